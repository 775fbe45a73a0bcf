import type { HeaderFieldsInit, SipRequest, SipResponse } from "@talkburst/sip";
import { Alarm, now } from "../alarm.ts";
import { ClientError } from "../api/errors.ts";
import type { DispatchRole, Ending } from "../api/session.ts";
import type { Negotiation, Terms, Verdict, Wishes } from "../media/negotiation.ts";
import { backOffMs } from "../random.ts";
import { type Change, Changes } from "./changes.ts";
import type { Dialog } from "./dialog.ts";
import { endingOf, sayBye } from "./farewell.ts";
import { because, type IncomingRequest } from "./incoming-requests.ts";
import type { Persona } from "./persona.ts";
import { capabilities, sdpBody, sdpIn } from "./poc-headers.ts";
import { refusalOf, secondsIn } from "./refusal.ts";
import {
  glareDelayMs,
  type Interval,
  intervalHeaders,
  judgeInterval,
  raisedInterval,
  type SessionTimer,
  type Timing,
  timerDeadlines,
  timerOfAnswer,
} from "./session-timer.ts";
import type { UserAgent } from "./user-agent.ts";

export interface UsageListener {
  renegotiated(terms: Terms): void;
  recast(role: DispatchRole): void;
  ended(ending: Ending): void;
  /** True if the re-INVITE is an invitation, which the listener then answers: by `accept`, or with a refusal. */
  invited?(incoming: IncomingRequest, timing: Timing): boolean;
}

export interface UsageInit {
  readonly agent: UserAgent;
  readonly dialog: Dialog;
  readonly persona: Persona;
  readonly negotiation: Negotiation;
  readonly interval: Interval;
  /** The session interval of the options. */
  readonly wishedSeconds: number;
  readonly timer: SessionTimer | undefined;
  /** Settles when the first 2xx has its ACK, or never will: no BYE may go before that (RFC 3261 15). */
  readonly acknowledged: Promise<unknown>;
}

const FIRST_RETRY_MS = 500;
const LONGEST_RETRY_MS = 30_000;
/** RFC 3261 14.2: the longest Retry-After of a server that has not finished an earlier exchange. */
const LONGEST_CHANGE_DELAY_MS = 10_000;

/** The SIP side of an established session: its refreshes, the changes of either end, and its end. */
export class InviteUsage {
  readonly dialog: Dialog;
  readonly persona: Persona;
  /** Resolves when it has ended and owes the server nothing more. */
  readonly finished: Promise<void>;
  /** A re-INVITE of the server waits for the user, so no other offer may be made (RFC 3261 14). */
  ringing = false;
  readonly #agent: UserAgent;
  readonly #negotiation: Negotiation;
  readonly #acknowledged: Promise<unknown>;
  readonly #wishedSeconds: number;
  readonly #refreshAlarm = new Alarm(() => this.refresh());
  readonly #changes: Changes;
  readonly #expiryAlarm = new Alarm(() => this.end({ reason: "expired" }));
  #finish: (farewell?: Promise<void>) => void = () => {};
  #listener: UsageListener | undefined;
  #interval: Interval;
  #timer: SessionTimer | undefined;
  #refreshAt = Infinity;
  #ended = false;
  #refreshing = false;
  /** An offer of ours waits for its answer, so one from the server is glare. */
  #offering = false;
  #failures = 0;

  constructor(init: UsageInit) {
    this.dialog = init.dialog;
    this.persona = init.persona;
    this.#changes = new Changes(init.negotiation, init.persona, () => this.refresh());
    this.#agent = init.agent;
    this.#negotiation = init.negotiation;
    this.#acknowledged = init.acknowledged;
    this.#wishedSeconds = init.wishedSeconds;
    this.#interval = init.interval;
    this.finished = new Promise((resolve) => {
      this.#finish = resolve;
    });
    this.#restartTimer(init.timer);
  }

  get ended(): boolean {
    return this.#ended;
  }

  get wishes(): Wishes {
    return this.#negotiation.wishes;
  }

  listen(listener: UsageListener): void {
    this.#listener = listener;
  }

  serve(incoming: IncomingRequest): void {
    const { request } = incoming;
    if (!this.dialog.admit(request)) incoming.respond(500, because("The CSeq is out of order"));
    else if (request.method === "BYE") {
      incoming.respond(200);
      this.end(endingOf(request));
    } else if (this.#ended) incoming.respond(481);
    else if (request.method === "OPTIONS") incoming.respond(200, { headers: capabilities });
    else if (request.method === "MESSAGE") incoming.respond(403, because("Discrete media is not supported"));
    else this.#modify(incoming);
  }

  /** What accepting an offer would lead to. */
  judge(offer: string | undefined): Verdict {
    return this.#negotiation.judge(offer);
  }

  /** Answers a re-INVITE or an UPDATE, with these headers if its offer can be taken. A refusal changes nothing. */
  accept(incoming: IncomingRequest, { timer }: Timing, headers: () => HeaderFieldsInit): void {
    const { request } = incoming;
    const offer = sdpIn(request);
    const verdict = offer === undefined ? undefined : this.#negotiation.takeOffer(offer);
    if (verdict && !verdict.ok) {
      incoming.respond(488, because(verdict.cause));
      return;
    }
    this.dialog.refreshTarget(request);
    this.#restartTimer(timer);
    const role = this.persona.follow(request);
    if (request.method === "INVITE") this.#awaitAck(incoming, offer === undefined);
    const body = request.method === "INVITE" || verdict ? sdpBody(this.#negotiation.describe()) : undefined;
    incoming.respond(200, { headers: headers(), body }, this.persona.alias?.nickName);
    // Last, since a listener may hang up.
    if (verdict) this.#apply(verdict);
    if (role && !this.#ended) this.#listener?.recast(role);
  }

  /** PoC Control Plane 6.1.4. It waits for the ACK of an answer of ours (RFC 3261 14.1). */
  async change(change: Change): Promise<void> {
    await this.#acknowledged;
    if (this.#ended) throw new ClientError("closed", "the session has ended");
    return this.#changes.add(change);
  }

  end(ending: Ending): void {
    if (this.#ended) return;
    this.#ended = true;
    this.#refreshAlarm.clear();
    this.#expiryAlarm.clear();
    this.#changes.close();
    if (ending.reason === "remote") this.#finish();
    else this.#finish(this.#acknowledged.then(() => sayBye(this.#agent, this.dialog)));
    this.#listener?.ended(ending);
  }

  /** RFC 4028 7.4, with the next change if one waits. Over a new connection it also shows where the dialog now is. */
  refresh(): void {
    if (this.#ended || this.#refreshing) return;
    // PoC Control Plane 6.1.4.5 prefers UPDATE.
    const reinvite = !this.dialog.allows("UPDATE");
    if ((reinvite || this.#changes.waiting) && (this.#offering || this.ringing)) {
      this.#retryIn(FIRST_RETRY_MS);
      return;
    }
    const offers = this.#changes.propose() || reinvite;
    this.#refreshing = true;
    this.#offering ||= offers;
    let outstanding = true;
    const conclude = (act: () => void): void => {
      if (!outstanding) return;
      outstanding = false;
      this.#refreshing = false;
      if (offers) this.#offering = false;
      if (!this.#ended) act();
      this.#changes.proceed();
    };
    this.#agent
      .request({
        draft: () =>
          this.dialog.draft(reinvite ? "INVITE" : "UPDATE", {
            headers: this.#headers(intervalHeaders(this.#interval, this.#timer?.refresher)),
            body: offers ? sdpBody(this.#negotiation.offer()) : undefined,
          }),
        accepted: (response, request) => {
          conclude(() => this.#refreshed(response, offers));
          if (reinvite) this.#agent.acknowledge(this.dialog.draft("ACK", {}, request.cseq.number), request);
        },
      })
      .then(
        (response) => conclude(() => this.#refreshRefused(response)),
        (error: ClientError) => conclude(() => this.#refreshUnanswered(error)),
      );
  }

  #refreshed(response: SipResponse, answersOffer: boolean): void {
    this.dialog.refreshTarget(response);
    this.#restartTimer(timerOfAnswer(response));
    if (answersOffer) this.#takeAnswer(response);
    this.#changes.accept();
  }

  /** RFC 4028 section 10: only 408 and 481 end the session at once. After others it lives until it expires. */
  #refreshRefused(response: SipResponse): void {
    const { status } = response;
    const raised = raisedInterval(this.#interval, response);
    const retryAfter = secondsIn(response.headers.get("retry-after"));
    const soon = retryAfter !== undefined && retryAfter * 1000 <= LONGEST_CHANGE_DELAY_MS;
    const passing = status === 491 || raised !== undefined || (status === 500 && soon);
    const ofChange = this.#changes.refuse(refusalOf("the change of the session", response), passing);
    if (status === 408 || status === 481) this.end({ reason: "failed", text: `a refresh was answered with ${status}` });
    else if (status === 491) this.#retryIn(glareDelayMs(this.dialog.calling, Math.random()));
    else if (raised) {
      this.#interval = raised;
      this.refresh();
    } else if (ofChange && !passing) this.#refreshAlarm.set(this.#refreshAt);
    else this.#retryIn(Math.max((retryAfter ?? 0) * 1000, this.#backOffMs()));
  }

  #refreshUnanswered(error: ClientError): void {
    this.#changes.refuse(error, error.code === "unreachable");
    if (error.code === "unreachable") this.#retryIn(this.#backOffMs());
    else this.end({ reason: "failed", text: error.message });
  }

  #backOffMs(): number {
    return backOffMs(this.#failures++, FIRST_RETRY_MS, LONGEST_RETRY_MS);
  }

  #retryIn(ms: number): void {
    this.#refreshAlarm.set(now() + ms);
    if (this.#changes.waiting) this.#changes.postpone(now() + Math.min(ms, LONGEST_CHANGE_DELAY_MS));
  }

  /** A re-INVITE or an UPDATE (RFC 3261 14.2, RFC 3311 5.2). */
  #modify(incoming: IncomingRequest): void {
    const { request } = incoming;
    const negotiates = request.method === "INVITE" || sdpIn(request) !== undefined;
    const timing = judgeInterval(request, this.#wishedSeconds, this.#interval.seconds);
    if (negotiates && this.#offering) incoming.respond(491);
    else if (negotiates && this.ringing) incoming.respond(500, { headers: [["Retry-After", 1]] });
    else if (!timing.ok) incoming.respond(422, timing);
    else if (request.method !== "INVITE" || !this.#listener?.invited?.(incoming, timing)) {
      const required = timing.supported ? "timer" : undefined;
      this.accept(incoming, timing, () => this.#headers([timing.sessionExpires, ["Require", required]]));
    }
  }

  /** Without an offer in the INVITE, ours goes into the 200 and the ACK has the answer (RFC 3261 13.2.1). */
  #awaitAck(incoming: IncomingRequest, bringsAnswer: boolean): void {
    this.#offering = bringsAnswer;
    incoming.onAck = (ack): void => {
      if (bringsAnswer) this.#offering = false;
      if (!ack) this.end({ reason: "failed", text: "the server did not acknowledge a re-INVITE" });
      else if (bringsAnswer && !this.#ended) this.#takeAnswer(ack);
    };
  }

  #takeAnswer(message: SipRequest | SipResponse): void {
    this.#apply(this.#negotiation.takeAnswer(sdpIn(message)));
  }

  #apply(verdict: Verdict): void {
    if (verdict.ok) this.#listener?.renegotiated(verdict.terms);
    else this.end({ reason: "failed", text: verdict.cause });
  }

  #restartTimer(timer: SessionTimer | undefined): void {
    const { refreshAt, expiresAt } = timerDeadlines(timer, now());
    this.#timer = timer;
    this.#refreshAt = refreshAt;
    this.#interval = { ...this.#interval, seconds: timer?.seconds ?? this.#interval.seconds };
    this.#failures = 0;
    this.#refreshAlarm.set(refreshAt);
    this.#expiryAlarm.set(expiresAt);
  }

  #headers(timing: HeaderFieldsInit): HeaderFieldsInit {
    return [this.persona.contact, ...capabilities, ...timing];
  }
}
