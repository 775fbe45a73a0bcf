import type { SipRequest } from "@talkburst/sip";
import { CONFERENCE_INFO_TYPE, readConferenceInfo } from "@talkburst/sip-bodies";
import { Alarm, now } from "../alarm.ts";
import { Announcer } from "../announcer.ts";
import { ClientError } from "../api/errors.ts";
import type { Participant, Roster, RosterChange, RosterEnding, RosterEvents, WatchOptions } from "../api/roster.ts";
import type { Handset } from "../session/handset.ts";
import { oneOf, settleQoe, settleUri } from "../settings.ts";
import { ConferenceState } from "./conference-state.ts";
import { Subscription } from "./subscription.ts";

/** How long the next piece of a full state is waited for, in round trips (T1): a server may count more than it names. */
const ASSEMBLY_ROUND_TRIPS = 8;

/** Ties a subscription and the state that it brings into what the application sees (PoC Control Plane 6.1.10). */
export class LiveRoster extends Announcer<RosterEvents> implements Roster {
  readonly subscription: Subscription;
  /** Resolves when the first state is whole. */
  readonly known: Promise<void>;
  readonly #state = new ConferenceState();
  readonly #assemblyMs: number;
  readonly #assemblyAlarm = new Alarm(() => this.#publish(this.#state.conclude()));
  /** Undefined once the application has its outcome. */
  #waiting: { resolve(): void; reject(reason: unknown): void } | undefined;
  #identity: string;
  #ending: RosterEnding | undefined;

  constructor(handset: Handset, target: string, { limited = false, qoe }: WatchOptions, onGone: () => void) {
    super();
    const { settings } = handset;
    this.#identity = settleUri("the session or group to watch", target);
    this.#assemblyMs = ASSEMBLY_ROUND_TRIPS * settings.timers.roundTripMs;
    const terms = {
      target,
      event: "conference",
      parameters: { limited: oneOf("limited", limited, [true, false]) ? "" : undefined },
      accept: CONFERENCE_INFO_TYPE,
      wpsLevel: settleQoe(qoe, settings.qoe).wpsLevel,
    };
    this.known = new Promise((resolve, reject) => {
      this.#waiting = { resolve, reject };
    });
    this.subscription = new Subscription(handset, terms, {
      notified: (notify): void => this.#take(notify),
      ended: (ending, error): void => this.#end(ending, error),
      gone: onGone,
    });
  }

  get identity(): string {
    return this.#identity;
  }

  get participants(): readonly Participant[] {
    return this.#state.participants;
  }

  get ending(): RosterEnding | undefined {
    return this.#ending;
  }

  stop(): Promise<void> {
    return this.subscription.stop();
  }

  /** Stops, and fails whoever still waits for the first state. */
  abandon(reason: unknown): void {
    this.#waiting?.reject(reason);
    void this.stop();
  }

  #take({ body }: SipRequest): void {
    const info = body.length > 0 ? readConferenceInfo(body) : undefined;
    const change = info?.ok ? this.#state.take(info.value) : "gap";
    if (info?.ok && change !== "gap") {
      this.#identity = info.value.entity;
      this.#publish(change);
    } else if (info) {
      // RFC 4575 4.6: a refresh brings the full state.
      this.#assemblyAlarm.clear();
      this.subscription.resynchronise();
    }
  }

  #publish(change: RosterChange): void {
    const { assembling } = this.#state;
    this.#assemblyAlarm.set(assembling ? now() + this.#assemblyMs : Infinity);
    if (!this.#waiting) {
      if (change.joined.length + change.updated.length + change.left.length > 0) this.announce("change", change);
    } else if (!assembling) {
      this.subscription.satisfy();
      this.holdBriefly();
      this.#waiting.resolve();
      this.#waiting = undefined;
    }
  }

  #end(ending: RosterEnding, error?: ClientError): void {
    const why = `the subscription has ended (${ending.text ?? ending.reason})`;
    this.#ending = ending;
    this.#assemblyAlarm.clear();
    this.#waiting?.reject(error ?? new ClientError("closed", `${this.#identity} cannot be watched: ${why}`));
    this.announce("ended", ending);
    this.finish(why);
  }
}
