import { randomInt } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { AudioFrame } from "@talkburst/client";
import type { Handset } from "./handsets.ts";

/** Two speech frames a packet, as PoC handsets bundle them. */
const FRAME_MS = 40;
const BURST_MS = { shortest: 1500, longest: 3500 };

/** What a conversation has been through since it was last asked. */
export interface Experience {
  /** Counted at each listener. */
  readonly expected: number;
  readonly lost: number;
  readonly bursts: number;
  /** The longest time for which some member neither heard nor sent a packet. */
  readonly longestSilenceMs: number;
  /** The longest time from one talker's last packet to the next talker's grant. */
  readonly longestHandOverMs: number;
  /** Bursts that the server ended before their talker did. */
  readonly cutShort: number;
}

interface Packet {
  readonly sentAt: number;
  readonly unheardBy: Set<Handset>;
}

/**
 * A session in which everyone always wants the floor. Each packet says which burst it belongs to, so listeners can tell
 * what they missed and whether two talkers were ever heard by turns.
 */
export class Conversation {
  readonly members: readonly Handset[];
  /** Each time that a listener heard a burst again after a later one had begun. */
  readonly overlaps: string[] = [];
  readonly #packets = new Map<number, Packet>();
  readonly #activeAt = new Map<Handset, number>();
  readonly #talking: Promise<void>[];
  #tally = { bursts: 0, longestSilenceMs: 0, longestHandOverMs: 0, cutShort: 0 };
  #serial = 0;
  #floorFreeSince: number | undefined;
  #running = true;

  constructor(members: readonly Handset[]) {
    this.members = members;
    for (const member of members) this.#listen(member);
    this.#talking = members.map((member) => this.#talk(member));
  }

  /** Packets younger than `graceMs` may still be on their way, and are left for the next time. */
  takeExperience(graceMs = 1000): Experience {
    const now = performance.now();
    let [expected, lost] = [0, 0];
    for (const [serial, { sentAt, unheardBy }] of this.#packets) {
      if (sentAt > now - graceMs) break;
      expected += this.members.length - 1;
      lost += unheardBy.size;
      this.#packets.delete(serial);
    }
    for (const member of this.members) this.#noteSilence(member, now);
    const tally = this.#tally;
    this.#tally = { bursts: 0, longestSilenceMs: 0, longestHandOverMs: 0, cutShort: 0 };
    return { ...tally, expected, lost };
  }

  async stop(): Promise<void> {
    this.#running = false;
    await Promise.all([...this.members.map(({ session }) => session.release()), ...this.#talking]);
  }

  #noteSilence(member: Handset, now: number): void {
    this.#tally.longestSilenceMs = Math.max(this.#tally.longestSilenceMs, now - (this.#activeAt.get(member) ?? now));
  }

  #noteActivity(member: Handset): void {
    const now = performance.now();
    this.#noteSilence(member, now);
    this.#activeAt.set(member, now);
  }

  #listen(member: Handset): void {
    let latestBurst = 0;
    member.session.on("audio", ({ payload }: AudioFrame) => {
      const view = new DataView(payload.buffer, payload.byteOffset);
      const [burst, serial] = [view.getUint32(0), view.getUint32(4)];
      if (burst < latestBurst) this.overlaps.push(`${member.name} heard burst ${burst} after ${latestBurst}`);
      latestBurst = Math.max(latestBurst, burst);
      this.#packets.get(serial)?.unheardBy.delete(member);
      this.#noteActivity(member);
      member.audio.length = 0;
    });
  }

  async #talk(member: Handset): Promise<void> {
    const { session } = member;
    while (this.#running && !session.ending) {
      if ((await session.press()).outcome !== "granted") {
        await sleep(100);
        continue;
      }
      const handOverMs = performance.now() - (this.#floorFreeSince ?? Infinity);
      this.#tally.longestHandOverMs = Math.max(this.#tally.longestHandOverMs, handOverMs);
      this.#tally.bursts++;
      await this.#sendBurst(member);
      this.#floorFreeSince = performance.now();
      await session.release();
    }
  }

  async #sendBurst(talker: Handset): Promise<void> {
    const burst = ++this.#serial;
    const frames = randomInt(BURST_MS.shortest, BURST_MS.longest) / FRAME_MS;
    for (let frame = 0; frame < frames && this.#running; frame++) {
      if (frame > 0) await sleep(FRAME_MS);
      const payload = Buffer.alloc(FRAME_MS * 8, 0xff);
      payload.writeUInt32BE(burst, 0);
      payload.writeUInt32BE(++this.#serial, 4);
      if (!talker.session.send({ payload })) {
        if (this.#running) this.#tally.cutShort++;
        return;
      }
      this.#packets.set(this.#serial, {
        sentAt: performance.now(),
        unheardBy: new Set(this.members.filter((each) => each !== talker)),
      });
      this.#noteActivity(talker);
    }
  }
}
