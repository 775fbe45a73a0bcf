import type { Seat as NamedSeat } from "@talkburst/contracts/relay";
import type { PacketPath } from "@talkburst/udp-batch";
import type { CatchUpOutcome, Counters } from "../counters.ts";
import { isOpen } from "../legs/latching.ts";
import { Playout } from "../sessions/playout.ts";
import type { Participant } from "../sessions/seating.ts";
import type { Session } from "../sessions/session.ts";
import { Cohort } from "./cohort.ts";
import type { Opening, Place } from "./opening.ts";

/** The least time between two cohorts, which bounds the sends for any number of listeners. */
const GATHERING_MS = 200;
/** How long one whose RTP has latched waits for its floor port to, so that Taken can go first. */
const FLOOR_LATCH_MS = 300;

type Wait =
  /** A floor that is taking over cannot say yet whether it catches up. */
  | { readonly state: "undecided" }
  | { readonly state: "unreachable" }
  | { readonly state: "reachable"; readonly since: number };

function lacksFloorPort({ seats }: Participant): boolean {
  return seats.some(({ leg }) => leg && !leg.latches.floor.at && isOpen(leg.latches.floor));
}

/** The participants of a session that are not live: they wait for their turn to catch up, or are in a cohort. */
export class Latecomers {
  readonly #session: Session;
  readonly #path: PacketPath;
  readonly #counters: Counters;
  readonly #waiting = new Map<Participant, Wait>();
  readonly #cohorts = new Set<Cohort>();
  #gatheredAt = Number.NEGATIVE_INFINITY;

  constructor(session: Session, path: PacketPath, counters: Counters) {
    this.#session = session;
    this.#path = path;
    this.#counters = counters;
  }

  get size(): number {
    let size = this.#waiting.size;
    for (const { playout } of this.#cohorts) size += playout.listeners.size;
    return size;
  }

  /** Of the cohorts. */
  get places(): Place[] {
    return [...this.#cohorts].flatMap(({ place }) => place ?? []);
  }

  get needsTicks(): boolean {
    if (this.#cohorts.size > 0) return true;
    for (const { state } of this.#waiting.values()) if (state === "reachable") return true;
    return false;
  }

  admit(participant: Participant): void {
    this.#waiting.set(participant, { state: "undecided" });
  }

  decide(participant: Participant, { catchesUp, mayCatchUp }: NamedSeat): void {
    if (this.#waiting.get(participant)?.state !== "undecided") return;
    if (catchesUp) this.#waiting.set(participant, { state: "unreachable" });
    else if (!mayCatchUp) this.#goLive([participant]);
  }

  forget(participant: Participant): void {
    this.#waiting.delete(participant);
  }

  /** Its leg may have changed. Returns whether it now waits for a cohort. */
  review(participant: Participant, isAnythingMissed: boolean, now: number): boolean {
    const legs = participant.seats.flatMap(({ leg }) => leg ?? []);
    if (legs.length > 0 && legs.every(({ terms }) => terms.remote?.receives === false)) {
      this.#goLive([participant], "skipped");
      return false;
    }
    const wait = this.#waiting.get(participant);
    if (!wait || wait.state === "undecided") return false;
    const isReachable = legs.some((leg) => leg.destination("rtp"));
    if (!isReachable) this.#waiting.set(participant, { state: "unreachable" });
    else if (!isAnythingMissed) this.#goLive([participant]);
    else if (wait.state === "unreachable") this.#waiting.set(participant, { state: "reachable", since: now });
    return isReachable && isAnythingMissed;
  }

  reviewWaiting(isAnythingMissed: boolean, now: number): void {
    for (const participant of this.#waiting.keys()) this.review(participant, isAnythingMissed, now);
  }

  /** It is told how the floor stands only after its answer, which Taken or Idle could be mistaken for. */
  skip(participant: Participant): void {
    this.#counters.catchUps.skipped++;
    this.#waiting.delete(participant);
    this.#session.live.add(participant);
  }

  gatherIfDue(opening: Opening, now: number): void {
    if (now - this.#gatheredAt >= GATHERING_MS) this.#gather(opening, now, FLOOR_LATCH_MS);
  }

  /** The last cohorts. */
  gatherAll(opening: Opening, now: number): void {
    this.#gather(opening, now, 0);
  }

  advance(now: number): void {
    for (const cohort of this.#cohorts) this.#advance(cohort, now);
  }

  releaseWaiting(outcome: CatchUpOutcome | undefined): void {
    this.#goLive([...this.#waiting.keys()], outcome);
  }

  releaseCohorts(): void {
    for (const { playout } of this.#cohorts) this.#goLive([...playout.listeners], "missed");
    this.#cohorts.clear();
  }

  #gather(opening: Opening, now: number, floorLatchMs: number): void {
    const byRole = new Map<boolean, Playout>();
    for (const [participant, wait] of this.#waiting) {
      if (wait.state !== "reachable" || (now - wait.since < floorLatchMs && lacksFloorPort(participant))) continue;
      const isDistinguished = this.#session.circle?.has(participant.tag) === true;
      const playout = byRole.get(isDistinguished) ?? new Playout(this.#session, this.#path);
      byRole.set(isDistinguished, playout);
      this.#waiting.delete(participant);
      playout.add(participant);
    }
    for (const [isDistinguished, playout] of byRole) {
      const cohort = new Cohort(opening, playout, isDistinguished);
      this.#gatheredAt = now;
      this.#cohorts.add(cohort);
      this.#advance(cohort, now);
    }
  }

  #advance(cohort: Cohort, now: number): void {
    const { listeners } = cohort.playout;
    if (listeners.size > 0 && cohort.advance(now)) return;
    this.#cohorts.delete(cohort);
    this.#goLive([...listeners], "caught_up");
  }

  #goLive(participants: readonly Participant[], outcome?: CatchUpOutcome): void {
    if (outcome) this.#counters.catchUps[outcome] += participants.length;
    for (const participant of participants) {
      this.#waiting.delete(participant);
      this.#session.live.add(participant);
    }
    this.#session.deliveries.sendWithheld(participants);
  }
}
