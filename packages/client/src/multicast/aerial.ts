import type { ChannelStream } from "@talkburst/sdp";
import { Alarm, now } from "../alarm.ts";
import type { Parcel } from "../discrete/parcel.ts";
import type { Network } from "../network.ts";
import { type Channel, hasSameSpeech, streamsOf } from "./channel.ts";
import { Coverage } from "./coverage.ts";
import { Groups } from "./groups.ts";
import { type Arrival, Receiver } from "./receiver.ts";

export interface AerialListener {
  /** The server counts on this client to hear the channel, or may do so at any moment. */
  reliedOn(): boolean;
  speech(rtp: Uint8Array): void;
  file(parcel: Parcel): void;
  /** A packet has come on the channel that it points at. */
  signal(): void;
}

/** The user plane of a session's channel: it is in the IP groups, opens what comes, and tells how well that goes. */
export class Aerial {
  /** Of the channel that it points at. */
  coverage = new Coverage();
  readonly #listener: AerialListener;
  readonly #groups: Groups;
  readonly #receiver = new Receiver();
  readonly #alarm = new Alarm(() => this.#endLingering());
  #target: Channel | undefined;
  #inUse: Channel | undefined;
  /** One that has been left, and whose last packets may still be on their way. */
  #lingering: Channel | undefined;
  #hasNewKey = false;

  constructor(network: Network, wishedInterface: string | undefined, listener: AerialListener) {
    this.#listener = listener;
    this.#groups = new Groups(network, wishedInterface, (stream, bytes) => this.#receive(stream, bytes));
  }

  /** Multicast PoC 6.1.2.1 step 5. */
  get connected(): boolean {
    const streams = this.#target ? streamsOf(this.#target) : [];
    return streams.length > 0 && streams.every((each) => this.#groups.has(each)) && this.coverage.isConnected(now());
  }

  /** `target` is the channel to be, or to stay, connected to. */
  point(target: Channel | undefined, inUse: Channel | undefined): void {
    if (target === this.#target && inUse === this.#inUse) return;
    if (!hasSameSpeech(target ?? inUse, this.#watched)) this.coverage = new Coverage();
    [this.#target, this.#inUse] = [target, inUse];
    this.#join();
  }

  /** Goes on playing that channel for so long. */
  linger(channel: Channel, ms: number): void {
    this.#lingering = ms > 0 ? channel : undefined;
    this.#alarm.set(now() + ms);
  }

  /** Tries again where a group could not be joined. */
  retry(): void {
    this.#groups.forgetFailures();
    this.#join();
  }

  /** False when the server now counts on a key that this client does not have. */
  learn(mikey: string | undefined, sessionKey: Uint8Array | undefined, joining: boolean): boolean {
    const before = this.#receiver.generation;
    const usable = this.#receiver.learn(mikey, sessionKey, now());
    const isNew = this.#receiver.generation !== before;
    this.#hasNewKey ||= isNew;
    if (usable && (isNew || joining)) this.coverage.noteTuned(now());
    return usable;
  }

  /** Plays what has overtaken a new key. */
  catchUp(): void {
    if (!this.#hasNewKey) return;
    this.#hasNewKey = false;
    const { arrivals, parcels } = this.#receiver.takeKept(now());
    for (const arrival of arrivals) this.#pass(arrival, true);
    for (const parcel of parcels) if (this.#playing) this.#listener.file(parcel);
  }

  close(): void {
    this.#alarm.clear();
    [this.#target, this.#inUse, this.#lingering] = [undefined, undefined, undefined];
    this.#join();
  }

  get #watched(): Channel | undefined {
    return this.#target ?? this.#inUse;
  }

  /** Off the channel nobody renews the key, so a former participant may know it. */
  get #playing(): boolean {
    return this.#lingering !== undefined || this.#listener.reliedOn();
  }

  #endLingering(): void {
    this.#lingering = undefined;
    this.#join();
  }

  #join(): void {
    const streams = [this.#lingering, this.#inUse, this.#target].flatMap((each) => (each ? streamsOf(each) : []));
    if (!this.#target) this.#receiver.dropKept();
    this.#groups.keep(streams);
  }

  #receive(stream: ChannelStream, bytes: Uint8Array): void {
    if (stream.kind === "channel-files") {
      const parcel = this.#receiver.takeFile(bytes, stream.tsi, now());
      if (parcel && this.#playing) this.#listener.file(parcel);
      return;
    }
    const onTarget = stream === this.#watched?.speech;
    this.#pass(this.#receiver.takeSpeech(bytes, now()), onTarget);
    if (onTarget) this.#listener.signal();
  }

  #pass({ at, authentic, rtp }: Arrival, onTarget: boolean): void {
    if (onTarget) this.coverage.notePacket(at, authentic);
    if (rtp && this.#playing) this.#listener.speech(rtp);
  }
}
