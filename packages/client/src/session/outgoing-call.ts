import { addressOf, formatNameAddress, type SipRequest, type SipResponse, tagOf } from "@talkburst/sip";
import { shielded } from "../announcer.ts";
import { ClientError } from "../api/errors.ts";
import type { Session } from "../api/session.ts";
import { randomToken } from "../random.ts";
import { Dialog } from "../signalling/dialog.ts";
import { InviteUsage, sayBye } from "../signalling/invite-usage.ts";
import { acceptContact, capabilities, contactField, factsOfAnswer, sdpBody, sdpIn } from "../signalling/poc-headers.ts";
import { refusalOf } from "../signalling/refusal.ts";
import { type Interval, intervalHeaders, raisedInterval, timerOfAnswer } from "../signalling/session-timer.ts";
import type { Draft } from "../signalling/user-agent.ts";
import { type Handset, type Media, openMedia, sessionSecondsOf } from "./handset.ts";

/** Each hop may answer 422 once. */
const MAX_INVITES = 4;
/** Answers from a forking proxy, each of which is acknowledged and hung up. */
const MAX_ANSWERS = 8;

/** Calls a pre-arranged group or joins a chat group (PoC Control Plane 6.1.3.3.2). */
export class OutgoingCall {
  readonly session: Promise<Session>;
  readonly #handset: Handset;
  readonly #target: string;
  readonly #group: string;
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

  constructor(handset: Handset, target: string, onRinging: (() => void) | undefined) {
    this.#handset = handset;
    this.#target = target;
    this.#group = addressOf(target) ?? target;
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
      if (!raised || invites === MAX_INVITES) throw refusalOf(`the call to ${this.#group}`, response);
      this.#interval = raised;
    }
  }

  #draft({ negotiation }: Media): Draft {
    const { agent, settings } = this.#handset;
    const { uri, displayName } = settings;
    return {
      method: "INVITE",
      uri: this.#target,
      from: { uri, displayName, tag: this.#tag },
      to: { uri: this.#group },
      callId: this.#callId,
      cseq: ++this.#cseq,
      headers: [
        contactField(agent.contactUri),
        acceptContact,
        ["P-Preferred-Identity", formatNameAddress({ uri, displayName })],
        ...capabilities,
        ...intervalHeaders(this.#interval),
      ],
      body: sdpBody(negotiation.describe()),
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
    const dialog = known ?? Dialog.ofCaller(invite, answer);
    agent.acknowledge(dialog.draft("ACK", {}, invite.cseq.number), invite);
    if (known) return;
    this.#dialogs.set(tagOf(answer.to), dialog);

    const waiting = this.#waiting;
    const verdict = waiting && negotiation.takeAnswer(sdpIn(answer));
    if (!waiting || !verdict?.ok) {
      if (verdict && !verdict.ok) {
        this.abandon(new ClientError("media", `the answer of ${this.#group} cannot be used: ${verdict.cause}`));
      }
      this.#handset.owe(sayBye(agent, dialog));
      return;
    }
    this.#waiting = undefined;
    const facts = factsOfAnswer(invite, answer);
    const usage = new InviteUsage({
      agent,
      dialog,
      negotiation,
      interval: this.#interval,
      wishedSeconds: sessionSecondsOf(this.#handset),
      timer: timerOfAnswer(answer),
      acknowledged: Promise.resolve(),
    });
    // PoC Control Plane 5.11.
    const implicitRequest = facts.type !== "chat";
    waiting.resolve(this.#handset.begin({ facts, usage, plane, terms: verdict.terms, implicitRequest }));
  }
}
