import { formatNameAddress, type HeaderFieldsInit, type SipRequest } from "@talkburst/sip";
import { Alarm, now } from "../alarm.ts";
import { Announcer } from "../announcer.ts";
import type { Invitation, InvitationEvents } from "../api/client.ts";
import { ClientError } from "../api/errors.ts";
import type { Party, Session, SessionType } from "../api/session.ts";
import { judge } from "../media/negotiation.ts";
import { Dialog } from "../signalling/dialog.ts";
import { because, type IncomingRequest } from "../signalling/incoming-requests.ts";
import { InviteUsage } from "../signalling/invite-usage.ts";
import { capabilities, contactField, factsOfInvitation, sdpBody, sdpIn } from "../signalling/poc-headers.ts";
import { judgeInterval, type TimerVerdict } from "../signalling/session-timer.ts";
import { abilitiesOf, type Handset, openMedia, sessionSecondsOf } from "./handset.ts";

type Timing = Extract<TimerVerdict, { ok: true }>;
type Withdrawal = InvitationEvents["withdrawn"]["reason"];

/** RFC 3261 9.2 and PoC Control Plane 6.2.1.3 step 10. */
const withdrawalStatus: Readonly<Record<Withdrawal, number>> = { cancelled: 487, timeout: 408, closed: 480 };

/** An invitation until its final response (PoC Control Plane 6.2.1). */
export class IncomingCall extends Announcer<InvitationEvents> implements Invitation {
  readonly identity: string;
  readonly callId: string;
  readonly type: SessionType | undefined;
  readonly group: Party | undefined;
  readonly caller: Party | undefined;
  readonly #handset: Handset;
  readonly #incoming: IncomingRequest;
  readonly #dialog: Dialog;
  readonly #timing: Timing;
  readonly #onAnswered: () => void;
  readonly #alarm = new Alarm(() => this.withdraw("timeout"));
  #accepting: Promise<Session> | undefined;
  /** Why it is no longer open. */
  #outcome: string | undefined;

  /** Refuses an INVITE that could never be accepted, and returns nothing then. */
  static screen(handset: Handset, incoming: IncomingRequest, onAnswered: () => void): IncomingCall | undefined {
    const verdict = judge(sdpIn(incoming.request), abilitiesOf(handset));
    const timing = judgeInterval(incoming.request, sessionSecondsOf(handset));
    if (!verdict.ok) incoming.respond(488, because(verdict.cause));
    else if (!timing.ok) incoming.respond(422, timing);
    else return new IncomingCall(handset, incoming, timing, onAnswered);
    return undefined;
  }

  private constructor(handset: Handset, incoming: IncomingRequest, timing: Timing, onAnswered: () => void) {
    super();
    const facts = factsOfInvitation(incoming.request);
    this.identity = facts.identity;
    this.callId = facts.callId;
    this.type = facts.type;
    this.group = facts.group;
    this.caller = facts.caller;
    this.#handset = handset;
    this.#incoming = incoming;
    this.#dialog = Dialog.ofInvitee(incoming.request, incoming.localTag);
    this.#timing = timing;
    this.#onAnswered = onAnswered;
    incoming.onCancel = (): void => this.withdraw("cancelled");
  }

  /** The request belongs to the early dialog. */
  holds(request: SipRequest): boolean {
    return this.#dialog.holds(request);
  }

  ring(): void {
    this.#incoming.respond(180, { headers: this.#headers() });
    this.#alarm.set(now() + this.#handset.settings.timers.ringingMs);
  }

  accept(): Promise<Session> {
    this.#accepting ??= this.#answer();
    return this.#accepting;
  }

  decline(): void {
    if (this.#accepting || this.#outcome !== undefined) return;
    this.#incoming.respond(480);
    this.#conclude("it was declined");
  }

  withdraw(reason: Withdrawal): void {
    if (this.#outcome !== undefined) return;
    this.#incoming.respond(withdrawalStatus[reason]);
    this.#conclude(`it was withdrawn (${reason})`, reason);
  }

  async #answer(): Promise<Session> {
    const { agent } = this.#handset;
    const incoming = this.#incoming;
    const { plane, negotiation } = await openMedia(this.#handset).catch((error: ClientError) => {
      incoming.respond(500, because("No media socket could be opened"));
      this.#conclude(error.message);
      throw error;
    });
    const verdict = negotiation.takeOffer(sdpIn(incoming.request));
    if (this.#outcome !== undefined || !verdict.ok) {
      plane.close();
      throw new ClientError("closed", `the invitation cannot be accepted: ${this.#outcome}`);
    }

    const { timer, headers } = this.#timing;
    const acknowledged = new Promise<void>((resolve) => {
      incoming.onAck = (ack): void => {
        resolve();
        // RFC 3261 13.3.1.4.
        if (!ack) usage.end({ reason: "failed", text: "the server did not acknowledge the answer" });
      };
    });
    const usage = new InviteUsage({
      agent,
      dialog: this.#dialog,
      negotiation,
      interval: timer,
      wishedSeconds: sessionSecondsOf(this.#handset),
      timer,
      acknowledged,
    });
    incoming.respond(200, { headers: [...this.#headers(), ...headers], body: sdpBody(negotiation.describe()) });
    this.#conclude("it was accepted");
    const facts = factsOfInvitation(incoming.request);
    return this.#handset.begin({ facts, usage, plane, terms: verdict.terms, implicitRequest: false });
  }

  #conclude(outcome: string, withdrawal?: Withdrawal): void {
    if (this.#outcome !== undefined) return;
    this.#outcome = outcome;
    this.#alarm.clear();
    this.#onAnswered();
    if (withdrawal) this.announce("withdrawn", { reason: withdrawal });
    this.finish(outcome);
  }

  #headers(): HeaderFieldsInit {
    const { agent, settings } = this.#handset;
    return [contactField(agent.contactUri), ["P-Preferred-Identity", formatNameAddress(settings)], ...capabilities];
  }
}
