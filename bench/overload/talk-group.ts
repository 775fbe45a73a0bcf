import { setTimeout as sleep } from "node:timers/promises";
import type { QoeProfile, Session } from "@talkburst/client";

/** As much as AMR at 12.2 kbit/s. */
const PAYLOAD_BYTES = 33;
const PRESS_AGAIN_MS = 500;
/** Speech that a stalled load generator is later with than this is never offered, and the premise shows it. */
const LATEST_MS = 500;

export interface Speech {
  readonly packetsPerSecond: number;
  /** After this the talker releases, and presses again at once. */
  readonly burstMs: number;
}

/** One session, whose talker has something to say all the time, and whose listeners count what they hear. */
export class TalkGroup {
  readonly profile: QoeProfile;
  readonly listeners: number;
  /** Packets count at the talker, but `heard` at each listener. `withheld` are those wanted while it was turned away. */
  readonly tally = { granted: 0, denied: 0, revoked: 0, wanted: 0, withheld: 0, sent: 0, heard: 0 };
  /** From the talker to a listener, of each packet heard. */
  readonly delaysMs: number[] = [];
  /** When it was first denied or revoked for want of resources. */
  gaveWayAt = Infinity;
  readonly #sessions: readonly Session[];
  readonly #talker: Session;
  readonly #speech: Speech;
  /** By serial number. */
  readonly #packets: { readonly sentAt: number; heardBy: number }[] = [];
  /** From a denial or a revocation to the next grant. */
  #isTurnedAway = false;
  #dueAt = Infinity;
  #burstEndsAt = Infinity;
  #pressing: Promise<void> | undefined;
  #endBurst: (() => void) | undefined;

  constructor(profile: QoeProfile, sessions: readonly Session[], speech: Speech) {
    const [talker, ...listeners] = sessions;
    if (!talker) throw new RangeError("a session needs a talker");
    this.profile = profile;
    this.listeners = listeners.length;
    this.#sessions = sessions;
    this.#talker = talker;
    this.#speech = speech;
    // The client drops duplicates.
    for (const listener of listeners) listener.on("audio", ({ payload }) => this.#hear(payload));
    talker.on("ended", () => this.#endBurst?.());
    talker.on("idle", () => this.#endBurst?.());
    talker.on("granted", () => {
      this.tally.granted++;
      this.#isTurnedAway = false;
    });
    for (const event of ["denied", "revoked"] as const) {
      talker.on(event, ({ reason }) => {
        this.tally[event]++;
        this.#isTurnedAway = true;
        if (reason === "no-resources") this.gaveWayAt = Math.min(this.gaveWayAt, performance.now());
        this.#endBurst?.();
      });
    }
  }

  get isWhole(): boolean {
    return this.#sessions.every(({ ending }) => ending === undefined);
  }

  /** When each packet was sent that some listener has not heard. */
  get lossTimes(): number[] {
    return this.#packets.filter(({ heardBy }) => heardBy < this.listeners).map(({ sentAt }) => sentAt);
  }

  start(): void {
    this.#dueAt = performance.now();
    this.#pressing = this.#keepPressing();
  }

  /** Sends what is due, if it has the floor. */
  speak(now: number): void {
    const gapMs = 1000 / this.#speech.packetsPerSecond;
    for (this.#dueAt = Math.max(this.#dueAt, now - LATEST_MS); this.#dueAt <= now; this.#dueAt += gapMs) {
      this.tally.wanted++;
      if (this.#isTurnedAway) this.tally.withheld++;
      if (this.#talker.floor !== "granted") continue;
      const payload = Buffer.alloc(PAYLOAD_BYTES);
      payload.writeUInt32BE(this.#packets.length);
      if (!this.#talker.send({ payload, durationMs: gapMs })) continue;
      this.tally.sent++;
      this.#packets.push({ sentAt: now, heardBy: 0 });
    }
    if (now >= this.#burstEndsAt) this.#endBurst?.();
  }

  async stop(): Promise<void> {
    this.#dueAt = Infinity;
    this.#endBurst?.();
    await Promise.all([this.#talker.release(), this.#pressing]);
  }

  #hear(payload: Uint8Array): void {
    const packet = this.#packets[new DataView(payload.buffer, payload.byteOffset).getUint32(0)];
    if (!packet) return;
    packet.heardBy++;
    this.tally.heard++;
    this.delaysMs.push(performance.now() - packet.sentAt);
  }

  async #keepPressing(): Promise<void> {
    const talker = this.#talker;
    while (this.#dueAt < Infinity && !talker.ending) {
      await talker.press();
      if (talker.floor === "granted") {
        this.#burstEndsAt = performance.now() + this.#speech.burstMs;
        await new Promise<void>((resolve) => {
          this.#endBurst = resolve;
        });
      }
      await (talker.floor === "granted" ? talker.release() : sleep(PRESS_AGAIN_MS));
    }
  }
}
