import type { Format } from "@talkburst/sdp";
import { Alarm, now } from "../alarm.ts";
import { Announcer } from "../announcer.ts";
import type { Codec } from "../api/audio.ts";
import { ClientError, RefusalError } from "../api/errors.ts";
import type { QoeProfile } from "../api/options.ts";
import type { Modification, PreEstablishedEvents, PreEstablishedSession } from "../api/pre-established.ts";
import type { Ending, Session } from "../api/session.ts";
import { backOffMs } from "../random.ts";
import type { CallPlan } from "../session/call-plan.ts";
import type { Handset } from "../session/handset.ts";
import type { Attempt, CallOrder } from "../session/outgoing-call.ts";
import { OutgoingInvite } from "../session/outgoing-invite.ts";
import { type QoeWish, settleCodecs, settleQoe } from "../settings.ts";
import { Persona } from "../signalling/persona.ts";
import { isPassing } from "../signalling/refusal.ts";
import { StandingDialog } from "./standing-dialog.ts";

/** A dialog that has stood for this long has also ended a run of failures. */
const LONGEST_RETRY_MS = 30_000;

type State =
  | { readonly name: "waiting" }
  | { readonly name: "inviting"; readonly invite: Attempt<void> }
  | { readonly name: "established"; readonly since: number }
  | { readonly name: "ended"; readonly ending: Ending };

/** Keeps a Pre-established Session up until it is released (PoC Control Plane 6.1.3.2.1 and 6.1.3.2.4). */
export class PreEstablishment extends Announcer<PreEstablishedEvents> implements PreEstablishedSession {
  readonly #handset: Handset;
  readonly #onEnded: () => void;
  readonly #alarm = new Alarm(() => this.hurry());
  #state: State = { name: "waiting" };
  /** The present one, or the last. */
  #standing: StandingDialog | undefined;
  #formats: readonly Format[];
  #qoe: QoeWish;
  #modifications = 0;
  #failures = 0;

  constructor(handset: Handset, onEnded: () => void) {
    super();
    this.#handset = handset;
    this.#onEnded = onEnded;
    this.#formats = handset.settings.formats;
    this.#qoe = handset.settings.qoe;
  }

  get established(): boolean {
    return this.#state.name === "established";
  }

  get session(): Session | undefined {
    return this.#standing?.session;
  }

  get codec(): Codec {
    return this.#opened.terms.codec;
  }

  get qoe(): QoeProfile | undefined {
    return this.#opened.terms.qoe;
  }

  get ending(): Ending | undefined {
    return this.#state.name === "ended" ? this.#state.ending : undefined;
  }

  /** Only this first attempt's failure is final. */
  async open(): Promise<void> {
    try {
      await this.#invite();
    } catch (error) {
      this.#end({ reason: "failed", text: (error as Error).message });
      throw error;
    }
  }

  /** Tries again now, if it is waiting to. */
  hurry(): void {
    if (this.#state.name !== "waiting") return;
    this.#invite().catch((error: ClientError) => {
      if (isPassing(error)) this.#retry(error instanceof RefusalError ? error.retryAfterSeconds : 0);
      else this.#end({ reason: "failed", text: error.message });
    });
  }

  /** Its SDP has the QoE Profile, and a dialog that began anonymously names no user later. */
  canCarry({ referral, qoe, alias }: CallPlan): boolean {
    const free = this.established && this.#opened.free && this.#modifications === 0;
    const fits = (!qoe || qoe.profile === this.#qoe.profile) && (alias !== undefined || !this.#handset.settings.alias);
    return free && fits && referral !== undefined;
  }

  call(order: CallOrder): Attempt<Session | undefined> {
    return this.#opened.call(order);
  }

  /** PoC Control Plane 6.1.4. */
  async modify({ codecs, qoe }: Modification = {}): Promise<void> {
    const formats = codecs === undefined ? undefined : settleCodecs(codecs);
    const wish = qoe === undefined ? undefined : settleQoe(qoe);
    const standing = this.#opened;
    if (this.ending) throw new ClientError("closed", "the pre-established session has ended");
    if (!this.established) throw new ClientError("unreachable", "the pre-established session is being set up again");
    if (!standing.free)
      throw new ClientError("busy", "the pre-established session can be modified only while it is free");
    this.#modifications++;
    try {
      await standing.partings.answered;
      await standing.link.usage.change({ formats, qoe: wish });
    } finally {
      this.#modifications--;
    }
    this.#formats = formats ?? this.#formats;
    this.#qoe = wish ?? this.#qoe;
    standing.qoe = this.#qoe;
  }

  async release(): Promise<void> {
    this.#end({ reason: "local" });
    await this.#standing?.link.usage.finished;
  }

  get #opened(): StandingDialog {
    if (!this.#standing) throw new Error("the pre-established session was used before it was opened");
    return this.#standing;
  }

  #invite(): Promise<void> {
    const handset = this.#handset;
    const { alias, conferenceFactory } = handset.settings;
    const qoe = this.#qoe;
    const invite = new OutgoingInvite(handset, {
      what: "the pre-established session",
      target: conferenceFactory,
      load: { headers: [], parts: [] },
      persona: new Persona(handset, { alias, wpsLevel: qoe.wpsLevel }),
      formats: this.#formats,
      wishes: { qoe: qoe.profile },
      answered: ({ link, terms }): void => this.#stand(new StandingDialog(handset, link, terms, qoe)),
    });
    this.#alarm.clear();
    this.#state = { name: "inviting", invite };
    return invite.outcome;
  }

  #stand(standing: StandingDialog): void {
    const again = this.#standing !== undefined;
    this.#standing = standing;
    this.#state = { name: "established", since: now() };
    if (!again) this.holdBriefly();
    standing.start((ending) => this.#lose(ending));
    if (again && this.established) this.announce("restored", undefined);
  }

  #lose(ending: Ending): void {
    if (this.#state.name !== "established") return;
    if (now() - this.#state.since > LONGEST_RETRY_MS) this.#failures = 0;
    this.#retry();
    this.announce("lost", ending);
  }

  #retry(askedSeconds = 0): void {
    if (this.ending) return;
    const waitMs = backOffMs(this.#failures++, this.#handset.settings.timers.roundTripMs, LONGEST_RETRY_MS);
    this.#state = { name: "waiting" };
    this.#alarm.set(now() + Math.max(askedSeconds * 1000, waitMs));
  }

  #end(ending: Ending): void {
    const state = this.#state;
    if (state.name === "ended") return;
    this.#state = { name: "ended", ending };
    this.#alarm.clear();
    this.#onEnded();
    if (state.name === "inviting")
      state.invite.abandon(new ClientError("closed", "the pre-established session was released"));
    this.#standing?.link.usage.end(ending);
    this.announce("ended", ending);
    this.finish(`the pre-established session has ended (${ending.text ?? ending.reason})`);
  }
}
