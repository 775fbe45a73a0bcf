import { ctr } from "@noble/ciphers/aes.js";
import { equalBytes } from "@noble/ciphers/utils.js";
import { hmac } from "@noble/hashes/hmac.js";
import { sha1 } from "@noble/hashes/legacy.js";
import { headerLengthOf, NOT_RTP } from "@talkburst/rtp";
import { MASTER_KEY_BYTES, MASTER_SALT_BYTES, type TrafficKey } from "../keys.ts";
import { xorInto } from "../octets.ts";

export const AUTHENTICATION_KEY_BYTES = 20;
export const TAG_BYTES = 10;
const ROLLOVER_COUNTER = new Uint8Array(4);

export interface SrtpKeys {
  readonly encryption: Uint8Array;
  readonly authentication: Uint8Array;
  readonly salt: Uint8Array;
}

function counterBlock(salt: Uint8Array): Uint8Array {
  const block = new Uint8Array(16);
  block.set(salt);
  return block;
}

/** RFC 3711 4.3, with a key derivation rate of 0. */
export function srtpKeysOf({ key, salt }: TrafficKey): SrtpKeys {
  const derived = (label: number, length: number): Uint8Array => {
    const iv = counterBlock(salt);
    xorInto(iv, 7, Uint8Array.of(label));
    return ctr(key, iv).encrypt(new Uint8Array(length));
  };
  return {
    encryption: derived(0, MASTER_KEY_BYTES),
    authentication: derived(1, AUTHENTICATION_KEY_BYTES),
    salt: derived(2, MASTER_SALT_BYTES),
  };
}

/** AES_CM_128_HMAC_SHA1_80 without MKI, for streams whose rollover counter stays 0. */
export class SrtpTransform {
  readonly #keys: SrtpKeys;
  /** Cloned for each packet, which spares hashing the key's two blocks again. */
  readonly #keyedMac: ReturnType<typeof hmac.create>;

  constructor(keys: SrtpKeys) {
    this.#keys = keys;
    this.#keyedMac = hmac.create(sha1, keys.authentication);
  }

  protect(rtp: Uint8Array): Uint8Array {
    const headerLength = headerLengthOf(rtp);
    if (headerLength === NOT_RTP) throw new RangeError("only an RTP packet can be protected");
    const packet = new Uint8Array(rtp.length + TAG_BYTES);
    packet.set(rtp);
    const covered = packet.subarray(0, rtp.length);
    this.#applyKeyStream(covered, headerLength);
    packet.set(this.#tagOf(covered), rtp.length);
    return packet;
  }

  /** Nothing unless it is authentic. */
  unprotect(packet: Uint8Array): Uint8Array | undefined {
    const covered = packet.subarray(0, -TAG_BYTES);
    const headerLength = headerLengthOf(covered);
    if (headerLength === NOT_RTP || !equalBytes(this.#tagOf(covered), packet.subarray(-TAG_BYTES))) return undefined;
    const rtp = new Uint8Array(covered);
    this.#applyKeyStream(rtp, headerLength);
    return rtp;
  }

  /** RFC 3711 4.1.1: the counter begins at the salt, the SSRC and the index, each in its place. */
  #applyKeyStream(packet: Uint8Array, headerLength: number): void {
    const iv = counterBlock(this.#keys.salt);
    xorInto(iv, 4, packet.subarray(8, 12));
    xorInto(iv, 12, packet.subarray(2, 4));
    packet.set(ctr(this.#keys.encryption, iv).encrypt(packet.subarray(headerLength)), headerLength);
  }

  /** RFC 3711 4.2. */
  #tagOf(covered: Uint8Array): Uint8Array {
    return this.#keyedMac.clone().update(covered).update(ROLLOVER_COUNTER).digest().subarray(0, TAG_BYTES);
  }
}
