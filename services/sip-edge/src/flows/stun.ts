import { crc32 } from "node:zlib";
import type { Endpoint } from "@talkburst/contracts/call";
import { Stun, stunAttributesOf, stunMasked, stunTransactionOf } from "@talkburst/sip";
import ipaddr from "ipaddr.js";

const FINGERPRINT_MASK = 0x5354554e;
/** RFC 5389 7.1: what fits the smallest IPv4 path. */
const MAX_MESSAGE_BYTES = 548;

const ERROR_CODE = 0x0009;
const UNKNOWN_ATTRIBUTES = 0x000a;
const FINGERPRINT = 0x8028;
const FIRST_OPTIONAL_ATTRIBUTE = 0x8000;
/** RFC 5389 18.2. A keep-alive needs none of them, and has no credentials to check (RFC 5626 8). */
const knownAttributes = new Set([0x01, 0x06, 0x08, ERROR_CODE, UNKNOWN_ATTRIBUTES, 0x14, 0x15, Stun.xorMappedAddress]);

export interface BindingRequest {
  readonly kind: "request";
  /** The magic cookie and the transaction ID. */
  readonly transaction: Uint8Array;
  readonly fingerprinted: boolean;
  /** The attributes that would have to be understood, and are not. */
  readonly unknown: readonly number[];
}

export type StunMessage = BindingRequest | { readonly kind: "indication" | "unsupported" | "malformed" };

/** RFC 5389 7.3. */
export function readStun(datagram: Buffer): StunMessage {
  const { length } = datagram;
  const sized = length >= Stun.headerBytes && length <= MAX_MESSAGE_BYTES && length % 4 === 0;
  if (!sized || datagram.readUInt16BE(2) !== length - Stun.headerBytes || datagram.readUInt32BE(4) !== Stun.magicCookie)
    return { kind: "malformed" };

  const unknown = new Set<number>();
  let fingerprinted = false;
  for (const { type, value, end } of stunAttributesOf(datagram)) {
    if (end > length) return { kind: "malformed" };
    if (type === FINGERPRINT) {
      fingerprinted =
        value.length === 4 && end === length && datagram.readUInt32BE(end - 4) === fingerprintOf(datagram);
      if (!fingerprinted) return { kind: "malformed" };
    } else if (type < FIRST_OPTIONAL_ATTRIBUTE && !knownAttributes.has(type)) unknown.add(type);
  }
  const type = datagram.readUInt16BE(0);
  if (type !== Stun.binding.request) return { kind: type === Stun.binding.indication ? "indication" : "unsupported" };
  return { kind: "request", transaction: stunTransactionOf(datagram), fingerprinted, unknown: [...unknown] };
}

/** RFC 5389 7.3.1. Its source may be forged, so the response is at most 24 bytes longer than the request. */
export function answerBinding({ transaction, fingerprinted, unknown }: BindingRequest, source: Endpoint): Buffer {
  const understood = unknown.length === 0;
  const response = Buffer.concat([
    words(understood ? Stun.binding.success : Stun.binding.error, 0),
    transaction,
    ...(understood ? [mappedAddress(source, transaction)] : refusalOf(unknown)),
    ...(fingerprinted ? [attribute(FINGERPRINT, Buffer.alloc(4))] : []),
  ]);
  response.writeUInt16BE(response.length - Stun.headerBytes, 2);
  if (fingerprinted) response.writeUInt32BE(fingerprintOf(response), response.length - 4);
  return response;
}

/** RFC 5389 15.2. */
function mappedAddress({ address, port }: Endpoint, transaction: Uint8Array): Buffer {
  const [unzoned = ""] = address.split("%");
  const bytes = ipaddr.parse(unzoned).toByteArray();
  const masked = stunMasked(bytes, transaction);
  const family = bytes.length === 4 ? 1 : 2;
  return attribute(Stun.xorMappedAddress, Buffer.concat([words(family, port ^ (Stun.magicCookie >>> 16)), masked]));
}

/** RFC 5389 15.6 and 15.9. */
function refusalOf(unknown: readonly number[]): Buffer[] {
  const code = Buffer.concat([Buffer.of(0, 0, 4, 20), Buffer.from("Unknown")]);
  return [attribute(ERROR_CODE, code), attribute(UNKNOWN_ATTRIBUTES, words(...unknown))];
}

/** RFC 5389 15.5, for a message that ends with that attribute. */
function fingerprintOf(message: Uint8Array): number {
  return (crc32(message.subarray(0, -8)) ^ FINGERPRINT_MASK) >>> 0;
}

function attribute(type: number, value: Uint8Array): Buffer {
  return Buffer.concat([words(type, value.length), value], 4 + padded(value.length));
}

function words(...values: number[]): Buffer {
  return Buffer.from(values.flatMap((value) => [value >>> 8, value & 0xff]));
}

function padded(length: number): number {
  return Math.ceil(length / 4) * 4;
}
