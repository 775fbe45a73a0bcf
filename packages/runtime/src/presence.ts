import type { Heartbeat } from "@talkburst/contracts/fleet";

export const HEARTBEAT_MS = 200;
/** After we were cut off, the others get this long to find NATS again. */
const GRACE_MS = 3000;
/** Heartbeats missed before NATS is asked whether the instance is still connected. */
const QUIET_BEATS = 2;
/** An instance whose NATS server has died is absent for a moment too, until it has reached another. */
const CONCLUSIVE_ABSENCES = 2;

/**
 * Who is alive, judged by heartbeats. Silence is counted in echoes of our own heartbeat rather than by the clock,
 * so an observer that is paused or cut off from NATS suspects nobody.
 */
export class Presence {
  readonly #self: string;
  readonly #patience: number;
  readonly #members = new Map<string, { heartbeat: Heartbeat; heardAt: number; absences: number }>();
  #echoes = 0;
  #lastEchoAt: number | undefined;
  #judgesFrom: number;

  constructor(self: string, suspectAfterMs: number) {
    this.#self = self;
    this.#patience = Math.ceil(suspectAfterMs / HEARTBEAT_MS);
    this.#judgesFrom = this.#patience;
  }

  /** We have listened for long enough that an instance we do not know is gone. */
  get settled(): boolean {
    return this.#echoes >= this.#judgesFrom;
  }

  get members(): Heartbeat[] {
    return Array.from(this.#members.values(), (member) => member.heartbeat);
  }

  member(id: string): Heartbeat | undefined {
    return this.#members.get(id)?.heartbeat;
  }

  /** Those that have missed heartbeats, and are not given up yet. */
  get quiet(): string[] {
    const silent = [...this.#members].filter(([, { heardAt }]) => this.#echoes - heardAt > QUIET_BEATS);
    return this.settled ? silent.map(([id]) => id) : [];
  }

  /** NATS has no connection of that instance, as after a crash. Returns whether the membership changed. */
  noteAbsence(id: string): boolean {
    const member = this.#members.get(id);
    return member !== undefined && ++member.absences >= CONCLUSIVE_ABSENCES && this.#members.delete(id);
  }

  /** Returns whether the membership changed. A change of load alone is none. */
  hear(heartbeat: Heartbeat, now: number): boolean {
    if (heartbeat.stopped) return this.#members.delete(heartbeat.id);
    const before = this.member(heartbeat.id);
    this.#members.set(heartbeat.id, { heartbeat, heardAt: this.#echoes, absences: 0 });
    const changed = before?.ready !== heartbeat.ready || before.draining !== heartbeat.draining;
    return (heartbeat.id === this.#self && this.#countEcho(now)) || changed;
  }

  #countEcho(now: number): boolean {
    const gap = now - (this.#lastEchoAt ?? now - HEARTBEAT_MS);
    // Heartbeats sent out of turn, or bunched by a stall, do not speed the count up.
    if (gap < HEARTBEAT_MS / 2) return false;
    this.#lastEchoAt = now;
    this.#echoes++;
    if (gap > (this.#patience * HEARTBEAT_MS) / 2) this.#judgesFrom = this.#echoes + GRACE_MS / HEARTBEAT_MS;
    if (!this.settled) return false;

    const count = this.#members.size;
    for (const [id, member] of this.#members) {
      if (this.#echoes - member.heardAt > this.#patience) this.#members.delete(id);
    }
    return this.#members.size !== count || this.#echoes === this.#judgesFrom;
  }
}
