import { AckReason, type Connect, type FloorMessage, Subtype } from "@talkburst/floor-protocol";
import { addressOf } from "@talkburst/sip";
import { now } from "../alarm.ts";
import type { AudioFrame } from "../api/audio.ts";
import type { Ending, Session } from "../api/session.ts";
import type { Terms } from "../media/negotiation.ts";
import type { UserPlaneListener } from "../media/user-plane.ts";
import { answerTo, answerToConnect } from "../session/answer-mode.ts";
import { type Bearer, dismantle, type Link, type Passenger } from "../session/bearer.ts";
import type { Handset } from "../session/handset.ts";
import { IncomingCall } from "../session/incoming-call.ts";
import { listeningOf } from "../session/lineup.ts";
import type { Attempt, CallOrder } from "../session/outgoing-call.ts";
import type { QoeWish } from "../settings.ts";
import { because, type IncomingRequest } from "../signalling/incoming-requests.ts";
import { Persona } from "../signalling/persona.ts";
import { sdpIn } from "../signalling/poc-headers.ts";
import { factsOfConnect, sameSession, sessionIdentityIn } from "../signalling/session-facts.ts";
import type { Timing } from "../signalling/session-timer.ts";
import { Backlog, type Notice } from "./backlog.ts";
import { Partings } from "./partings.ts";
import { type Berth, ReferredCall } from "./referred-call.ts";
import { type Host, Visit } from "./visit.ts";

type Stage =
  | { readonly name: "vacant" | "ended" }
  | { readonly name: "ringing"; readonly invitation: IncomingCall }
  | { readonly name: "occupied"; readonly visit: Visit };

/** The dialog of a Pre-established Session, and the sessions that come and go over it (PoC Control Plane 6.1.3.2). */
export class StandingDialog implements Berth, Host, UserPlaneListener {
  readonly link: Link;
  readonly partings: Partings;
  terms: Terms;
  /** What it asks for between sessions. */
  qoe: QoeWish;
  readonly #handset: Handset;
  readonly #backlog = new Backlog();
  #stage: Stage = { name: "vacant" };
  /** Beside the stage, since an invitation may cross it. */
  #call: ReferredCall | undefined;
  /** The server has refused to take back what an earlier session asked for. */
  #owesOffer = false;

  constructor(handset: Handset, link: Link, terms: Terms, qoe: QoeWish) {
    this.link = link;
    this.partings = new Partings(handset, link.usage);
    this.terms = terms;
    this.qoe = qoe;
    this.#handset = handset;
  }

  /** A Connect may be among the packets that came early. */
  start(onEnded: (ending: Ending) => void): void {
    this.link.usage.dialog.stand();
    this.link.usage.listen({
      renegotiated: (terms) => this.#renegotiated(terms),
      recast: (role) => this.#passenger?.recast(role),
      announced: (description) => this.#pass((passenger) => passenger.announced(description)),
      delivered: (parcel) => this.#pass((passenger) => passenger.delivered(parcel)),
      invited: (incoming, timing) => this.#reinvited(incoming, timing),
      ended: (ending): void => {
        const stage = this.#stage;
        this.#stage = { name: "ended" };
        this.#call?.strand();
        this.#dismiss(stage, ending);
        dismantle(this.link);
        onEnded(ending);
      },
    });
    this.#renegotiated(this.terms);
  }

  get vacant(): boolean {
    return this.#stage.name === "vacant";
  }

  get free(): boolean {
    return this.vacant && !this.#call;
  }

  get session(): Session | undefined {
    return this.#passenger?.session;
  }

  call(order: CallOrder): Attempt<Session | undefined> {
    this.#call = new ReferredCall(this.#handset, this, order, (order.plan.qoe ?? this.qoe).wpsLevel);
    return this.#call;
  }

  callEnded(unclaimed?: Connect): void {
    this.#call = undefined;
    if (unclaimed) this.#connected(unclaimed);
  }

  board(identity: string, persona: Persona): Bearer {
    this.#acknowledge(Subtype.connect, AckReason.accepted);
    return this.#occupy(identity, persona);
  }

  replay(passenger: Passenger): void {
    this.#backlog.replay(passenger, now());
  }

  leave(visit: Visit): Promise<void> {
    if (this.#stage.name !== "occupied" || this.#stage.visit !== visit) return Promise.resolve();
    // Begun first, so that a call which a listener makes at the ending waits for it.
    const left = this.partings.leave(visit.identity);
    this.#vacate({ reason: "local" });
    return left;
  }

  moved(): void {
    this.#passenger?.moved();
  }

  floorMessage(message: FloorMessage): void {
    if (message.kind === "connect") this.#connected(message);
    else if (message.kind === "disconnect") {
      this.#acknowledge(Subtype.disconnect, AckReason.accepted);
      if (this.#stage.name === "occupied") this.#vacate({ reason: "remote" });
      else this.#backlog.clear();
    } else if (this.#passenger) this.#passenger.floorMessage(message);
    else if (!this.partings.aftermath || this.#call?.holdsConnect) this.#backlog.keepMessage(message, now());
  }

  audio(frame: AudioFrame): void {
    if (this.#passenger || this.partings.aftermath === "unanswered") this.#backlog.notePast(frame);
    else this.#backlog.keepAudio(frame, now());
    this.#passenger?.audio(frame);
  }

  get #passenger(): Passenger | undefined {
    return this.#stage.name === "occupied" ? this.#stage.visit.passenger : undefined;
  }

  /** A request within a session may overtake its Connect. */
  #pass(notice: Notice): void {
    if (this.#passenger) notice(this.#passenger);
    else if (this.partings.aftermath !== "unanswered") this.#backlog.keepNotice(notice, now());
  }

  #renegotiated(terms: Terms): void {
    this.terms = terms;
    this.#passenger?.renegotiated(terms);
    this.link.plane.connect(terms, this);
  }

  #acknowledge(subtype: number, reason: number): void {
    this.link.plane.sendFloor({ kind: "ack", subtype, reason });
  }

  #carries(identity: string | undefined): boolean {
    return this.#stage.name === "occupied" && sameSession(this.#stage.visit.identity, identity);
  }

  #connected(connect: Connect): void {
    const identity = connect.sessionIdentity ?? this.link.usage.dialog.target;
    const invites = connect.inviterUri !== undefined && addressOf(connect.inviterUri) !== this.#handset.settings.uri;
    const answers = !invites && this.#call?.awaitsConnect;
    const aftermath = this.partings.aftermathFor(identity, invites);
    if (this.#carries(identity)) this.#acknowledge(Subtype.connect, AckReason.accepted);
    else if (aftermath === "unanswered") this.#acknowledge(Subtype.connect, AckReason.notAccepted);
    // Just after a leaving it is a straggler or a new invitation, and only an invitation will be repeated.
    else if (answers || !aftermath) {
      this.#supersede();
      if (!this.#call?.claim(connect, invites)) this.#admit(connect);
    }
  }

  /** An invitation that is answered automatically. */
  #admit(connect: Connect): void {
    if (!this.vacant) return;
    const handset = this.#handset;
    const { settings, lineup } = handset;
    const reason = this.partings.cancelling ? AckReason.busy : answerToConnect(connect.manualAnswerOverride, handset);
    if (reason !== AckReason.accepted) {
      this.#acknowledge(Subtype.connect, reason);
      this.#backlog.clear();
      return;
    }
    const facts = factsOfConnect(connect, this.link.usage.dialog);
    const persona = new Persona(handset, { alias: settings.alias, role: facts.role, wpsLevel: this.qoe.wpsLevel });
    const bearer = this.board(facts.identity, persona);
    lineup.reserve().begin({ facts, bearer, listening: listeningOf(settings, {}, facts.role), implicitRequest: false });
  }

  /** PoC Control Plane 6.2.1.1, note 3: a re-INVITE that names a session implies manual answer. */
  #reinvited(incoming: IncomingRequest, timing: Timing): boolean {
    const identity = sessionIdentityIn(incoming.request);
    if (identity === undefined || this.#carries(identity)) return false;
    this.#supersede();
    const answer = answerTo({ override: false, manual: "required" }, this.#handset);
    const verdict = this.link.usage.judge(sdpIn(incoming.request));
    if (!this.vacant || this.partings.cancelling) incoming.respond(486, because("A call is being cancelled"));
    else if (answer.kind === "refusal") incoming.respond(answer.status, because(answer.cause));
    else if (!verdict.ok) incoming.respond(488, because(verdict.cause));
    else this.#ring(incoming, timing, verdict.terms);
    return true;
  }

  #ring(incoming: IncomingRequest, timing: Timing, { qoe }: Terms): void {
    const { usage } = this.link;
    const invitation = new IncomingCall(this.#handset, {
      incoming,
      timing,
      qoe,
      prepare: async (): Promise<void> => this.#call?.responded(),
      answer: ({ facts, persona, headers }): Bearer => {
        const before = this.terms.qoe;
        usage.persona.assume(persona);
        usage.accept(incoming, timing, () => headers);
        const visit = this.#occupy(facts.identity, persona);
        visit.changed = qoe !== before;
        return visit;
      },
      over: (): void => {
        usage.offers.ringing = false;
        if (this.#stage.name === "ringing" && this.#stage.invitation === invitation) this.#stage = { name: "vacant" };
      },
    });
    usage.offers.ringing = true;
    this.#stage = { name: "ringing", invitation };
    invitation.ring();
  }

  #occupy(identity: string, persona: Persona): Visit {
    const visit = new Visit(this, identity);
    this.link.usage.persona.assume(persona);
    this.#stage = { name: "occupied", visit };
    if (this.#owesOffer) this.#offerAgain();
    return visit;
  }

  /** A Connect has no SDP and a refresh need have none, so nothing else would end an inherited hold. */
  #offerAgain(): void {
    this.#owesOffer = this.#stage.name !== "occupied";
    if (this.#owesOffer) return;
    this.link.usage.change({ binding: true }).catch(() => {
      this.#owesOffer = true;
    });
  }

  /** The server carries one session at a time, so a new one implies the Disconnect or CANCEL of the last. */
  #supersede(): void {
    if (this.#stage.name === "occupied") this.partings.note(this.#stage.visit.identity);
    if (this.#stage.name === "occupied" || this.#stage.name === "ringing") this.#vacate({ reason: "remote" });
  }

  #vacate(ending: Ending): void {
    const [stage, { usage }] = [this.#stage, this.link];
    this.#stage = { name: "vacant" };
    this.#backlog.clear();
    usage.persona.assume({ alias: this.#handset.settings.alias, role: undefined, wpsLevel: this.qoe.wpsLevel });
    if (stage.name === "occupied" && stage.visit.changed) {
      usage
        .change({ onHold: false, primary: false, locked: false, qoe: this.qoe, binding: true })
        .catch(() => this.#offerAgain());
    }
    this.#dismiss(stage, ending);
  }

  #dismiss(stage: Stage, ending: Ending): void {
    if (stage.name === "occupied") stage.visit.passenger?.ended(ending);
    else if (stage.name === "ringing") stage.invitation.withdraw(ending.reason === "local" ? "closed" : "cancelled");
  }
}
