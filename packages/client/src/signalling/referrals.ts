import { type SipRequest, splitList } from "@talkburst/sip";
import { readSipfrag } from "@talkburst/sip-bodies";
import { Alarm, now } from "../alarm.ts";
import { shielded } from "../announcer.ts";
import { ClientError } from "../api/errors.ts";
import type { Outcome, ProgressOptions } from "../api/session.ts";
import { bodyOf } from "./body.ts";
import { because, type IncomingRequest } from "./incoming-requests.ts";
import type { InviteUsage } from "./invite-usage.ts";
import { eventOf, NOTIFY_ROUND_TRIPS, subscriptionStateOf } from "./notification.ts";
import type { ReferRequest } from "./refer-requests.ts";
import { refusal, refusalOf, warningsOf } from "./refusal.ts";
import type { Draft, UserAgent } from "./user-agent.ts";

export interface ReferralListener extends ProgressOptions {
  /** The server has accepted the REFER. Called for each sign of that, before what the sign reports. */
  readonly onTaken?: () => void;
}

/** A REFER and the subscription that it makes. */
interface Referral extends ReferralListener {
  readonly what: string;
  readonly alarm: Alarm;
  /** The CSeq of its last attempt (RFC 3515 2.4.6). */
  id?: number;
  /** The CSeq of its last NOTIFY. */
  notified?: number;
  resolve(outcome: Outcome): void;
  reject(error: ClientError): void;
}

export const MAX_REFERRALS = 32;

/** The REFERs of one dialog (RFC 3515). Their NOTIFYs may come before the 202 and after the BYE (RFC 5057). */
export class Referrals {
  readonly #agent: UserAgent;
  readonly #usage: InviteUsage;
  readonly #patienceMs: number;
  readonly #onGone: () => void;
  readonly #pending = new Set<Referral>();
  #sealed = false;

  /** `onGone` is called when the session has ended and no report is awaited. */
  constructor(agent: UserAgent, usage: InviteUsage, roundTripMs: number, onGone: () => void) {
    this.#agent = agent;
    this.#usage = usage;
    this.#patienceMs = NOTIFY_ROUND_TRIPS * roundTripMs;
    this.#onGone = onGone;
  }

  refer(request: ReferRequest, { onProgress, onTaken }: ReferralListener): Promise<Outcome> {
    return new Promise((resolve, reject) => {
      const { what } = request;
      if (this.#sealed) throw new ClientError("closed", `${what} is not possible: the session has ended`);
      if (this.#pending.size >= MAX_REFERRALS) {
        throw new ClientError("busy", `${what} is not possible: ${MAX_REFERRALS} requests are under way already`);
      }
      const alarm = new Alarm(() => this.#settle(referral, this.#unreported(what)));
      const referral: Referral = { what, onProgress, onTaken, alarm, resolve, reject };
      this.#pending.add(referral);
      this.#send(referral, request).catch((error: ClientError) => {
        // A NOTIFY shows that the REFER was taken, whatever became of its response.
        if (referral.notified === undefined) this.#settle(referral, error);
      });
    });
  }

  holds(request: SipRequest): boolean {
    return this.#usage.dialog.holds(request);
  }

  /** NOTIFYs are kept in order only among their own, so that one which crosses a BYE or re-INVITE spoils neither. */
  notified(incoming: IncomingRequest): void {
    const { request } = incoming;
    const { name, id } = eventOf(request);
    const referral = [...this.#pending].find((each) => id === undefined || id === String(each.id));
    if (name !== "refer") incoming.respond(489);
    else if (!referral) incoming.respond(481);
    else if (request.cseq.number < (referral.notified ?? 0)) incoming.respond(500, because("The CSeq is out of order"));
    else {
      incoming.respond(200);
      this.#report(referral, request);
    }
  }

  /** The session has ended. */
  seal(): void {
    this.#sealed = true;
    if (this.#pending.size === 0) this.#onGone();
  }

  abandon(): void {
    for (const referral of this.#pending) {
      this.#settle(referral, new ClientError("closed", `the client was closed during ${referral.what}`));
    }
  }

  async #send(referral: Referral, request: ReferRequest): Promise<void> {
    const { headers, parts, persona = this.#usage.persona } = request;
    const response = await this.#agent.request({
      draft: (): Draft => {
        const draft = this.#usage.dialog.draftAs(persona, "REFER", bodyOf(parts, [persona.contact, ...headers]));
        referral.id = draft.cseq;
        return draft;
      },
    });
    if (response.status >= 300) this.#settle(referral, refusalOf(referral.what, response));
    else if (this.#pending.has(referral) && referral.notified === undefined) {
      referral.alarm.set(now() + this.#patienceMs);
      referral.onTaken?.();
    }
  }

  #report(referral: Referral, notify: SipRequest): void {
    const { what, onProgress } = referral;
    const state = subscriptionStateOf(notify);
    const fragment = readSipfrag(notify.body);
    referral.notified = notify.cseq.number;
    if (state.name === "active") referral.alarm.set(now() + (state.seconds ?? 0) * 1000 + this.#patienceMs);
    referral.onTaken?.();
    if (fragment.ok) {
      const { status, phrase, warning = "" } = fragment.value;
      const outcome = { status, warning: warningsOf(splitList(warning))[0] };
      if (status >= 200) this.#settle(referral, status < 300 ? outcome : refusal(what, phrase, outcome));
      else if (onProgress) shielded(() => onProgress(outcome));
    }
    if (state.name === "terminated") this.#settle(referral, this.#unreported(what));
  }

  #unreported(what: string): ClientError {
    return new ClientError("timeout", `the server did not report the outcome of ${what}`);
  }

  #settle(referral: Referral, result: Outcome | ClientError): void {
    if (!this.#pending.delete(referral)) return;
    referral.alarm.clear();
    if (result instanceof ClientError) referral.reject(result);
    else referral.resolve(result);
    if (this.#sealed && this.#pending.size === 0) this.#onGone();
  }
}
