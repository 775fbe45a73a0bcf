import { precedenceOf, QOE_PROFILES } from "@talkburst/contracts";

const GOVERNMENT = precedenceOf({ profile: QOE_PROFILES["government-use"], mandatory: false });

/** A barred session is opened again once there has been room for it this long without a break. */
export const REOPEN_MS = 2000;

/** What a session's talk burst asks of the relay. It may change at any time, and is read again at each review. */
export interface Demand {
  readonly precedence: number;
  /** Datagrams a second, in and out. */
  readonly cost: number;
}

export interface Verdict<Session> {
  readonly session: Session;
  /** A burst is `refused` at its start or `shed` later, and either bars its session. */
  readonly kind: "refused" | "shed" | "barred" | "reopened";
}

/**
 * Decides which talk bursts a relay carries (PoC Control Plane 5.8). A burst is carried whole or not at all, and
 * lower precedences never count against it.
 */
export class Admission<Session extends Demand> {
  #capacity: number;
  /** Oldest first, with what was booked for each. */
  readonly #heard = new Map<Session, Demand>();
  /** By precedence. */
  readonly #booked = new Map<number, number>();
  /** Their bursts go on, unheard. */
  readonly #shed = new Set<Session>();
  /** With the time since which there has been room. */
  readonly #barred = new Map<Session, number | undefined>();

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  /** No review could change anything. */
  get isIdle(): boolean {
    return this.#heard.size + this.#barred.size === 0;
  }

  isBarred(session: Session): boolean {
    return this.#barred.has(session);
  }

  /** A burst starts, in place of any that the session had. Lower ones give way to it at once. */
  begin(session: Session, now: number): Verdict<Session>[] {
    this.end(session);
    const verdicts = this.#reconsider(session, now).filter(({ kind }) => kind === "reopened");
    if (this.#barred.has(session)) {
      this.#shed.add(session);
      return [{ session, kind: "refused" }];
    }
    this.#book(session);
    return [...verdicts, ...this.#shedExcess()];
  }

  end(session: Session): void {
    this.#shed.delete(session);
    const booked = this.#heard.get(session);
    if (booked) this.#add(booked.precedence, -booked.cost);
    this.#heard.delete(session);
  }

  forget(session: Session): void {
    this.end(session);
    this.#barred.delete(session);
  }

  /** Holds the bursts to their present costs, and bars the silent sessions whose next burst would be refused. */
  review(sessions: Iterable<Session>, capacity: number, now: number): Verdict<Session>[] {
    this.#capacity = capacity;
    this.#booked.clear();
    for (const session of this.#heard.keys()) this.#book(session);
    const verdicts = this.#shedExcess();
    for (const session of sessions) if (!this.#heard.has(session)) verdicts.push(...this.#reconsider(session, now));
    return verdicts;
  }

  #reconsider(session: Session, now: number): Verdict<Session>[] {
    const wasBarred = this.#barred.has(session);
    if (!this.#hasRoom(session)) {
      this.#barred.set(session, undefined);
      return wasBarred ? [] : [{ session, kind: "barred" }];
    }
    if (!wasBarred) return [];
    const roomSince = this.#barred.get(session) ?? now;
    this.#barred.set(session, roomSince);
    if (now - roomSince < REOPEN_MS || this.#shed.has(session)) return [];
    this.#barred.delete(session);
    return [{ session, kind: "reopened" }];
  }

  /** A burst that exceeds the capacity all by itself is carried while nothing else has a claim. */
  #hasRoom({ precedence, cost }: Demand): boolean {
    const taken = this.#bookedFrom(precedence);
    return taken === 0 || taken + cost <= this.#capacity || this.#isExempt(precedence);
  }

  /** Government use gives way only to a higher government precedence. */
  #isExempt(precedence: number): boolean {
    return precedence >= GOVERNMENT && this.#bookedFrom(precedence + 1) === 0;
  }

  /** The lowest precedence first, and among equals the newest. */
  #shedExcess(): Verdict<Session>[] {
    const verdicts: Verdict<Session>[] = [];
    if (this.#bookedFrom(0) <= this.#capacity) return verdicts;
    const order = [...this.#heard].reverse().sort(([, one], [, other]) => one.precedence - other.precedence);
    for (const [session, { precedence, cost }] of order) {
      const total = this.#bookedFrom(0);
      if (total <= this.#capacity || total === cost || this.#isExempt(precedence)) break;
      this.end(session);
      this.#shed.add(session);
      this.#barred.set(session, undefined);
      verdicts.push({ session, kind: "shed" });
    }
    return verdicts;
  }

  #book(session: Session): void {
    const { precedence, cost } = session;
    this.#heard.set(session, { precedence, cost });
    this.#add(precedence, cost);
  }

  #add(precedence: number, cost: number): void {
    this.#booked.set(precedence, (this.#booked.get(precedence) ?? 0) + cost);
  }

  #bookedFrom(lowest: number): number {
    let sum = 0;
    for (const [precedence, cost] of this.#booked) if (precedence >= lowest) sum += cost;
    return sum;
  }
}
