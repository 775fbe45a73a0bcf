import type { FloorMessage } from "@talkburst/floor-protocol";
import type { AudioFrame } from "../api/audio.ts";
import type { Passenger } from "../session/bearer.ts";

/** Long enough for a lost Connect to be repeated (T15). */
export const BACKLOG_MS = 2000;
/** The oldest go first. */
const MAX_PACKETS = 256;

/** What a SIP request has brought. */
export type Notice = (passenger: Passenger) => void;

type Packet = { readonly at: number } & (
  | { readonly message: FloorMessage }
  | { readonly frame: AudioFrame }
  | { readonly notice: Notice }
);

/** What comes over a Pre-established Session ahead of the session that it belongs to. */
export class Backlog {
  #packets: Packet[] = [];
  /** The SSRC of the last burst of the session before, whose end may trail behind the Disconnect. */
  #former: number | undefined;

  /** The frame was part of a session, whether that took it or has been left. */
  notePast({ ssrc }: AudioFrame): void {
    this.#former = ssrc;
  }

  keepAudio(frame: AudioFrame, now: number): void {
    if (frame.ssrc === this.#former && !frame.marker) return;
    this.#former = undefined;
    this.#keep({ frame, at: now });
  }

  keepMessage(message: FloorMessage, now: number): void {
    this.#keep({ message, at: now });
  }

  keepNotice(notice: Notice, now: number): void {
    this.#keep({ notice, at: now });
  }

  /** Floor messages go first: a Taken says whose audio follows. */
  replay(listener: Passenger, now: number): void {
    const fresh = this.#packets.filter(({ at }) => now - at < BACKLOG_MS);
    this.#packets = [];
    for (const packet of fresh) if ("message" in packet) listener.floorMessage(packet.message);
    for (const packet of fresh) if ("frame" in packet) listener.audio(packet.frame);
    for (const packet of fresh) if ("notice" in packet) packet.notice(listener);
  }

  clear(): void {
    this.#packets = [];
  }

  #keep(packet: Packet): void {
    if (this.#packets.push(packet) > MAX_PACKETS) this.#packets.shift();
  }
}
