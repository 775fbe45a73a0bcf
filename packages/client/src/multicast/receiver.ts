import { ChannelReceiver, FileReceiver, readMikey, type TrafficKey } from "@talkburst/channel";
import type { Parcel } from "../discrete/parcel.ts";

/** How long a packet waits for its key. */
export const KEPT_MS = 3000;
/** The oldest go first. */
const MAX_KEPT_PACKETS = 256;
const MAX_KEPT_BYTES = 2048;
/** How long a replaced key still opens what was on its way. Whoever has been expelled knows it. */
export const FORMER_KEY_MS = 1000;

interface Key {
  readonly generation: number;
  readonly trafficKey: TrafficKey;
  readonly speech: ChannelReceiver;
}

export interface Arrival {
  readonly at: number;
  /** Under the latest key, and no replay. */
  readonly authentic: boolean;
  /** The talker's packet, if it is speech. */
  readonly rtp?: Uint8Array;
}

function parcelOf({ from, content, ...media }: NonNullable<ReturnType<FileReceiver["take"]>>): Parcel {
  const sender = from.address ? { uri: from.address, displayName: from.displayName } : undefined;
  return { ...media, from: sender, content: Uint8Array.from(content) };
}

/** The traffic keys of one session, and what they open. */
export class Receiver {
  #key: Key | undefined;
  #former: (Key & { readonly until: number }) | undefined;
  #kept: { readonly bytes: Uint8Array; readonly at: number }[] = [];
  #files: { readonly tsi: number; readonly receiver: FileReceiver } | undefined;

  /**
   * Takes the key of a MIKEY message, unless it is a replayed or an older one. False when the server now counts on a key
   * that this client does not have.
   */
  learn(mikey: string | undefined, sessionKey: Uint8Array | undefined, now: number): boolean {
    if (mikey === undefined) return this.#key !== undefined;
    const reading = sessionKey && readMikey(mikey, sessionKey);
    if (!reading?.ok) return false;
    const { generation, trafficKey } = reading;
    if (this.#key && generation <= this.#key.generation) return true;
    this.#former = this.#key && { ...this.#key, until: now + FORMER_KEY_MS };
    this.#key = { generation, trafficKey, speech: new ChannelReceiver(trafficKey) };
    return true;
  }

  get generation(): number | undefined {
    return this.#key?.generation;
  }

  takeSpeech(bytes: Uint8Array, at: number): Arrival {
    const latest = this.#key?.speech.open(bytes);
    const packet = latest ?? this.#formerAt(at)?.speech.open(bytes);
    if (!packet && bytes.length <= MAX_KEPT_BYTES && this.#kept.push({ bytes, at }) > MAX_KEPT_PACKETS)
      this.#kept.shift();
    const authentic = latest !== undefined && latest.kind !== "replay";
    return { at, authentic, rtp: packet?.kind === "speech" ? packet.rtp : undefined };
  }

  takeFile(bytes: Uint8Array, tsi: number, now: number): Parcel | undefined {
    if (this.#files?.tsi !== tsi) this.#files = { tsi, receiver: new FileReceiver(tsi) };
    const media = this.#files.receiver.take(bytes, this.#keysAt(now), now);
    return media && parcelOf(media);
  }

  /** What has overtaken a new key. */
  takeKept(now: number): { readonly arrivals: Arrival[]; readonly parcels: Parcel[] } {
    const fresh = this.#kept.splice(0).filter(({ at }) => now - at < KEPT_MS);
    return {
      arrivals: fresh.map(({ bytes, at }) => this.takeSpeech(bytes, at)),
      parcels: this.#files?.receiver.takeKept(this.#keysAt(now), now).map(parcelOf) ?? [],
    };
  }

  /** What came before a pause is not to be played after it. */
  dropKept(): void {
    this.#kept = [];
  }

  #formerAt(now: number): Key | undefined {
    return this.#former && now < this.#former.until ? this.#former : undefined;
  }

  #keysAt(now: number): TrafficKey[] {
    return [this.#key, this.#formerAt(now)].flatMap((key) => key?.trafficKey ?? []);
  }
}
