import { channelSpeechOf, type Description } from "@talkburst/sdp";
import type { HeaderFieldsInit, SipRequest, SipResponse } from "@talkburst/sip";
import { ClientError } from "../api/errors.ts";
import type { DispatchRole, Ending } from "../api/session.ts";
import { type Parcel, takeMessage } from "../discrete/parcel.ts";
import type { Negotiation, Terms, Verdict, Wishes } from "../media/negotiation.ts";
import type { Change } from "./changes.ts";
import type { Dialog } from "./dialog.ts";
import { endingOf, sayBye } from "./farewell.ts";
import { because, type IncomingRequest } from "./incoming-requests.ts";
import { takeInfo } from "./info.ts";
import { Offers } from "./offers.ts";
import type { Persona } from "./persona.ts";
import { capabilities, sdpBody, sdpIn } from "./poc-headers.ts";
import { Refresher, type RefresherInit } from "./refresher.ts";
import type { Proposal, Rider } from "./rider.ts";
import { judgeInterval, type Timing } from "./session-timer.ts";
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

export interface UsageInit extends RefresherInit {
  /** The session interval of the options. */
  readonly wishedSeconds: number;
  /** Settles when the first 2xx has its ACK, or never will: no BYE may go before that (RFC 3261 15). */
  readonly acknowledged: Promise<unknown>;
}

/** The SIP side of an established session: the requests of the server, and its end. A refresher sends ours. */
export class InviteUsage {
  readonly dialog: Dialog;
  readonly persona: Persona;
  /** Resolves when it has ended and owes the server nothing more. */
  readonly finished: Promise<void>;
  readonly offers = new Offers();
  /** That of the session which the dialog carries. */
  rider: Rider | undefined;
  readonly #agent: UserAgent;
  readonly #negotiation: Negotiation;
  readonly #acknowledged: Promise<unknown>;
  readonly #wishedSeconds: number;
  readonly #refresher: Refresher;
  #finish: (farewell?: Promise<void>) => void = () => {};
  #listener: UsageListener | undefined;
  #ended = false;

  constructor(init: UsageInit) {
    this.dialog = init.dialog;
    this.persona = init.persona;
    this.#agent = init.agent;
    this.#negotiation = init.negotiation;
    this.#acknowledged = init.acknowledged;
    this.#wishedSeconds = init.wishedSeconds;
    this.finished = new Promise((resolve) => {
      this.#finish = resolve;
    });
    this.#refresher = new Refresher(init, this, this.offers, (answer, proposal) => this.#takeAnswer(answer, proposal));
  }

  get ended(): boolean {
    return this.#ended;
  }

  get wishes(): Wishes {
    return this.#negotiation.wishes;
  }

  get mayOffer(): boolean {
    return this.#refresher.mayOffer;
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
    this.#refresher.restartTimer(timer);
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
    return this.#refresher.change(change);
  }

  end(ending: Ending): void {
    if (this.#ended) return;
    this.#ended = true;
    this.#refresher.close();
    if (ending.reason === "remote") this.#finish();
    else this.#finish(this.#acknowledged.then(() => sayBye(this.#agent, this.dialog)));
    this.#listener?.ended(ending);
  }

  /** Over a new connection it also shows where the dialog now is. */
  refresh(): void {
    this.#refresher.refresh();
  }

  /** An offer for the rider's sake, if one may be made. Trying again is the rider's matter. */
  offer(): void {
    this.#refresher.offer();
  }

  /** The dialog goes on without its rider, which may have left unicast on hold. */
  restoreUnicast(): void {
    this.change({ binding: true }).catch(() => {});
  }

  /** A re-INVITE or an UPDATE (RFC 3261 14.2, RFC 3311 5.2). */
  #modify(incoming: IncomingRequest): void {
    const { request } = incoming;
    const negotiates = request.method === "INVITE" || sdpIn(request) !== undefined;
    const timing = judgeInterval(request, this.#wishedSeconds, this.#refresher.seconds);
    if (negotiates && this.offers.ours) incoming.respond(491);
    else if (negotiates && this.offers.underWay) incoming.respond(500, { headers: [["Retry-After", 1]] });
    else if (!timing.ok) incoming.respond(422, timing);
    else if (request.method !== "INVITE" || !this.#listener?.invited?.(incoming, timing)) {
      const required = timing.supported ? "timer" : undefined;
      const { persona } = this;
      const headers = (): HeaderFieldsInit => [
        persona.contact,
        ...persona.capabilities,
        timing.sessionExpires,
        ["Require", required],
      ];
      this.#whenPrepared(incoming, () => this.accept(incoming, timing, headers));
    }
  }

  #whenPrepared(incoming: IncomingRequest, accept: () => void): void {
    const verdict = this.rider && this.judge(sdpIn(incoming.request));
    const prepared = verdict?.ok ? this.rider?.prepare(verdict.description) : undefined;
    this.offers.preparing = prepared !== undefined;
    if (!prepared) accept();
    void prepared?.then(() => {
      this.offers.preparing = false;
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
    this.offers.ours = bringsAnswer;
    incoming.onAck = (ack): void => {
      if (bringsAnswer) this.offers.ours = false;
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
}
