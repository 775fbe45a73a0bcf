import { channelSpeechOf, type Description } from "@talkburst/sdp";
import type { HeaderFieldsInit, SipRequest, SipResponse } from "@talkburst/sip";
import { Alarm, now } from "../alarm.ts";
import { ClientError } from "../api/errors.ts";
import type { DispatchRole, Ending } from "../api/session.ts";
import { type Parcel, takeMessage } from "../discrete/parcel.ts";
import type { Negotiation, Terms, Verdict, Wishes } from "../media/negotiation.ts";
import { backOffMs } from "../random.ts";
import { type Change, Changes } from "./changes.ts";
import type { Dialog } from "./dialog.ts";
import { endingOf, sayBye } from "./farewell.ts";
import { because, type IncomingRequest } from "./incoming-requests.ts";
import { takeInfo } from "./info.ts";
import type { Persona } from "./persona.ts";
import { capabilities, sdpBody, sdpIn } from "./poc-headers.ts";
import { refusalOf, secondsIn } from "./refusal.ts";
import type { Proposal, Rider } from "./rider.ts";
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
  /** An INFO tells of a Multicast PoC Channel, or of its stop. */
  announced(description: Description): void;
  delivered(parcel: Parcel): void;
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

/** Why a request of ours is sent. Each also refreshes the session. */
type Purpose = "refresh" | "change" | "rider";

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
  /** That of the session which the dialog carries. */
  rider: Rider | undefined;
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
  /** The answer to an offer of the server waits for the rider. */
  #preparing = false;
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

  get mayOffer(): boolean {
    return !this.#ended && !this.#refreshing && !this.#negotiating;
  }

  listen(listener: UsageListener): void {
    this.#listener = listener;
  }

  serve(incoming: IncomingRequest): void {
    const { request } = incoming;
    // A MESSAGE changes nothing in the dialog, so it and a request that it crosses spoil neither.
    if (request.method !== "MESSAGE" && !this.dialog.admit(request))
      incoming.respond(500, because("The CSeq is out of order"));
    else if (request.method === "BYE") {
      incoming.respond(200);
      this.end(endingOf(request));
    } else if (this.#ended) incoming.respond(481);
    else if (request.method === "OPTIONS") incoming.respond(200, { headers: capabilities });
    else if (request.method === "MESSAGE") {
      const parcel = takeMessage(incoming);
      if (parcel) this.#listener?.delivered(parcel);
    } else if (request.method === "INFO") {
      const announcement = takeInfo(incoming, this.persona.multicast);
      if (announcement) this.#listener?.announced(announcement);
    } else this.#modify(incoming);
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
    const asked = request.method === "INVITE" && !verdict;
    const proposal = asked ? this.rider?.propose("response") : undefined;
    if (request.method === "INVITE") this.#awaitAck(incoming, asked, proposal);
    const sdp = verdict ? this.#answer(verdict.description) : asked ? this.#negotiation.offer(proposal?.streams) : "";
    incoming.respond(200, { headers: headers(), body: sdp ? sdpBody(sdp) : undefined }, this.persona.alias?.nickName);
    // Last, since a listener may hang up.
    if (verdict) this.#apply(verdict);
    if (role && !this.#ended) this.#listener?.recast(role);
    this.rider?.proceed();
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
    const reinvite = !this.dialog.allows("UPDATE");
    if ((reinvite || this.#changes.waiting) && this.#negotiating) this.#retryIn(FIRST_RETRY_MS);
    else this.#request(this.#changes.propose() ? "change" : "refresh");
  }

  /** An offer for the rider's sake, if one may be made. Trying again is the rider's matter. */
  offer(): void {
    if (this.mayOffer) this.#request("rider");
  }

  /** The dialog goes on without its rider, which may have left unicast on hold. */
  restoreUnicast(): void {
    this.change({ binding: true }).catch(() => {});
  }

  get #negotiating(): boolean {
    return this.#offering || this.ringing || this.#preparing;
  }

  #request(purpose: Purpose): void {
    // PoC Control Plane 6.1.4.5 prefers UPDATE.
    const reinvite = !this.dialog.allows("UPDATE");
    const offers = purpose !== "refresh" || reinvite;
    const proposal = offers ? this.rider?.propose("request") : undefined;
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
      this.rider?.proceed();
    };
    this.#agent
      .request({
        draft: () =>
          this.dialog.draft(reinvite ? "INVITE" : "UPDATE", {
            headers: this.#headers([
              ...intervalHeaders(this.#interval, this.#timer?.refresher),
              ...(proposal?.headers ?? []),
            ]),
            body: offers ? sdpBody(this.#negotiation.offer(proposal?.streams)) : undefined,
          }),
        accepted: (response, request) => {
          conclude(() => this.#refreshed(response, offers, proposal));
          if (reinvite) this.#agent.acknowledge(this.dialog.draft("ACK", {}, request.cseq.number), request);
        },
      })
      .then(
        (response) => conclude(() => this.#refreshRefused(response, purpose, proposal)),
        (error: ClientError) => conclude(() => this.#refreshUnanswered(error, proposal)),
      );
  }

  #refreshed(response: SipResponse, answersOffer: boolean, proposal: Proposal | undefined): void {
    this.dialog.refreshTarget(response);
    this.#restartTimer(timerOfAnswer(response));
    if (answersOffer) this.#takeAnswer(response, proposal);
    this.#changes.accept();
  }

  /** RFC 4028 section 10: only 408 and 481 end the session at once. After others it lives until it expires. */
  #refreshRefused(response: SipResponse, purpose: Purpose, proposal: Proposal | undefined): void {
    const { status } = response;
    const raised = raisedInterval(this.#interval, response);
    const retryAfter = secondsIn(response.headers.get("retry-after"));
    const soon = retryAfter !== undefined && retryAfter * 1000 <= LONGEST_CHANGE_DELAY_MS;
    const passing = status === 491 || raised !== undefined || (status === 500 && soon);
    const error = refusalOf("the change of the session", response);
    const retryMs = status === 491 ? glareDelayMs(this.dialog.calling, Math.random()) : (retryAfter ?? 0) * 1000;
    // The next offer is without the channel.
    const forChannel = status === 488 && Boolean(proposal?.streams.length);
    this.#changes.refuse(error, passing || forChannel);
    proposal?.refused(error, passing ? retryMs : undefined);
    if (raised) this.#interval = raised;
    if (status === 408 || status === 481) this.end({ reason: "failed", text: `a refresh was answered with ${status}` });
    else if (purpose === "rider" || (purpose === "change" && !passing)) this.#refreshAlarm.set(this.#refreshAt);
    else if (status === 491) this.#retryIn(retryMs);
    else if (raised) this.refresh();
    else this.#retryIn(Math.max(retryMs, this.#backOffMs()));
  }

  #refreshUnanswered(error: ClientError, proposal: Proposal | undefined): void {
    this.#changes.refuse(error, error.code === "unreachable");
    proposal?.refused(error, 0);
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
    else if (negotiates && this.#negotiating) incoming.respond(500, { headers: [["Retry-After", 1]] });
    else if (!timing.ok) incoming.respond(422, timing);
    else if (request.method !== "INVITE" || !this.#listener?.invited?.(incoming, timing)) {
      const required = timing.supported ? "timer" : undefined;
      this.#whenPrepared(incoming, () =>
        this.accept(incoming, timing, () => this.#headers([timing.sessionExpires, ["Require", required]])),
      );
    }
  }

  #whenPrepared(incoming: IncomingRequest, accept: () => void): void {
    const verdict = this.rider && this.judge(sdpIn(incoming.request));
    const prepared = verdict?.ok ? this.rider?.prepare(verdict.description) : undefined;
    this.#preparing = prepared !== undefined;
    if (!prepared) accept();
    void prepared?.then(() => {
      this.#preparing = false;
      if (this.#ended) incoming.respond(487);
      else accept();
    });
  }

  #answer(offer: Description): string {
    if (this.rider) this.#negotiation.acceptChannel(offer, this.rider.offered(offer));
    else if (this.persona.multicast && channelSpeechOf(offer)) this.restoreUnicast();
    return this.#negotiation.describe();
  }

  /** Without an offer in the INVITE, ours goes into the 200 and the ACK has the answer (RFC 3261 13.2.1). */
  #awaitAck(incoming: IncomingRequest, bringsAnswer: boolean, proposal: Proposal | undefined): void {
    this.#offering = bringsAnswer;
    incoming.onAck = (ack): void => {
      if (bringsAnswer) this.#offering = false;
      if (!ack) this.end({ reason: "failed", text: "the server did not acknowledge a re-INVITE" });
      else if (bringsAnswer && !this.#ended) this.#takeAnswer(ack, proposal);
      this.rider?.proceed();
    };
  }

  #takeAnswer(message: SipRequest | SipResponse, proposal: Proposal | undefined): void {
    const verdict = this.#negotiation.takeAnswer(sdpIn(message));
    if (verdict.ok) proposal?.answered(verdict.description);
    this.#apply(verdict);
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
    return [this.persona.contact, ...this.persona.capabilities, ...timing];
  }
}
