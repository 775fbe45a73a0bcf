import type { Format } from "@talkburst/sdp";
import { addressOf, encodeText, type SipRequest, type SipResponse, tagOf } from "@talkburst/sip";
import { ClientError } from "../api/errors.ts";
import type { Terms, Wishes } from "../media/negotiation.ts";
import { randomToken } from "../random.ts";
import { bodyOf, type Load } from "../signalling/body.ts";
import { Dialog } from "../signalling/dialog.ts";
import { sayBye } from "../signalling/farewell.ts";
import { InviteUsage } from "../signalling/invite-usage.ts";
import type { Persona } from "../signalling/persona.ts";
import { acceptContact, sdpIn } from "../signalling/poc-headers.ts";
import { refusalOf } from "../signalling/refusal.ts";
import { type Interval, intervalHeaders, raisedInterval, timerOfAnswer } from "../signalling/session-timer.ts";
import type { Draft } from "../signalling/user-agent.ts";
import type { Link } from "./bearer.ts";
import { type Handset, type Media, openMedia, sessionSecondsOf } from "./handset.ts";

export interface InviteOrder<Outcome> {
  /** Starts the message of an error. */
  readonly what: string;
  readonly target: string;
  readonly load: Load;
  readonly persona: Persona;
  readonly formats: readonly Format[];
  readonly wishes: Partial<Wishes>;
  ringing?(response: SipResponse): void;
  /** Called before any later message of the server is read. */
  answered(answered: { invite: SipRequest; answer: SipResponse; link: Link; terms: Terms }): Outcome;
}

/** Each hop may answer 422 once. */
const MAX_INVITES = 4;
/** Answers from a forking proxy, each of which is acknowledged and hung up. */
const MAX_ANSWERS = 8;

/** An initial INVITE of ours until its final response (PoC Control Plane 6.1.3.1). */
export class OutgoingInvite<Outcome> {
  readonly outcome: Promise<Outcome>;
  readonly #handset: Handset;
  readonly #order: InviteOrder<Outcome>;
  readonly #callee: string;
  readonly #callId = randomToken();
  readonly #tag = randomToken();
  readonly #cancel = new AbortController();
  /** By the server's tag. */
  readonly #dialogs = new Map<string | undefined, Dialog>();
  /** Undefined once the application has its outcome. */
  #waiting: { resolve(outcome: Outcome): void; reject(reason: unknown): void } | undefined;
  /** The last that began an early dialog. */
  #provisional: SipResponse | undefined;
  #media: Media | undefined;
  #interval: Interval;
  #cseq = 0;

  constructor(handset: Handset, order: InviteOrder<Outcome>) {
    this.#handset = handset;
    this.#order = order;
    this.#callee = addressOf(order.target) ?? order.target;
    this.#interval = { seconds: sessionSecondsOf(handset) };
    this.outcome = new Promise((resolve, reject) => {
      this.#waiting = { resolve, reject };
    });
    handset.owe(this.#invite().catch((error) => this.abandon(error)));
  }

  /** Fails the call at once, and cancels it. An answer that crosses the CANCEL is hung up (RFC 3261 15). */
  abandon(reason: unknown): void {
    if (!this.#waiting) return;
    this.#waiting.reject(reason);
    this.#waiting = undefined;
    this.#media?.plane.close();
    this.#cancel.abort();
  }

  async #invite(): Promise<void> {
    const { agent } = this.#handset;
    await agent.open();
    const media = await openMedia(this.#handset, this.#order.formats);
    this.#media = media;
    media.negotiation.wishes = { ...media.negotiation.wishes, ...this.#order.wishes };
    if (!this.#waiting) media.plane.close();
    for (let invites = 1; this.#waiting; invites++) {
      const response = await agent.request({
        signal: this.#cancel.signal,
        draft: () => this.#draft(media),
        provisional: (provisional) => this.#progress(provisional),
        accepted: (answer, invite) => this.#answered(invite, answer, media),
      });
      if (response.status < 300) return;
      const raised = raisedInterval(this.#interval, response);
      if (!raised || invites === MAX_INVITES) throw refusalOf(this.#order.what, response);
      this.#interval = raised;
    }
  }

  #draft({ negotiation }: Media): Draft {
    const { target, load, persona } = this.#order;
    const sdp = { type: "application/sdp", headers: [], content: encodeText(negotiation.describe()) };
    return {
      method: "INVITE",
      uri: target,
      from: { ...persona.shown, tag: this.#tag },
      to: { uri: this.#callee },
      callId: this.#callId,
      cseq: ++this.#cseq,
      ...bodyOf(
        [sdp, ...load.parts],
        [
          persona.contact,
          acceptContact,
          persona.preferredIdentity,
          ...persona.headers,
          ...persona.capabilities,
          ...intervalHeaders(this.#interval),
          ...load.headers,
        ],
      ),
    };
  }

  #progress(response: SipResponse): void {
    if (response.status > 100) this.#provisional = response;
    if (response.status === 180 && this.#waiting) this.#order.ringing?.(response);
  }

  /** RFC 3261 13.2.2.4: every 2xx gets an ACK, wanted or not. */
  #answered(invite: SipRequest, answer: SipResponse, { plane, negotiation }: Media): void {
    const { agent } = this.#handset;
    const known = this.#dialogs.get(tagOf(answer.to));
    if (!known && this.#dialogs.size === MAX_ANSWERS) return;
    const { persona, answered } = this.#order;
    const dialog = known ?? Dialog.ofCaller(invite, answer, persona, this.#provisional);
    agent.acknowledge(dialog.draft("ACK", {}, invite.cseq.number), invite);
    if (known) return;
    this.#dialogs.set(tagOf(answer.to), dialog);

    const waiting = this.#waiting;
    const verdict = waiting && negotiation.takeAnswer(sdpIn(answer));
    if (!waiting || !verdict?.ok) {
      if (verdict && !verdict.ok) {
        this.abandon(new ClientError("media", `the answer of ${this.#callee} cannot be used: ${verdict.cause}`));
      }
      this.#handset.owe(sayBye(agent, dialog));
      return;
    }
    this.#waiting = undefined;
    const usage = new InviteUsage({
      agent,
      dialog,
      persona,
      negotiation,
      interval: this.#interval,
      wishedSeconds: sessionSecondsOf(this.#handset),
      timer: timerOfAnswer(answer),
      acknowledged: Promise.resolve(),
    });
    waiting.resolve(answered({ invite, answer, link: this.#handset.link(usage, plane), terms: verdict.terms }));
  }
}
