import { now } from "../alarm.ts";
import { Announcer } from "../announcer.ts";
import type { Codec, EncodedFrame, PlayResult } from "../api/audio.ts";
import type { Enclosures } from "../api/enclosures.ts";
import type { Warning } from "../api/errors.ts";
import type { FloorState, PressOptions, PressResult, Talker } from "../api/floor.ts";
import type { Qoe, QoeProfile } from "../api/options.ts";
import type {
  AddOptions,
  DispatchRole,
  DispatchType,
  Ending,
  Outcome,
  Party,
  ProgressOptions,
  Recipient,
  Session,
  SessionEvents,
  SessionType,
} from "../api/session.ts";
import { FloorParticipant } from "../floor/floor-participant.ts";
import type { FloorRules } from "../floor/floor-state.ts";
import { levels, priorities } from "../floor/wording.ts";
import { frameOf, framesOf } from "../media/codecs.ts";
import type { Terms } from "../media/negotiation.ts";
import { Playback } from "../media/playback.ts";
import type { UserPlane } from "../media/user-plane.ts";
import { oneOf, type Settings, settleQoe } from "../settings.ts";
import type { InviteUsage } from "../signalling/invite-usage.ts";
import { addition, expulsion, release, transfer } from "../signalling/refer-requests.ts";
import type { Referrals } from "../signalling/referrals.ts";
import type { SessionFacts } from "../signalling/session-facts.ts";

export interface SessionInit {
  readonly facts: SessionFacts;
  readonly usage: InviteUsage;
  readonly plane: UserPlane;
  readonly terms: Terms;
  readonly implicitRequest: boolean;
}

/** Ties a dialog, a floor and a user plane into what the application sees. */
export class PocSession extends Announcer<SessionEvents> implements Session {
  readonly identity: string;
  readonly callId: string;
  readonly type: SessionType | undefined;
  readonly group: Party | undefined;
  readonly caller: Party | undefined;
  readonly confirmed: boolean;
  readonly warning: Warning | undefined;
  readonly warnings: readonly Warning[];
  readonly enclosures: Enclosures;
  readonly dispatch: DispatchType | undefined;
  readonly #usage: InviteUsage;
  readonly #referrals: Referrals;
  readonly #plane: UserPlane;
  readonly #floor: FloorParticipant;
  #terms: Terms;
  #qoe: QoeProfile | undefined;
  #onHold = false;
  #playback: Playback | undefined;
  #ending: Ending | undefined;

  constructor(
    { facts, usage, plane, terms, implicitRequest }: SessionInit,
    referrals: Referrals,
    timers: Settings["timers"],
  ) {
    super();
    this.identity = facts.identity;
    this.callId = facts.callId;
    this.type = facts.type;
    this.group = facts.group;
    this.caller = facts.caller;
    this.confirmed = facts.confirmed;
    this.warning = facts.warnings[0];
    this.warnings = facts.warnings;
    this.enclosures = facts.enclosures;
    this.dispatch = facts.dispatch;
    this.#qoe = terms.qoe;
    this.#referrals = referrals;
    this.#usage = usage;
    this.#plane = plane;
    this.#terms = terms;
    this.#floor = new FloorParticipant(implicitRequest, {
      rules: (): FloorRules => {
        const { queuing, maxPriority } = this.#terms.floor;
        return { queuing, maxPriority, retryMs: timers.floorRetryMs, endOfMediaMs: timers.endOfMediaMs };
      },
      send: (message): void => plane.sendFloor(message),
      permitted: (mayTalk): void => (mayTalk ? plane.startBurst() : this.#playback?.stop()),
      tell: ({ kind, event }): void => this.announce(kind, event),
    });
    usage.listen({
      renegotiated: (next) => this.#connect(next),
      recast: (role) => this.announce("role", role),
      ended: (ending) => this.#end(ending),
    });
    // The grant of an implicit request may be among the packets that came early.
    this.holdBriefly();
    this.#connect(terms);
  }

  get codec(): Codec {
    return this.#terms.codec;
  }

  get floor(): FloorState {
    return this.#floor.state;
  }

  get talker(): Talker | undefined {
    return this.#floor.talker;
  }

  get role(): DispatchRole | undefined {
    return this.#usage.persona.role;
  }

  get qoe(): QoeProfile | undefined {
    return this.#qoe;
  }

  get onHold(): boolean {
    return this.#onHold;
  }

  get ending(): Ending | undefined {
    return this.#ending;
  }

  press({ priority = "normal" }: PressOptions = {}): Promise<PressResult> {
    return this.#floor.press(levels[oneOf("priority", priority, priorities)]);
  }

  release(): Promise<void> {
    return this.#floor.release();
  }

  send(audio: EncodedFrame | Int16Array): boolean {
    return this.#sendFrame(frameOf(this.codec, audio), now());
  }

  play(clip: readonly EncodedFrame[] | Int16Array): Promise<PlayResult> {
    return new Promise((resolve) => {
      const frames = framesOf(this.codec, clip);
      this.#playback?.stop();
      this.#playback = new Playback(frames, (frame, at) => this.#sendFrame(frame, at), resolve);
    });
  }

  async hold(): Promise<void> {
    await this.#usage.change({ onHold: true });
    this.#onHold = true;
  }

  async resume(): Promise<void> {
    await this.#usage.change({ onHold: false });
    this.#onHold = false;
  }

  async changeQoe(qoe: Qoe): Promise<void> {
    await this.#usage.change({ qoe: settleQoe(qoe) });
  }

  async add(users: Recipient | readonly Recipient[], options: AddOptions = {}): Promise<Outcome> {
    return this.#referrals.refer(addition(users, options), options);
  }

  async expel(participants: string | readonly string[], options: ProgressOptions = {}): Promise<Outcome> {
    return this.#referrals.refer(expulsion(participants), options);
  }

  async endForAll(options: ProgressOptions = {}): Promise<Outcome> {
    return this.#referrals.refer(release(this.identity), options);
  }

  async transferDispatcher(to?: string, options: ProgressOptions = {}): Promise<Outcome> {
    return this.#referrals.refer(transfer(to ?? this.group?.uri ?? this.identity), options);
  }

  hangUp(): Promise<void> {
    this.#usage.end({ reason: "local" });
    return this.#usage.finished;
  }

  #sendFrame(frame: Required<EncodedFrame>, at: number): boolean {
    const sequence = this.floor === "granted" ? this.#plane.sendAudio(frame, at) : undefined;
    if (sequence !== undefined) this.#floor.step({ kind: "media-sent", sequence });
    return sequence !== undefined;
  }

  #connect(terms: Terms): void {
    this.#terms = terms;
    this.#plane.connect(terms, {
      moved: () => this.#floor.step({ kind: "moved" }),
      floorMessage: (message) => this.#floor.step({ kind: "message", message }),
      audio: (frame) => {
        this.#floor.step({ kind: "media-heard" });
        if (!this.#ending) this.announce("audio", frame);
      },
    });
    if (terms.qoe === undefined || terms.qoe === this.#qoe) return;
    this.#qoe = terms.qoe;
    this.announce("qoe", terms.qoe);
  }

  #end(ending: Ending): void {
    this.#ending = ending;
    this.#referrals.seal();
    this.#floor.stop();
    this.#plane.close();
    this.announce("ended", ending);
    this.finish(`the session has ended (${ending.text ?? ending.reason})`);
  }
}
