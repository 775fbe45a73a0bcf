import type { HeaderFieldsInit, SipRequest } from "@talkburst/sip";
import { Alarm, now } from "../alarm.ts";
import { Announcer } from "../announcer.ts";
import type { AcceptOptions, Invitation, InvitationEvents } from "../api/client.ts";
import type { Enclosures } from "../api/enclosures.ts";
import { ClientError } from "../api/errors.ts";
import type { QoeProfile } from "../api/options.ts";
import type { DispatchRole, DispatchType, Party, Session, SessionType } from "../api/session.ts";
import { judge } from "../media/negotiation.ts";
import { type Alias, settleAlias } from "../settings.ts";
import { Dialog } from "../signalling/dialog.ts";
import { because, type IncomingRequest } from "../signalling/incoming-requests.ts";
import { InviteUsage } from "../signalling/invite-usage.ts";
import { Persona } from "../signalling/persona.ts";
import { capabilities, sdpBody, sdpIn } from "../signalling/poc-headers.ts";
import { factsOfInvitation, type SessionFacts } from "../signalling/session-facts.ts";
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
  readonly enclosures: Enclosures;
  readonly dispatch: DispatchType | undefined;
  readonly role: DispatchRole | undefined;
  readonly qoe: QoeProfile | undefined;
  readonly #facts: SessionFacts;
  readonly #handset: Handset;
  readonly #incoming: IncomingRequest;
  readonly #earlyDialog: Dialog;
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
    else return new IncomingCall(handset, incoming, timing, verdict.terms.qoe, onAnswered);
    return undefined;
  }

  private constructor(
    handset: Handset,
    incoming: IncomingRequest,
    timing: Timing,
    qoe: QoeProfile | undefined,
    onAnswered: () => void,
  ) {
    super();
    const facts = factsOfInvitation(incoming.request, handset.settings.dispatcher);
    this.identity = facts.identity;
    this.callId = facts.callId;
    this.type = facts.type;
    this.group = facts.group;
    this.caller = facts.caller;
    this.enclosures = facts.enclosures;
    this.dispatch = facts.dispatch;
    this.role = facts.role;
    this.qoe = qoe;
    this.#facts = facts;
    this.#handset = handset;
    this.#incoming = incoming;
    this.#earlyDialog = Dialog.ofInvitee(incoming.request, incoming.localTag, { headers: [] });
    this.#timing = timing;
    this.#onAnswered = onAnswered;
    incoming.onCancel = (): void => this.withdraw("cancelled");
  }

  /** The request belongs to the early dialog. */
  holds(request: SipRequest): boolean {
    return this.#earlyDialog.holds(request);
  }

  ring(): void {
    const { alias } = this.#handset.settings;
    this.#incoming.respond(180, { headers: this.#headers(this.#personaOf(alias)) }, alias?.nickName);
    this.#alarm.set(now() + this.#handset.settings.timers.ringingMs);
  }

  async accept({ anonymous }: AcceptOptions = {}): Promise<Session> {
    this.#accepting ??= this.#answer(this.#personaOf(settleAlias(anonymous, this.#handset.settings.alias)));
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

  async #answer(persona: Persona): Promise<Session> {
    const { agent, settings } = this.#handset;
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
      dialog: Dialog.ofInvitee(incoming.request, incoming.localTag, persona),
      persona,
      negotiation,
      interval: timer,
      wishedSeconds: sessionSecondsOf(this.#handset),
      timer,
      acknowledged,
    });
    const fields: HeaderFieldsInit = [...this.#headers(persona), ["Accept-Language", settings.language], ...headers];
    // PoC Control Plane 5.4: the nick name is in the To header, where the server may have written the real one.
    incoming.respond(200, { headers: fields, body: sdpBody(negotiation.describe()) }, persona.alias?.nickName);
    this.#conclude("it was accepted");
    return this.#handset.begin({ facts: this.#facts, usage, plane, terms: verdict.terms, implicitRequest: false });
  }

  #conclude(outcome: string, withdrawal?: Withdrawal): void {
    if (this.#outcome !== undefined) return;
    this.#outcome = outcome;
    this.#alarm.clear();
    this.#onAnswered();
    if (withdrawal) this.announce("withdrawn", { reason: withdrawal });
    this.finish(outcome);
  }

  #personaOf(alias: Alias | undefined): Persona {
    return new Persona(this.#handset, { alias, wpsLevel: this.#handset.settings.qoe.wpsLevel, role: this.role });
  }

  #headers(persona: Persona): HeaderFieldsInit {
    return [persona.contact, persona.preferredIdentity, persona.privacy, ...capabilities];
  }
}
