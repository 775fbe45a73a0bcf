import { createSocket, type Socket } from "node:dgram";
import { subscribe } from "node:diagnostics_channel";
import { once } from "node:events";
import { until } from "@talkburst/runtime/testing";
import { CHANNEL_PORT, speechIn } from "./speech.ts";

const CALM_PACKETS = 10;
/** Copies of the latest packets may still be on their way. */
const UNSETTLED_PACKETS = 5;

interface Passage {
  readonly sequence: number;
  unicastCopies: number;
  /** The channel's, if it came on that. */
  ssrc?: number;
}

/** Watches how each of the talker's packets reaches this process, so that a scene can wait for a change to be over. */
export class Air {
  /** All that a socket which never leaves the IP group has got, in hexadecimal. */
  readonly overheard: string[] = [];
  readonly #passages: Passage[] = [];

  /** It sees only sockets that are opened later. */
  static async watch(group: string): Promise<Air> {
    const air = new Air();
    const member = createSocket({ type: "udp4", reuseAddr: true });
    member.on("message", (bytes) => air.overheard.push(bytes.toString("hex")));
    member.on("message", (bytes) => air.#note(bytes));
    await once(member.bind(CHANNEL_PORT, group), "listening");
    member.addMembership(group);
    subscribe("udp.socket", (opened) =>
      (opened as { socket: Socket }).socket.on("message", (bytes) => air.#note(bytes)),
    );
    return air;
  }

  /** The channel's, which is new with each key. */
  get ssrc(): number | undefined {
    return this.#passages.findLast(({ ssrc }) => ssrc !== undefined)?.ssrc;
  }

  /** Waits for packets in a row that came alike, and so many times by unicast. Returns their sequence numbers. */
  calm(what: string, unicastCopies: number, suits: (ssrc: number | undefined) => boolean): Promise<number[]> {
    const from = this.#passages.length;
    return until(`calm after ${what}`, () => {
      const latest = this.#passages.slice(from, -UNSETTLED_PACKETS).slice(-CALM_PACKETS);
      const ssrc = latest[0]?.ssrc;
      const alike = latest.filter((each) => each.ssrc === ssrc && each.unicastCopies === unicastCopies);
      return alike.length === CALM_PACKETS && suits(ssrc) && alike.map(({ sequence }) => sequence);
    }).catch((cause: unknown) => {
      throw new Error(`the last packets were ${JSON.stringify(this.#passages.slice(-CALM_PACKETS))}`, { cause });
    });
  }

  #note(bytes: Buffer): void {
    const speech = speechIn(bytes);
    if (!speech) return;
    const known = this.#passages.findLast(({ sequence }) => sequence === speech.sequence);
    const passage = known ?? { sequence: speech.sequence, unicastCopies: 0 };
    if (!known) this.#passages.push(passage);
    if (speech.way === "unicast") passage.unicastCopies++;
    else passage.ssrc = speech.ssrc;
  }
}
