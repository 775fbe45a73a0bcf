import { shielded } from "../announcer.ts";
import type { CallOptions, Ringing } from "../api/client.ts";
import { ClientError } from "../api/errors.ts";
import type { Session } from "../api/session.ts";
import type { CallPlan } from "./call-plan.ts";
import type { Handset } from "./handset.ts";
import { type Attempt, type CallOrder, callOnDemand } from "./outgoing-call.ts";

/** Begins a call over a Pre-established Session, if one can take it. No session means that it is to be made on demand. */
export type Shortcut = (order: CallOrder) => Attempt<Session | undefined> | undefined;

/** The calls that a client is making, each by the quickest way that is open. */
export class Dialler {
  readonly #handset: Handset;
  readonly #shortcut: Shortcut;
  readonly #calls = new Set<AbortController>();

  constructor(handset: Handset, shortcut: Shortcut) {
    this.#handset = handset;
    this.#shortcut = shortcut;
  }

  async dial(plan: CallPlan, { signal, onRinging }: CallOptions): Promise<Session> {
    const { lineup, settings } = this.#handset;
    signal?.throwIfAborted();
    if (lineup.full) throw new ClientError("busy", `maxSessions is ${settings.maxSessions}; leave a session first`);
    let rung = false;
    const ringing = (news: Ringing): void => {
      if (rung || !onRinging) return;
      rung = true;
      shielded(() => onRinging(news));
    };
    const order = { plan, place: lineup.reserve(), ringing };
    const call = new AbortController();
    const abort = (): void => call.abort(signal?.reason);
    const outcomeOf = <Outcome>(attempt: Attempt<Outcome>): Promise<Outcome> => {
      call.signal.addEventListener("abort", () => attempt.abandon(call.signal.reason));
      return attempt.outcome;
    };
    signal?.addEventListener("abort", abort);
    this.#calls.add(call);
    try {
      const referred = this.#shortcut(order);
      const session = referred && (await outcomeOf(referred));
      if (session) return session;
      call.signal.throwIfAborted();
      return await outcomeOf(callOnDemand(this.#handset, order));
    } finally {
      signal?.removeEventListener("abort", abort);
      this.#calls.delete(call);
      order.place.giveUp();
    }
  }

  abandonAll(reason: ClientError): void {
    for (const call of this.#calls) call.abort(reason);
  }
}
