import { xchacha20poly1305 } from "@noble/ciphers/chacha.js";
import { hmac } from "@noble/hashes/hmac.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { concatBytes, utf8ToBytes } from "@noble/hashes/utils.js";
import { derive, type TrafficKey } from "../keys.ts";
import { counted, FieldReader, uint } from "../octets.ts";

/** Of a file as it is sent: its content, its four texts, and 48 bytes more. */
export const MAX_FILE_BYTES = 64 * 1024;
export const NONCE_BYTES = 24;
const TAG_BYTES = 16;

export interface DiscreteMedia {
  readonly id: string;
  readonly from: { readonly address: string; readonly displayName: string };
  /** Content-Type, with its parameters. */
  readonly type: string;
  readonly content: Uint8Array;
}

/** Where a file is sent. It opens nowhere else. */
export interface ObjectAddress {
  readonly tsi: number;
  readonly toi: number;
}

function associatedOctetsOf({ tsi, toi }: ObjectAddress): Uint8Array {
  return concatBytes(uint(6, tsi), uint(6, toi));
}

export function fileKeyOf({ key, salt }: TrafficKey, purpose: "encryption" | "nonce" | "packet"): Uint8Array {
  return derive(concatBytes(key, salt), `file ${purpose}`, 32);
}

/**
 * A nonce, then the media under XChaCha20-Poly1305. The nonce is a MAC of all that is sealed, so no counter has to
 * survive a restart: it comes again only with the very same file.
 */
export function sealFile(trafficKey: TrafficKey, address: ObjectAddress, media: DiscreteMedia): Uint8Array {
  const texts = [media.id, media.from.address, media.from.displayName, media.type];
  const plain = concatBytes(...texts.map((text) => counted(2, utf8ToBytes(text))), media.content);
  const length = NONCE_BYTES + plain.length + TAG_BYTES;
  if (length > MAX_FILE_BYTES)
    throw new RangeError(`a file on a channel may take ${MAX_FILE_BYTES} bytes, and this one takes ${length}`);
  const associated = associatedOctetsOf(address);
  const nonce = hmac(sha256, fileKeyOf(trafficKey, "nonce"), concatBytes(associated, plain)).slice(0, NONCE_BYTES);
  return concatBytes(nonce, xchacha20poly1305(fileKeyOf(trafficKey, "encryption"), nonce, associated).encrypt(plain));
}

function decrypt(trafficKey: TrafficKey, address: ObjectAddress, sealed: Uint8Array): Uint8Array | undefined {
  const key = fileKeyOf(trafficKey, "encryption");
  const nonce = sealed.subarray(0, NONCE_BYTES);
  try {
    return xchacha20poly1305(key, nonce, associatedOctetsOf(address)).decrypt(sealed.subarray(NONCE_BYTES));
  } catch {
    return undefined;
  }
}

/** Nothing unless it is authentic. */
export function openFile(trafficKey: TrafficKey, at: ObjectAddress, sealed: Uint8Array): DiscreteMedia | undefined {
  const plain = decrypt(trafficKey, at, sealed);
  if (!plain) return undefined;
  const fields = new FieldReader(plain);
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
  const text = (): string => decoder.decode(fields.counted(2));
  const media = { id: text(), from: { address: text(), displayName: text() }, type: text(), content: fields.rest() };
  return fields.overrun ? undefined : media;
}
