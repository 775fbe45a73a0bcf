import { SESSION_KEY_BYTES } from "@talkburst/channel";
import { type ChannelStream, channelSpeechOf, type Description, type Format, speechOf } from "@talkburst/sdp";
import { Alarm, now } from "../alarm.ts";
import { ClientError, RefusalError } from "../api/errors.ts";
import type { Parcel } from "../discrete/parcel.ts";
import type { Network } from "../network.ts";
import { randomBytes } from "../random.ts";
import type { Link } from "../session/bearer.ts";
import { SESSION_KEY_HEADER } from "../signalling/poc-headers.ts";
import type { Proposal, Rider } from "../signalling/rider.ts";
import { Aerial } from "./aerial.ts";
import { agreedChannel, type Channel, channelIn, hasSameSpeech, isSameChannel, streamsOf } from "./channel.ts";
import { type Move, Patience } from "./patience.ts";
import { Renewals } from "./renewals.ts";

/** `crowded`: the client listens to one of several sessions, and the server chooses which. */
export type Outlook = "clear" | "uncovered" | "crowded";

/** What a tuner needs of its session. */
export interface TunerHost {
  format(): Format;
  outlook(): Outlook;
  /** Another participant has the floor. */
  inBurst(): boolean;
  file(parcel: Parcel): void;
  changed(multicast: boolean): void;
}

/** The server sends no unicast for it. */
interface Tuning {
  readonly announced: Channel;
  /** That, less any stream that the server has rejected. */
  readonly agreed: Channel;
}

/** How long a channel that was left is still played, for what was on its way. */
const LINGER_MS: Readonly<Record<Outlook, number>> = { clear: 2000, uncovered: 2000, crowded: 200 };
/** How long the answer to an offer of a new channel waits for a packet on it: more than between two beacons. */
const CONNECTING_MS = 800;

/** Keeps a session on its Multicast PoC Channel while that reaches it, and on unicast otherwise (Multicast PoC 6.1). */
export class Tuner implements Rider {
  readonly #link: Link;
  readonly #host: TunerHost;
  readonly #aerial: Aerial;
  readonly #patience = new Patience();
  readonly #renewals = new Renewals();
  readonly #alarm = new Alarm(() => this.#lookAgain.set(now() + 1));
  /** After a stall, timers ring before the sockets are read. */
  readonly #lookAgain = new Alarm(() => this.#act());
  readonly #connectingAlarm = new Alarm(() => this.#connecting?.());
  #announced: Channel | undefined;
  #tuning: Tuning | undefined;
  #sessionKey: Uint8Array | undefined;
  #connecting: (() => void) | undefined;
  /** An offer of the channel waits for its answer. */
  #offering = false;
  /** Unicast is on hold for a channel that cannot be had. */
  #owesUnicast = false;
  #onHold = false;
  #told = false;
  #closed = false;

  constructor(link: Link, network: Network, wishedInterface: string | undefined, host: TunerHost) {
    this.#link = link;
    this.#host = host;
    link.usage.rider = this;
    this.#aerial = new Aerial(network, wishedInterface, {
      reliedOn: (): boolean => this.#tuning !== undefined || this.#offering,
      speech: (rtp): void => link.plane.hearChannel(rtp),
      file: (parcel): void => host.file(parcel),
      signal: (): void => {
        if (this.#connecting && this.#aerial.connected) this.#connecting();
        this.#schedule();
      },
    });
  }

  get tuned(): boolean {
    return this.#told && !this.#closed;
  }

  /** 6.1.2.1, 6.1.2.2 and 6.1.3.2: the latest INFO replaces all before it. */
  announce(description: Description): void {
    this.#cache(channelIn(description, this.#host.format()));
    this.#patience.forgetRejections();
    this.proceed();
    this.#aerial.retry();
  }

  /** 6.1.3.3. */
  async renewSessionKey(): Promise<void> {
    if (!this.#tuning && !this.#offering) return;
    const renewed = this.#renewals.ask();
    this.#schedule();
    await renewed;
  }

  propose(within: "request" | "response"): Proposal {
    const { onHold } = this.#link.usage.wishes;
    const wanted = onHold ? undefined : this.#wanted;
    const stays = wanted !== undefined && wanted === this.#tuning?.announced;
    const announced = stays || within === "request" ? wanted : undefined;
    const offered = stays ? this.#tuning?.agreed : announced;
    const renewal = within === "request" ? this.#renewals.begin() : undefined;
    const sessionKey = (stays && !renewal && this.#sessionKey) || randomBytes(SESSION_KEY_BYTES);
    this.#offering = offered !== undefined;
    return {
      streams: offered ? streamsOf(offered) : [],
      headers: [[SESSION_KEY_HEADER, offered && btoa(String.fromCharCode(...sessionKey))]],
      answered: (answer): void => {
        if (this.#closed) return;
        const agreed = offered && agreedChannel(offered, channelIn(answer, this.#host.format()));
        const usable = agreed !== undefined && this.#aerial.learn(answer.mikey, sessionKey, !stays);
        [this.#offering, this.#onHold, this.#sessionKey] = [false, onHold, sessionKey];
        this.#settle(announced && usable ? { announced, agreed } : undefined, offered !== undefined && !usable);
        if (this.#owesUnicast) this.#patience.noteRejection(now());
        renewal?.end(
          this.#owesUnicast ? new ClientError("media", "the server has not taken the new session key") : undefined,
        );
      },
      refused: (error, retryMs): void => {
        if (this.#closed) return;
        this.#offering = false;
        if (retryMs === undefined) renewal?.end(error);
        else renewal?.putOff();
        this.#refused(error, retryMs, offered === undefined ? "leaving" : stays ? "staying" : "joining");
      },
    };
  }

  /** 6.1.3.2 step 3. Until it is answered, the server sends unicast. */
  prepare(offer: Description): Promise<void> | undefined {
    const channel = channelIn(offer, this.#host.format());
    if (!channel || !this.#tuning) return undefined;
    this.#cache(channel);
    this.#point();
    if (hasSameSpeech(channel, this.#tuning.agreed) || !this.#target) return undefined;
    this.#connectingAlarm.set(now() + CONNECTING_MS);
    return new Promise((resolve) => {
      this.#connecting = (): void => {
        this.#connecting = undefined;
        this.#connectingAlarm.clear();
        resolve();
      };
    });
  }

  /** 6.1.3.2. Only the client offers to join (6.1.5.2), so a channel in an offer counts only for one that listens. */
  offered(offer: Description): readonly ChannelStream[] {
    const [channel, before] = [channelIn(offer, this.#host.format()), this.#tuning];
    const stays = hasSameSpeech(channel, before?.agreed);
    const reached = channel && before && (stays || this.#aerial.connected) ? channel : undefined;
    const agreed = reached && this.#aerial.learn(offer.mikey, this.#sessionKey, !stays) ? reached : undefined;
    const involved = before !== undefined || this.#owesUnicast || channelSpeechOf(offer) !== undefined;
    const deaf = !agreed && involved && speechOf(offer)?.direction === "recvonly" && !this.#onHold;
    this.#settle(agreed && { announced: this.#cache(agreed), agreed }, deaf);
    if (before && !agreed) this.#patience.noteRejection(now());
    return agreed ? streamsOf(agreed) : [];
  }

  /** Also for when the outlook or the floor has changed. */
  proceed(): void {
    if (this.#closed) return;
    this.#point();
    this.#aerial.catchUp();
    if (!this.#tuning && !this.#offering) this.#renewals.begin()?.end();
    this.#schedule();
    if (this.#closed || this.#told === (this.#tuning !== undefined)) return;
    this.#told = !this.#told;
    this.#host.changed(this.#told);
  }

  /** 6.1.4. A Pre-established Session goes on, and must not be left with unicast on hold. */
  close(): void {
    const { usage } = this.#link;
    usage.rider = undefined;
    if (this.#owesUnicast || this.#offering) usage.restoreUnicast();
    this.#closed = true;
    this.#connecting?.();
    this.#alarm.clear();
    this.#lookAgain.clear();
    this.#aerial.close();
    this.#renewals.close();
    [this.#tuning, this.#sessionKey, this.#offering] = [undefined, undefined, false];
  }

  /** The channel to be connected to. */
  get #target(): Channel | undefined {
    return this.#onHold || this.#host.outlook() !== "clear" ? undefined : this.#announced;
  }

  /** The channel to listen to. */
  get #wanted(): Channel | undefined {
    const target = this.#target;
    if (!target || this.#owesUnicast) return undefined;
    if (target === this.#tuning?.announced) return this.#aerial.coverage.lost ? undefined : target;
    return now() >= this.#patience.rejoinAt && this.#aerial.connected ? target : undefined;
  }

  get #offerAt(): number {
    const wanted = this.#wanted;
    const isDue = this.#owesUnicast || wanted !== this.#tuning?.announced || this.#renewals.waiting;
    return isDue ? this.#patience.retryAt(wanted === undefined) : Infinity;
  }

  get #silentAt(): number {
    if (!this.#tuning || this.#tuning.announced !== this.#announced) return Infinity;
    return this.#aerial.coverage.silentAt(this.#host.inBurst(), this.#link.plane.unicastAt);
  }

  /** The same parameters stay the same object, so that a repeat changes nothing. */
  #cache<Given extends Channel | undefined>(channel: Given): Channel | Given {
    const known = [this.#announced, this.#tuning?.announced].find((each) => isSameChannel(each, channel));
    this.#announced = known ?? channel;
    return known ?? channel;
  }

  /** An offer has had its answer. */
  #settle(tuning: Tuning | undefined, owesUnicast: boolean): void {
    const left = isSameChannel(this.#tuning?.agreed, tuning?.agreed) ? undefined : this.#tuning?.agreed;
    if (left) this.#aerial.linger(left, this.#onHold ? 0 : LINGER_MS[this.#host.outlook()]);
    if (tuning && this.#tuning) this.#patience.forgetRejections();
    this.#tuning = tuning;
    this.#owesUnicast = owesUnicast;
    this.#patience.forgetFailure();
  }

  /** A 488 says that the server has no such channel, or not any more. */
  #refused(error: ClientError, retryMs: number | undefined, move: Move): void {
    const status = error instanceof RefusalError ? error.status : undefined;
    if (move === "leaving" || retryMs !== undefined)
      this.#patience.noteFailure(move, status === 491, retryMs ?? 0, now());
    else if (status === 488 || move === "joining") {
      this.#patience.noteRejection(now());
      this.#owesUnicast = this.#tuning !== undefined;
    }
  }

  #point(): void {
    this.#aerial.point(this.#target, this.#tuning?.agreed);
  }

  #schedule(): void {
    if (!this.#closed) this.#alarm.set(Math.min(this.#silentAt, this.#link.usage.mayOffer ? this.#offerAt : Infinity));
  }

  #act(): void {
    if (now() >= this.#silentAt) this.#aerial.coverage.giveUp(now());
    if (now() >= this.#offerAt) this.#link.usage.offer();
    this.#schedule();
  }
}
