import { randomInt } from "node:crypto";
import type { Tag, TrunkPacket } from "../packets/trunk.ts";
import { ASSURED_MS, type ChannelParts, SessionChannel } from "./session-channel.ts";

const NUMBERS = 2 ** 32 - 1;
/** By then no peer relies on an assurance of ours, and what it stamped has come. */
const LINGER_MS = 2 * ASSURED_MS;

/** The channels of this relay's sessions. One that was sent here outlasts its session, to return what is on its way. */
export class Channels {
  readonly #parts: ChannelParts;
  readonly #open = new Map<Tag, SessionChannel>();
  readonly #lingering = new Map<Tag, { readonly channel: SessionChannel; readonly timer: NodeJS.Timeout }>();
  /** It counts on, so this relay never repeats an SSRC, and begins at random, so another is unlikely to meet it. */
  #number: number | undefined;

  constructor(parts: Omit<ChannelParts, "nextNumber">) {
    const nextNumber = (): number => {
      this.#number = ((this.#number ?? randomInt(NUMBERS)) % NUMBERS) + 1;
      return this.#number;
    };
    this.#parts = { ...parts, nextNumber };
  }

  get sentHere(): number {
    let count = 0;
    for (const { isSentHere } of this.#open.values()) count += Number(isSentHere);
    return count;
  }

  open(sessionId: string, tag: Tag): SessionChannel {
    const former = this.#lingering.get(tag);
    clearTimeout(former?.timer);
    this.#lingering.delete(tag);
    const channel = former?.channel ?? new SessionChannel(sessionId, tag, this.#parts);
    this.#open.set(tag, channel);
    return channel;
  }

  close(tag: Tag, now: number): void {
    const channel = this.#open.get(tag);
    this.#open.delete(tag);
    channel?.end(now);
    if (!channel?.wasSentHere) return;
    this.#lingering.set(tag, { channel, timer: setTimeout(() => this.#lingering.delete(tag), LINGER_MS).unref() });
  }

  /** For a packet of a session that this relay no longer has. Returns whether it came from a peer of that. */
  heedLate(stamped: TrunkPacket, address: string, port: number): boolean {
    const channel = this.#lingering.get(stamped.session)?.channel;
    if (!channel?.isOrWasPeer(address, port)) return false;
    channel.heed(stamped);
    return true;
  }

  stop(now: number): void {
    for (const channel of this.#open.values()) channel.end(now);
  }
}
