import type { Format } from "@talkburst/sdp";
import { now } from "../alarm.ts";
import { Announcer } from "../announcer.ts";
import type { Codec, EncodedFrame, PlayResult } from "../api/audio.ts";
import type { OutgoingMedia } from "../api/discrete-media.ts";
import type { Enclosures } from "../api/enclosures.ts";
import { ClientError, type Warning } from "../api/errors.ts";
import type { FloorState, PressOptions, PressResult, Talker } from "../api/floor.ts";
import type { Qoe, QoeProfile } from "../api/options.ts";
import type {
  AddOptions,
  DispatchRole,
  DispatchType,
  Ending,
  ListeningOptions,
  Outcome,
  Party,
  ProgressOptions,
  Recipient,
  Session,
  SessionEvents,
  SessionType,
} from "../api/session.ts";
import { Mailbox } from "../discrete/mailbox.ts";
import { settleMedia } from "../discrete/parcel.ts";
import { levels, priorities } from "../floor/wording.ts";
import type { Terms } from "../media/negotiation.ts";
import { type Outlook, Tuner } from "../multicast/tuner.ts";
import { flag, oneOf, type Settings, settleQoe } from "../settings.ts";
import type { Change } from "../signalling/changes.ts";
import { addition, expulsion, type ReferRequest, release, transfer } from "../signalling/refer-requests.ts";
import type { SessionFacts } from "../signalling/session-facts.ts";
import type { Bearer } from "./bearer.ts";
import type { Handset } from "./handset.ts";
import { Speech } from "./speech.ts";

export interface SessionInit {
  readonly facts: SessionFacts;
  readonly bearer: Bearer;
  readonly listening: Required<ListeningOptions>;
  readonly implicitRequest: boolean;
}

export type Equipment = Pick<Handset, "settings" | "network" | "agent">;

export type Preference = keyof ListeningOptions;

/** What a session needs of the others of its client. */
export interface Siblings {
  /** Since when they cannot have kept its audio from it. */
  readonly audibleSince: number;
  readonly outlook: Outlook;
  /** Takes that from whichever other session has it. */
  prefer(session: PocSession, preference: Preference): Promise<void>;
  ended(session: PocSession): void;
}

/** Ties a bearer, speech and a channel into what the application sees. */
export class PocSession extends Announcer<SessionEvents> implements Session {
  readonly identity: string;
  readonly callId: string;
  readonly type: SessionType | undefined;
  readonly group: Party | undefined;
  readonly caller: Party | undefined;
  readonly confirmed: boolean;
  readonly enclosures: Enclosures;
  readonly dispatch: DispatchType | undefined;
  readonly preEstablished: boolean;
  readonly #facts: SessionFacts;
  readonly #bearer: Bearer;
  readonly #settings: Settings;
  readonly #siblings: Siblings;
  readonly #speech: Speech;
  readonly #mailbox: Mailbox;
  /** Absent without the option `multicast`. */
  readonly #tuner: Tuner | undefined;
  readonly #listening: Record<Preference, boolean>;
  #terms: Terms;
  #role: DispatchRole | undefined;
  #qoe: QoeProfile | undefined;
  /** Infinity on hold. */
  #resumedAt = -Infinity;
  #ending: Ending | undefined;

  constructor({ facts, bearer, listening, implicitRequest }: SessionInit, equipment: Equipment, siblings: Siblings) {
    super();
    const { settings, network, agent } = equipment;
    this.identity = facts.identity;
    this.callId = facts.callId;
    this.type = facts.type;
    this.group = facts.group;
    this.caller = facts.caller;
    this.confirmed = facts.confirmed;
    this.enclosures = facts.enclosures;
    this.dispatch = facts.dispatch;
    this.preEstablished = bearer.preEstablished;
    this.#facts = facts;
    this.#bearer = bearer;
    this.#settings = settings;
    this.#siblings = siblings;
    this.#listening = { ...listening };
    this.#terms = bearer.terms;
    this.#role = facts.role;
    this.#qoe = bearer.terms.qoe;
    const { plane, usage } = bearer.link;
    this.#mailbox = new Mailbox(agent, usage, settings.uri, (media) => {
      if (!this.#ending) this.announce("media", media);
    });
    this.#tuner =
      settings.multicast &&
      new Tuner(bearer.link, network, settings.multicast.interface, {
        format: (): Format => this.#terms.format,
        outlook: (): Outlook => siblings.outlook,
        inBurst: (): boolean => this.talker !== undefined,
        file: (parcel): void => this.#mailbox.takeFile(parcel),
        changed: (multicast): void => this.announce("multicast", multicast),
      });
    this.#speech = new Speech(plane, settings.timers, implicitRequest, {
      terms: (): Terms => this.#terms,
      role: (): DispatchRole | undefined => this.#role,
      audibleSince: (): number => Math.max(this.#resumedAt, siblings.audibleSince),
      tell: (news): void => {
        this.announce(news.kind, news.event);
        this.retune();
      },
    });
  }

  start(): void {
    // The grant of an implicit request may be among the packets that came early.
    this.holdBriefly();
    for (const preference of ["primary", "locked"] as const) {
      if (!this[preference]) continue;
      const negotiated = !this.preEstablished && this.#bearer.link.usage.wishes[preference];
      if (!negotiated) void this.#impose({ [preference]: true });
      void this.#siblings.prefer(this, preference);
    }
    this.#bearer.carry({
      session: this,
      moved: () => this.#speech.floor.step({ kind: "moved" }),
      floorMessage: (message) => this.#speech.floor.step({ kind: "message", message }),
      audio: (frame) => {
        this.#speech.floor.step({ kind: "media-heard" });
        if (!this.#ending) this.announce("audio", frame);
      },
      renegotiated: (terms) => this.#renegotiated(terms),
      recast: (role) => {
        this.#role = role;
        this.announce("role", role);
      },
      announced: (description) => this.#tuner?.announce(description),
      delivered: (parcel) => this.#mailbox.takeMessage(parcel),
      ended: (ending) => this.#end(ending),
    });
  }

  get warning(): Warning | undefined {
    return this.warnings[0];
  }

  get warnings(): readonly Warning[] {
    return this.#facts.warnings;
  }

  get primary(): boolean {
    return this.#listening.primary;
  }

  get locked(): boolean {
    return this.#listening.locked;
  }

  get codec(): Codec {
    return this.#terms.codec;
  }

  get floor(): FloorState {
    return this.#speech.floor.state;
  }

  get talker(): Talker | undefined {
    return this.#speech.floor.talker;
  }

  get role(): DispatchRole | undefined {
    return this.#role;
  }

  get qoe(): QoeProfile | undefined {
    return this.#qoe;
  }

  get onHold(): boolean {
    return this.#resumedAt === Infinity;
  }

  get multicast(): boolean {
    return this.#tuner?.tuned ?? false;
  }

  get ending(): Ending | undefined {
    return this.#ending;
  }

  press({ priority = "normal" }: PressOptions = {}): Promise<PressResult> {
    return this.#speech.floor.press(levels[oneOf("priority", priority, priorities)]);
  }

  release(): Promise<void> {
    return this.#speech.floor.release();
  }

  send(audio: EncodedFrame | Int16Array): boolean {
    return this.#speech.send(audio);
  }

  play(clip: readonly EncodedFrame[] | Int16Array): Promise<PlayResult> {
    return this.#speech.play(clip);
  }

  async sendMedia(media: OutgoingMedia): Promise<void> {
    const content = settleMedia(media);
    this.#refuseIfEnded();
    await this.#mailbox.send(content);
  }

  async renewSessionKey(): Promise<void> {
    this.#refuseIfEnded();
    await this.#tuner?.renewSessionKey();
  }

  /** Something has changed that bears on whether its channel is used. */
  retune(): void {
    this.#tuner?.proceed();
  }

  async hold(): Promise<void> {
    await this.#change({ onHold: true });
    this.#resumedAt = Infinity;
  }

  async resume(): Promise<void> {
    await this.#change({ onHold: false });
    this.#resumedAt = now();
  }

  setPrimary(primary: boolean): Promise<void> {
    return this.#set("primary", primary);
  }

  setLocked(locked: boolean): Promise<void> {
    return this.#set("locked", locked);
  }

  /** Another session has it now. */
  concede(preference: Preference): Promise<void> {
    this.#listening[preference] = false;
    return this.#impose({ [preference]: false });
  }

  async changeQoe(qoe: Qoe): Promise<void> {
    await this.#change({ qoe: settleQoe(qoe) });
  }

  async add(users: Recipient | readonly Recipient[], options: AddOptions = {}): Promise<Outcome> {
    return this.#refer(addition(users, options), options);
  }

  async expel(participants: string | readonly string[], options: ProgressOptions = {}): Promise<Outcome> {
    return this.#refer(expulsion(participants), options);
  }

  async endForAll(options: ProgressOptions = {}): Promise<Outcome> {
    if (!this.preEstablished) return this.#refer(release(this.identity), options);
    // PoC Control Plane, releasing a session in the pre-established case, step 1. The identity would mean leaving there.
    void this.release();
    return this.#refer(release(this.group?.uri ?? this.#settings.conferenceFactory), options);
  }

  async transferDispatcher(to?: string, options: ProgressOptions = {}): Promise<Outcome> {
    return this.#refer(transfer(to ?? this.group?.uri ?? this.identity), options);
  }

  hangUp(): Promise<void> {
    return this.#bearer.leave();
  }

  /** PoC Control Plane 6.1.12. */
  async #set(preference: Preference, wanted: boolean): Promise<void> {
    await this.#change({ [preference]: flag(preference, wanted) });
    this.#listening[preference] = wanted;
    if (wanted && !this.#ending) await this.#siblings.prefer(this, preference);
  }

  /** The dialog may outlast the session, and carry another by now. */
  #refuseIfEnded(): void {
    if (this.#ending) throw new ClientError("closed", "the session has ended");
  }

  async #change(change: Change): Promise<void> {
    this.#refuseIfEnded();
    await this.#bearer.change(change);
  }

  /** Nobody has asked for it, so nobody is told of a refusal. */
  #impose(change: Change): Promise<void> {
    return this.#change({ ...change, binding: true }).catch(() => {});
  }

  #refer(request: ReferRequest, { onProgress }: ProgressOptions): Promise<Outcome> {
    if (this.#ending) throw new ClientError("closed", `${request.what} is not possible: the session has ended`);
    return this.#bearer.link.referrals.refer(request, { onProgress });
  }

  #renegotiated(terms: Terms): void {
    this.#terms = terms;
    if (terms.qoe === undefined || terms.qoe === this.#qoe) return;
    this.#qoe = terms.qoe;
    this.announce("qoe", terms.qoe);
  }

  #end(ending: Ending): void {
    this.#ending = ending;
    this.#tuner?.close();
    this.#mailbox.close();
    this.#siblings.ended(this);
    // PoC Control Plane 6.1.6, step 1: the floor, or a request for it, is given up first.
    if (ending.reason === "local") void this.#speech.floor.release();
    this.#speech.floor.stop();
    this.announce("ended", ending);
    this.finish(`the session has ended (${ending.text ?? ending.reason})`);
  }
}
