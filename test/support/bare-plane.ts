import { createSocket, type Socket } from "node:dgram";
import { once } from "node:events";
import { until } from "@talkburst/runtime/testing";

const SUBTYPES = { granted: 1, taken: 2, idle: 5, disconnect: 11, connect: 15 } as const;
const [APP, ACK] = [204, 7];
const SSRC = [0x22, 0x22, 0x22, 0x22];
const RTCP_TYPES = { first: 200, last: 204 };

type FloorEvent = keyof typeof SUBTYPES;

/** A client's user plane on two sockets. It acknowledges Connect and Disconnect, and uses none of the product's codecs. */
export class BarePlane {
  /** The floor messages that have come, without repeats. */
  readonly floor: FloorEvent[] = [];
  /** RTP packets that have come. */
  packets = 0;
  /** Of its Acks for a Connect: 0 accepts, 1 is busy. */
  reason = 0;
  readonly #speech: Socket;
  readonly #control: Socket;

  private constructor(speech: Socket, control: Socket) {
    this.#speech = speech;
    this.#control = control;
    speech.on("message", ([, type = 0]) => {
      if (type < RTCP_TYPES.first || type > RTCP_TYPES.last) this.packets++;
    });
    control.on("message", ([first = 0, type], { port, address }) => {
      const event = (Object.keys(SUBTYPES) as FloorEvent[]).find((each) => SUBTYPES[each] === (first & 0x1f));
      if (type !== APP || !event) return;
      if (event === "connect") control.send(ack(SUBTYPES.connect, this.reason), port, address);
      if (event === "disconnect") control.send(ack(SUBTYPES.disconnect, 0), port, address);
      if (this.floor.at(-1) !== event) this.floor.push(event);
    });
  }

  static async open(): Promise<BarePlane> {
    const [speech, control] = [createSocket("udp4"), createSocket("udp4")];
    await Promise.all([speech, control].map((socket) => once(socket.bind(0, "127.0.0.1"), "listening")));
    return new BarePlane(speech, control);
  }

  get speechPort(): number {
    return this.#speech.address().port;
  }

  get floorPort(): number {
    return this.#control.address().port;
  }

  /** Waits for a floor message, and takes it out of `floor` with all that came before. */
  async upTo(event: FloorEvent): Promise<FloorEvent[]> {
    await until(`the floor message ${event}`, () => this.floor.includes(event));
    return this.floor.splice(0, this.floor.indexOf(event) + 1);
  }

  close(): void {
    this.#speech.close();
    this.#control.close();
  }
}

function ack(subtype: number, reason: number): Uint8Array {
  return Uint8Array.of(0x80 + ACK, APP, 0, 3, ...SSRC, ...Buffer.from("PoC1"), subtype << 3, reason, 0, 0);
}
