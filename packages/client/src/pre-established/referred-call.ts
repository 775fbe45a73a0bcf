import type { Connect } from "@talkburst/floor-protocol";
import { addressOf } from "@talkburst/sip";
import { Alarm, now } from "../alarm.ts";
import { ClientError, RefusalError, type Warning } from "../api/errors.ts";
import type { Outcome, Session } from "../api/session.ts";
import type { Bearer, Link } from "../session/bearer.ts";
import { asksForFloor } from "../session/call-plan.ts";
import type { Handset } from "../session/handset.ts";
import { listeningOf } from "../session/lineup.ts";
import type { Attempt, CallOrder } from "../session/outgoing-call.ts";
import { Persona } from "../signalling/persona.ts";
import { acceptContact } from "../signalling/poc-headers.ts";
import { SESSION_ALREADY_ENDED } from "../signalling/refusal.ts";
import { dispatchTypeIn, factsOfConnect } from "../signalling/session-facts.ts";
import type { Partings } from "./partings.ts";

/** How long the Connect of a call that is reported as answered is waited for, in round trips (T1). */
const CONNECT_ROUND_TRIPS = 20;

/** What a call needs of its Pre-established Session. */
export interface Berth {
  readonly link: Link;
  readonly partings: Partings;
  /** It neither rings nor carries a session. */
  readonly vacant: boolean;
  /** Acknowledges the Connect, and associates its session. */
  board(identity: string, persona: Persona): Bearer;
  /** The call is over. A Connect that waited for its outcome was not its own. */
  callEnded(unclaimed?: Connect): void;
}

type State =
  /** An earlier session is still being left. */
  | { readonly name: "waiting" }
  /**
   * A Connect waits for the response, which tells whether it is the call's own. Were an invitation accepted sooner, a
   * retransmitted REFER would add the callees to its session.
   */
  | { readonly name: "sent"; readonly connect?: Connect; readonly invites?: boolean }
  | { readonly name: "taken" | "over" };

/** Whether an INVITE may get what the REFER did not. */
function invitesBetter(error: RefusalError, taken: boolean): boolean {
  // An INVITE offers every codec, and its refusal brings the past participants.
  if (error.status === 488 || error.warning?.code === SESSION_ALREADY_ENDED) return true;
  return !taken && (error.status === 486 || error.status === 481);
}

/** A call by REFER, until its Connect (PoC Control Plane 6.1.3.2.2, 6.1.3.2.3 and 6.1.5.2). */
export class ReferredCall implements Attempt<Session | undefined> {
  readonly outcome: Promise<Session | undefined>;
  readonly #handset: Handset;
  readonly #berth: Berth;
  readonly #order: CallOrder;
  readonly #persona: Persona;
  readonly #what: string;
  readonly #alarm = new Alarm(() => this.abandon(new ClientError("timeout", `no Connect came for ${this.#what}`)));
  /** Whether the server may have begun the call, once the REFER has had its response. */
  readonly #begun: Promise<boolean>;
  #settleBegun: (begun: boolean) => void = () => {};
  #resolve: (session: Session | undefined) => void = () => {};
  #reject: (reason: unknown) => void = () => {};
  #state: State = { name: "waiting" };
  #warnings: readonly Warning[] = [];

  constructor(handset: Handset, berth: Berth, order: CallOrder, wpsLevel: number | undefined) {
    const { alias, role, target } = order.plan;
    this.#handset = handset;
    this.#berth = berth;
    this.#order = order;
    this.#persona = new Persona(handset, { alias, role, wpsLevel });
    this.#what = `the call to ${addressOf(target)}`;
    this.#begun = new Promise((resolve) => {
      this.#settleBegun = resolve;
    });
    this.outcome = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    void berth.partings.answered.then(() => this.#refer());
  }

  get awaitsConnect(): boolean {
    return this.#state.name === "sent" || this.#state.name === "taken";
  }

  get holdsConnect(): boolean {
    return this.#state.name === "sent" && this.#state.connect !== undefined;
  }

  /** Resolves when the REFER can no longer reach the server as a new request. */
  async responded(): Promise<void> {
    if (this.#state.name === "sent") await this.#begun;
  }

  /** False for a Connect that is none of its business. */
  claim(connect: Connect, invites: boolean): boolean {
    const { name } = this.#state;
    if (name === "sent") this.#state = { name, connect, invites };
    else if (name === "taken" && !invites) this.#begin(connect);
    else return false;
    return true;
  }

  abandon(reason: unknown): void {
    if (this.#state.name === "over") return;
    if (this.awaitsConnect) this.#berth.partings.cancel(this.#begun);
    this.#reject(reason);
    this.#end();
  }

  /** The dialog has ended. A call that the server has not taken can still be made on demand. */
  strand(): void {
    if (this.#state.name === "over") return;
    this.#settleBegun(false);
    if (this.#state.name !== "taken") this.#resolve(undefined);
    else this.#reject(new ClientError("closed", `the pre-established session ended during ${this.#what}`));
    this.#end();
  }

  #refer(): void {
    if (this.#state.name !== "waiting") return;
    const { referral } = this.#order.plan;
    if (!referral || !this.#berth.vacant) {
      this.strand();
      return;
    }
    const persona = this.#persona;
    const headers = [acceptContact, persona.preferredIdentity, ...referral.headers];
    this.#state = { name: "sent" };
    this.#berth.link.referrals
      .refer(
        { what: this.#what, headers, parts: referral.parts, persona },
        { onTaken: () => this.#taken(), onProgress: (progress) => this.#progress(progress) },
      )
      .then(
        (outcome) => this.#answered(outcome),
        (error: ClientError) => this.#failed(error),
      );
  }

  #taken(): void {
    const state = this.#state;
    this.#settleBegun(true);
    if (state.name !== "sent") return;
    this.#state = { name: "taken" };
    if (state.connect && !state.invites && this.#berth.vacant) this.#begin(state.connect);
  }

  #progress({ status, warning }: Outcome): void {
    if (status !== 180 || !this.awaitsConnect) return;
    this.#order.ringing({ identity: undefined, dispatch: dispatchTypeIn(this.#order.plan.target), warning });
  }

  #answered({ warning }: Outcome): void {
    this.#warnings = warning ? [warning] : [];
    if (this.awaitsConnect) this.#alarm.set(now() + CONNECT_ROUND_TRIPS * this.#handset.settings.timers.roundTripMs);
  }

  #failed(error: ClientError): void {
    const state = this.#state;
    this.#settleBegun(!(error instanceof RefusalError));
    if (state.name === "over") return;
    if (!(error instanceof RefusalError)) {
      this.abandon(error);
      return;
    }
    if (invitesBetter(error, state.name === "taken")) this.#resolve(undefined);
    else this.#reject(error);
    this.#end(state.name === "sent" ? state.connect : undefined);
    // RFC 3261 12.2.1.2: the refresh ends a dialog that is gone.
    if (state.name === "sent" && (error.status === 481 || error.status === 408)) this.#berth.link.usage.refresh();
  }

  #begin(connect: Connect): void {
    const { plan, place } = this.#order;
    const known = factsOfConnect(connect, this.#berth.link.usage.dialog, plan);
    const warnings = (): readonly Warning[] => this.#warnings;
    const facts = {
      ...known,
      // The report that has them may come after the Connect, which is not kept waiting for it.
      get warnings(): readonly Warning[] {
        return warnings();
      },
    };
    this.#persona.role = facts.role;
    this.#end();
    const bearer = this.#berth.board(facts.identity, this.#persona);
    const listening = listeningOf(this.#handset.settings, plan.listening, facts.role);
    this.#resolve(place.begin({ facts, bearer, listening, implicitRequest: asksForFloor(plan, facts.type) }));
  }

  #end(unclaimed?: Connect): void {
    this.#state = { name: "over" };
    this.#alarm.clear();
    this.#berth.callEnded(unclaimed);
  }
}
