import { addressOf, encodeText, type SipRequest, type SipResponse, tagOf } from "@talkburst/sip";
import { shielded } from "../announcer.ts";
import { ClientError } from "../api/errors.ts";
import type { Session } from "../api/session.ts";
import { randomToken } from "../random.ts";
import { bodyOf } from "../signalling/body.ts";
import { Dialog } from "../signalling/dialog.ts";
import { InviteUsage, sayBye } from "../signalling/invite-usage.ts";
import { Persona } from "../signalling/persona.ts";
import { acceptContact, capabilities, sdpIn } from "../signalling/poc-headers.ts";
import { refusalOf } from "../signalling/refusal.ts";
import { factsOfAnswer } from "../signalling/session-facts.ts";
import { type Interval, intervalHeaders, raisedInterval, timerOfAnswer } from "../signalling/session-timer.ts";
import type { Draft } from "../signalling/user-agent.ts";
import type { CallPlan } from "./call-plan.ts";
import { type Handset, type Media, openMedia, sessionSecondsOf } from "./handset.ts";

/** Each hop may answer 422 once. */
const MAX_INVITES = 4;
/** Answers from a forking proxy, each of which is acknowledged and hung up. */
const MAX_ANSWERS = 8;

/** An INVITE of ours until its final response (PoC Control Plane 6.1.3.3 and 6.1.5.1). */
export class OutgoingCall {
  readonly session: Promise<Session>;
  readonly #handset: Handset;
  readonly #plan: CallPlan;
  readonly #persona: Persona;
  readonly #callee: string;
  readonly #callId = randomToken();
  readonly #tag = randomToken();
  readonly #cancel = new AbortController();
  /** By the server's tag. */
  readonly #dialogs = new Map<string | undefined, Dialog>();
  /** Undefined once the application has its outcome. */
  #waiting: { resolve(session: Session): void; reject(reason: unknown): void } | undefined;
  #onRinging: (() => void) | undefined;
  #media: Media | undefined;
  #interval: Interval;
  #cseq = 0;

  constructor(handset: Handset, plan: CallPlan, onRinging: (() => void) | undefined) {
    this.#handset = handset;
    this.#plan = plan;
    this.#persona = new Persona(handset, { alias: plan.alias, wpsLevel: plan.qoe.wpsLevel, role: plan.role });
    this.#callee = addressOf(plan.target) ?? plan.target;
    this.#onRinging = onRinging;
    this.#interval = { seconds: sessionSecondsOf(handset) };
    this.session = new Promise((resolve, reject) => {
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
    const media = await openMedia(this.#handset);
    this.#media = media;
    media.negotiation.wishes = { onHold: false, qoe: this.#plan.qoe.profile };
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
      if (!raised || invites === MAX_INVITES) throw refusalOf(`the call to ${this.#callee}`, response);
      this.#interval = raised;
    }
  }

  #draft({ negotiation }: Media): Draft {
    const { target, headers, parts } = this.#plan;
    const persona = this.#persona;
    const sdp = { type: "application/sdp", headers: [], content: encodeText(negotiation.describe()) };
    return {
      method: "INVITE",
      uri: target,
      from: { ...persona.shown, tag: this.#tag },
      to: { uri: this.#callee },
      callId: this.#callId,
      cseq: ++this.#cseq,
      ...bodyOf(
        [sdp, ...parts],
        [
          persona.contact,
          acceptContact,
          persona.preferredIdentity,
          ...persona.headers,
          ...capabilities,
          ...intervalHeaders(this.#interval),
          ...headers,
        ],
      ),
    };
  }

  #progress({ status }: SipResponse): void {
    const onRinging = this.#onRinging;
    if (status !== 180 || !this.#waiting || !onRinging) return;
    this.#onRinging = undefined;
    shielded(onRinging);
  }

  /** RFC 3261 13.2.2.4: every 2xx gets an ACK, wanted or not. */
  #answered(invite: SipRequest, answer: SipResponse, { plane, negotiation }: Media): void {
    const { agent } = this.#handset;
    const known = this.#dialogs.get(tagOf(answer.to));
    if (!known && this.#dialogs.size === MAX_ANSWERS) return;
    const dialog = known ?? Dialog.ofCaller(invite, answer, this.#persona);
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
    const facts = factsOfAnswer(invite, answer, this.#plan.factory);
    this.#persona.role = facts.role;
    const usage = new InviteUsage({
      agent,
      dialog,
      persona: this.#persona,
      negotiation,
      interval: this.#interval,
      wishedSeconds: sessionSecondsOf(this.#handset),
      timer: timerOfAnswer(answer),
      acknowledged: Promise.resolve(),
    });
    // PoC Control Plane 5.11.
    const implicitRequest = !this.#plan.rejoins && facts.type !== "chat";
    waiting.resolve(this.#handset.begin({ facts, usage, plane, terms: verdict.terms, implicitRequest }));
  }
}
