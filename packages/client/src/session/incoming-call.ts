import type { HeaderFieldsInit } from "@talkburst/sip";
import { Alarm, now } from "../alarm.ts";
import { Announcer } from "../announcer.ts";
import type { AcceptOptions, Invitation, InvitationEvents } from "../api/client.ts";
import type { Enclosures } from "../api/enclosures.ts";
import { ClientError } from "../api/errors.ts";
import type { QoeProfile } from "../api/options.ts";
import type { DispatchRole, DispatchType, ListeningOptions, Party, Session, SessionType } from "../api/session.ts";
import { type Alias, settleAlias } from "../settings.ts";
import type { IncomingRequest } from "../signalling/incoming-requests.ts";
import { Persona } from "../signalling/persona.ts";
import { factsOfInvitation, type SessionFacts } from "../signalling/session-facts.ts";
import type { Timing } from "../signalling/session-timer.ts";
import type { Bearer } from "./bearer.ts";
import type { Handset } from "./handset.ts";
import { listeningOf } from "./lineup.ts";

type Withdrawal = InvitationEvents["withdrawn"]["reason"];

/** RFC 3261 9.2 and PoC Control Plane 6.2.1.3 step 10. */
const withdrawalStatus: Readonly<Record<Withdrawal, number>> = { cancelled: 487, timeout: 408, closed: 480 };

export interface Acceptance {
  readonly facts: SessionFacts;
  readonly persona: Persona;
  readonly listening: Required<ListeningOptions>;
  /** Of the 200. */
  readonly headers: HeaderFieldsInit;
}

/** How an invitation has come: by an initial INVITE, or within a Pre-established Session. */
export interface Reception {
  readonly incoming: IncomingRequest;
  readonly timing: Timing;
  readonly qoe: QoeProfile | undefined;
  /** Gets ready what the answer needs. If that fails, it refuses the INVITE. */
  prepare?(): Promise<void>;
  /** Sends the 200. */
  answer(acceptance: Acceptance): Bearer;
  /** It has had its final response, whichever. */
  over(): void;
}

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
  readonly #reception: Reception;
  readonly #alarm = new Alarm(() => this.withdraw("timeout"));
  #accepting: Promise<Session> | undefined;
  /** Why it is no longer open. */
  #outcome: string | undefined;

  constructor(handset: Handset, reception: Reception) {
    super();
    const facts = factsOfInvitation(reception.incoming.request, handset.settings.dispatcher);
    this.identity = facts.identity;
    this.callId = facts.callId;
    this.type = facts.type;
    this.group = facts.group;
    this.caller = facts.caller;
    this.enclosures = facts.enclosures;
    this.dispatch = facts.dispatch;
    this.role = facts.role;
    this.qoe = reception.qoe;
    this.#facts = facts;
    this.#handset = handset;
    this.#reception = reception;
    reception.incoming.onCancel = (): void => this.withdraw("cancelled");
  }

  get exceedsMaxSessions(): boolean {
    return !this.#accepting && this.#handset.lineup.full;
  }

  /** Tells the server, and then the application. */
  ring(): void {
    const { alias, timers } = this.#handset.settings;
    this.#reception.incoming.respond(180, { headers: this.#headers(this.#personaOf(alias)) }, alias?.nickName);
    this.#alarm.set(now() + timers.ringingMs);
    this.#handset.ring(this);
  }

  async accept(options: AcceptOptions = {}): Promise<Session> {
    if (this.#accepting) return this.#accepting;
    const { settings, lineup } = this.#handset;
    const persona = this.#personaOf(settleAlias(options.anonymous, settings.alias));
    const listening = listeningOf(settings, options, this.role);
    const { leave } = options;
    this.#refuseIfOver();
    if (leave !== undefined && !leave?.ending && !lineup.sessions.includes(leave)) {
      throw new TypeError("leave must be one of this client's sessions");
    }
    // 6.2.1.3 step 2.
    void leave?.hangUp();
    if (lineup.full) {
      throw new ClientError("busy", `maxSessions is ${settings.maxSessions}; name a session to leave for this one`);
    }
    this.#accepting ??= this.#answer(persona, listening);
    return this.#accepting;
  }

  decline(): void {
    if (this.#accepting || this.#outcome !== undefined) return;
    this.#reception.incoming.respond(480);
    this.#conclude("it was declined");
  }

  withdraw(reason: Withdrawal): void {
    if (this.#outcome !== undefined) return;
    this.#reception.incoming.respond(withdrawalStatus[reason]);
    this.#conclude(`it was withdrawn (${reason})`, reason);
  }

  #refuseIfOver(): void {
    if (this.#outcome === undefined) return;
    throw new ClientError("closed", `the invitation cannot be accepted: ${this.#outcome}`);
  }

  async #answer(persona: Persona, listening: Acceptance["listening"]): Promise<Session> {
    const { settings, lineup } = this.#handset;
    const [reception, facts, place] = [this.#reception, this.#facts, lineup.reserve()];
    try {
      await reception.prepare?.();
      this.#refuseIfOver();
    } catch (error) {
      place.giveUp();
      this.#conclude((error as Error).message);
      throw error;
    }
    const headers: HeaderFieldsInit = [
      ...this.#headers(persona),
      ["Accept-Language", settings.language],
      reception.timing.sessionExpires,
    ];
    const bearer = reception.answer({ facts, persona, listening, headers });
    this.#conclude("it was accepted");
    return place.begin({ facts, bearer, listening, implicitRequest: false });
  }

  #conclude(outcome: string, withdrawal?: Withdrawal): void {
    if (this.#outcome !== undefined) return;
    this.#outcome = outcome;
    this.#alarm.clear();
    this.#reception.over();
    if (withdrawal) this.announce("withdrawn", { reason: withdrawal });
    this.finish(outcome);
  }

  #personaOf(alias: Alias | undefined): Persona {
    return new Persona(this.#handset, { alias, wpsLevel: this.#handset.settings.qoe.wpsLevel, role: this.role });
  }

  /** 6.2.1.1, on generating responses. */
  #headers(persona: Persona): HeaderFieldsInit {
    return [persona.contact, persona.preferredIdentity, persona.privacy, ...persona.capabilities, ["Require", "timer"]];
  }
}
