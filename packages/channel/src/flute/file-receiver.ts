import { bytesToHex } from "@noble/hashes/utils.js";
import type { TrafficKey } from "../keys.ts";
import { setLatest } from "../latest.ts";
import { FDT_TOI, isAuthentic, type ReceivedSymbol, readAlcPacket, SYMBOL_BYTES, symbolCountOf } from "./alc-packet.ts";
import { type DiscreteMedia, fileKeyOf, NONCE_BYTES, openFile } from "./sealed-file.ts";

const MAX_PARTIAL_FILES = 32;
const PARTIAL_FILE_LIFETIME_MS = 60_000;
const MAX_KEPT_PACKETS = 128;
const KEPT_PACKET_LIFETIME_MS = 5000;
const MAX_REMEMBERED_FILES = 1024;

interface PartialFile {
  readonly sealed: Uint8Array;
  readonly symbolIds: Set<number>;
  readonly until: number;
}

interface KeptPacket {
  readonly packet: Uint8Array;
  readonly until: number;
}

/**
 * Puts together the files of one FLUTE session, from packets in any order and repeated, and gives each file once.
 * Only a packet with a right MAC becomes part of a file. Each tells its file's length, so the FDT is not waited for.
 */
export class FileReceiver {
  readonly #tsi: number;
  readonly #partial = new Map<string, PartialFile>();
  /** By nonce and not by TOI, which a restarted sender may use again for another file. */
  readonly #delivered = new Map<string, true>();
  #kept: KeptPacket[] = [];

  constructor(tsi: number) {
    this.#tsi = tsi;
  }

  /** What it holds of unfinished files and kept packets: never more than 2.2 MiB. */
  get heldBytes(): number {
    const held = [
      ...[...this.#partial.values()].map(({ sealed }) => sealed),
      ...this.#kept.map(({ packet }) => packet),
    ];
    return held.reduce((sum, { length }) => sum + length, 0);
  }

  /** The media that this packet completes. A packet under none of these keys is kept a while for `takeKept`. */
  take(packet: Uint8Array, keys: readonly TrafficKey[], now: number): DiscreteMedia | undefined {
    this.#expire(now);
    return this.#take({ packet, until: now + KEPT_PACKET_LIFETIME_MS }, keys, now);
  }

  /** For when a new key has come: the media that the packets which overtook it complete. */
  takeKept(keys: readonly TrafficKey[], now: number): DiscreteMedia[] {
    this.#expire(now);
    return this.#kept.splice(0).flatMap((kept) => this.#take(kept, keys, now) ?? []);
  }

  #take({ packet, until }: KeptPacket, keys: readonly TrafficKey[], now: number): DiscreteMedia | undefined {
    const symbol = readAlcPacket(packet);
    if (symbol?.tsi !== this.#tsi || symbol.toi === FDT_TOI) return undefined;
    const key = keys.find((each) => isAuthentic(fileKeyOf(each, "packet"), packet, symbol));
    if (key) return this.#place(symbol, key, now);
    this.#kept.push({ packet: new Uint8Array(packet), until });
    if (this.#kept.length > MAX_KEPT_PACKETS) this.#kept.shift();
    return undefined;
  }

  /** A symbol replaces the one in its place, so repeats drive out any that belong to another file with this TOI. */
  #place(symbol: ReceivedSymbol, key: TrafficKey, now: number): DiscreteMedia | undefined {
    const name = `${symbol.toi} ${symbol.transferLength}`;
    const { sealed, symbolIds } = this.#partial.get(name) ?? {
      sealed: new Uint8Array(symbol.transferLength),
      symbolIds: new Set<number>(),
    };
    sealed.set(symbol.octets, symbol.symbolId * SYMBOL_BYTES);
    symbolIds.add(symbol.symbolId);
    const media = symbolIds.size === symbolCountOf(sealed.length) ? openFile(key, symbol, sealed) : undefined;
    if (!media) {
      setLatest(this.#partial, name, { sealed, symbolIds, until: now + PARTIAL_FILE_LIFETIME_MS }, MAX_PARTIAL_FILES);
      return undefined;
    }
    this.#partial.delete(name);
    const nonce = bytesToHex(sealed.subarray(0, NONCE_BYTES));
    const isNew = !this.#delivered.has(nonce);
    setLatest(this.#delivered, nonce, true, MAX_REMEMBERED_FILES);
    return isNew ? media : undefined;
  }

  #expire(now: number): void {
    this.#kept = this.#kept.filter(({ until }) => now < until);
    for (const [name, { until }] of this.#partial) if (now >= until) this.#partial.delete(name);
  }
}
