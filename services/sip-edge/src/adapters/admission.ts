import { performance } from "node:perf_hooks";
import { type SipRequest, transactionTimeout } from "@talkburst/sip";
import { LRUCache } from "lru-cache";
import { type CallRate, idle, leaked, poured } from "../admission/call-rate.ts";
import { type Applicant, type Capacity, causeToShed, type ShedCause } from "../admission/decision.ts";
import { profileOf } from "../admission/precedence.ts";
import { SAMPLE_MS, strained } from "../admission/strain.ts";
import { type Movement, WaitingLine } from "../admission/waiting-line.ts";
import type { EdgeContext } from "../edge-context.ts";
import { Alarm } from "../transactions/alarm.ts";
import { type Answer, overloaded, unavailable } from "../translation/answer.ts";

/** Is told whether its turn has come, or its patience has ended. */
type Ticket = (started: boolean) => void;

/** The share that is in use of the fullest table, not counting `own` entries. */
export type Fill = (own: number) => number;

const PLACES = 64;
const TENURE_MS = 1000;
const MAX_REMEMBERED_REFUSALS = 50_000;
const RETRY_AFTER = { least: 2, spread: 4 };

const causes: Readonly<Record<Exclude<ShedCause, "capacity">, string>> = {
  rate: "Too many calls a second for this precedence",
  "event-loop": "The edge is too busy for this precedence",
  backlog: "Session control is too busy for this precedence",
};

/** Admission control for requests outside a dialog: its clock, its measurements and its refusals. */
export class Admission {
  readonly line: WaitingLine<Ticket>;
  readonly #edge: EdgeContext;
  readonly #capacity: Capacity;
  readonly #fill: Fill;
  /** By transaction. A retransmission that crossed its 503 must not start a call that the caller has given up. */
  readonly #refused: LRUCache<string, ShedCause>;
  readonly #alarm = new Alarm(() => this.#move(this.line.advance(performance.now())));
  #rate: CallRate = idle;
  #strain = 0;
  #sample = { at: performance.now(), loop: performance.eventLoopUtilization() };

  constructor(edge: EdgeContext, fill: Fill) {
    const { sipMaxCallRate, sipCongestionDelay, sipAdmissionTimeout } = edge.settings;
    this.#edge = edge;
    this.#fill = fill;
    this.#capacity = { callsPerSecond: sipMaxCallRate, delayMs: sipCongestionDelay };
    this.#refused = new LRUCache({ max: MAX_REMEMBERED_REFUSALS, ttl: transactionTimeout(edge.timers) });
    this.line = new WaitingLine({ places: PLACES, tenureMs: TENURE_MS, patienceMs: sipAdmissionTimeout });
  }

  /** The share of its call rate that the edge has lately admitted. */
  get load(): number {
    const { callsPerSecond } = this.#capacity;
    return Math.min(1, leaked(this.#rate, callsPerSecond, performance.now()).recent / callsPerSecond);
  }

  /** Refuses what has no chance even with the precedence that it claims. It takes nothing from anybody. */
  screen(request: SipRequest, applicant: Applicant): Answer | undefined {
    const transaction = this.#edge.seals.transaction(request);
    const earlier = this.#refused.get(transaction);
    return earlier ? shedding(earlier, transaction) : this.#judge(request, applicant, 0);
  }

  /** For a sender who is known. Runs `work`, which gives the request to session control, in its turn; or refuses. */
  async admit(request: SipRequest, applicant: Applicant, work: () => Promise<void>): Promise<Answer | undefined> {
    const { precedence } = applicant;
    const refused = this.#judge(request, applicant, 1);
    if (refused) return refused;
    // A MESSAGE may go to a whole group, as a call does.
    if (request.method === "INVITE" || request.method === "MESSAGE") this.#rate = poured(this.#rate);

    const ticket = await new Promise<Ticket | undefined>((resolve) => {
      const own: Ticket = (started) => resolve(started ? own : undefined);
      this.#move(this.line.join(own, precedence, performance.now()));
    });
    if (!ticket) return this.#shed(request, precedence, "backlog");
    this.#edge.metrics.admitted(request.method, profileOf(precedence));
    try {
      await work();
      return undefined;
    } finally {
      this.#move(this.line.leave(ticket, performance.now()));
    }
  }

  stop(): void {
    this.#alarm.stop();
  }

  #judge(request: SipRequest, applicant: Applicant, own: number): Answer | undefined {
    const now = performance.now();
    this.#measure(now);
    const delayMs = this.line.delay(applicant.precedence, now);
    const conditions = { rate: this.#rate, strain: this.#strain, delayMs, fill: this.#fill(own) };
    const cause = causeToShed(applicant, conditions, this.#capacity);
    return cause && this.#shed(request, applicant.precedence, cause);
  }

  /** Only when a request comes, so that an idle edge has no timer for it. */
  #measure(now: number): void {
    const { callsPerSecond, delayMs } = this.#capacity;
    this.#rate = leaked(this.#rate, callsPerSecond, now);
    const elapsed = now - this.#sample.at;
    if (elapsed < SAMPLE_MS) return;
    const loop = performance.eventLoopUtilization();
    const { utilization } = performance.eventLoopUtilization(loop, this.#sample.loop);
    this.#strain = strained(this.#strain, utilization, elapsed, delayMs);
    this.#sample = { at: now, loop };
  }

  #shed(request: SipRequest, precedence: number, cause: ShedCause): Answer {
    const transaction = this.#edge.seals.transaction(request);
    this.#refused.set(transaction, cause);
    this.#edge.metrics.shed(request.method, profileOf(precedence), cause);
    return shedding(cause, transaction);
  }

  #move({ started, expired }: Movement<Ticket>): void {
    for (const ticket of started) ticket(true);
    for (const ticket of expired) ticket(false);
    this.#alarm.set(this.line.deadline);
  }
}

/** Those who are refused together are not to come back together. A transaction's name is as good as random. */
function shedding(cause: ShedCause, transaction: string): Answer {
  if (cause === "capacity") return overloaded;
  const spread = Number.parseInt(transaction.slice(-1), 32) % RETRY_AFTER.spread;
  return unavailable(causes[cause], RETRY_AFTER.least + spread);
}
