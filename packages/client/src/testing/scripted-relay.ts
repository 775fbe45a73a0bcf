import type { Socket } from "node:dgram";
import { once } from "node:events";
import { decodeFloorPacket, encodeFloorPacket, type FloorMessage } from "@talkburst/floor-protocol";
import { type RtpPacket, readRtp, writeRtp } from "@talkburst/rtp";
import {
  type FloorParameters,
  type Format,
  makeOffer,
  PCMU,
  PLAIN_FLOOR,
  parseDescription,
  type Speech,
  speechOf,
  writeDescription,
} from "@talkburst/sdp";
import type { SipMessage } from "@talkburst/sip";
import { udpSocket } from "../node/udp-socket.ts";
import { sdpIn } from "../signalling/poc-headers.ts";
import { Inbox } from "./inbox.ts";

export function speechIn(message: SipMessage): Speech {
  const parsed = parseDescription(sdpIn(message) ?? "");
  const speech = parsed.ok ? speechOf(parsed.description) : undefined;
  if (!speech) throw new Error("the message describes no speech");
  return speech;
}

/** The far end of a client's media sockets, which does only what a test tells it. */
export class ScriptedRelay {
  readonly audio = new Inbox<RtpPacket>();
  readonly keepAlives = new Inbox<RtpPacket>();
  readonly floor = new Inbox<FloorMessage>();
  readonly reports = new Inbox<Uint8Array>();
  readonly #rtp: Socket;
  readonly #control: Socket;
  #client: Speech | undefined;

  static async open(host: string): Promise<ScriptedRelay> {
    const [rtp, control] = [udpSocket(host).bind(0, host), udpSocket(host).bind(0, host)];
    await Promise.all([once(rtp, "listening"), once(control, "listening")]);
    return new ScriptedRelay(rtp, control);
  }

  private constructor(rtp: Socket, control: Socket) {
    this.#rtp = rtp.on("message", (bytes) => {
      const packet = readRtp(bytes);
      if (packet) (packet.payload.length > 0 ? this.audio : this.keepAlives).put(packet);
    });
    this.#control = control.on("message", (bytes) => {
      const decoded = decodeFloorPacket(bytes);
      if (decoded.ok) this.floor.put(decoded.message);
      else this.reports.put(bytes);
    });
  }

  sdp(formats: readonly Format[] = [PCMU], floor: Partial<FloorParameters> = {}): string {
    const [rtp, control] = [this.#rtp.address(), this.#control.address()];
    const parameters = { ...PLAIN_FLOOR, queuing: true, maxPriority: 3, mbcp: true, ...floor };
    const description = makeOffer({ rtp, rtcp: control, floor: control }, formats, parameters);
    return writeDescription(description, { id: 1, version: rtp.port, address: rtp.address });
  }

  /** Sends from now on to where that message's SDP says. */
  aimAt(message: SipMessage): this {
    this.#client = speechIn(message);
    return this;
  }

  tell(message: FloorMessage): Promise<void> {
    return this.#send("rtcp", encodeFloorPacket(1, message));
  }

  speak(sequence: number, packet: Partial<RtpPacket> = {}): Promise<void> {
    const usual = { marker: false, payloadType: 0, timestamp: sequence * 160, ssrc: 7, payload: Uint8Array.of(0xff) };
    return this.#send("rtp", writeRtp({ ...usual, sequence, ...packet }));
  }

  expect(kind: FloorMessage["kind"]): Promise<FloorMessage> {
    return this.floor.take((message) => message.kind === kind);
  }

  close(): void {
    this.#rtp.close();
    this.#control.close();
  }

  #send(stream: "rtp" | "rtcp", bytes: Uint8Array): Promise<void> {
    const to = this.#client?.[stream];
    if (!to) throw new Error("the relay is aimed at no client");
    const socket = stream === "rtp" ? this.#rtp : this.#control;
    return new Promise((resolve) => socket.send(bytes, to.port, to.address, () => resolve()));
  }
}
