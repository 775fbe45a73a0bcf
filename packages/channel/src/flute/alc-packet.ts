import { equalBytes } from "@noble/ciphers/utils.js";
import { hmac } from "@noble/hashes/hmac.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { concatBytes } from "@noble/hashes/utils.js";
import { FieldReader, uint } from "../octets.ts";
import { MAX_FILE_BYTES, type ObjectAddress } from "./sealed-file.ts";

export const MAX_PACKET_BYTES = 1200;
export const SYMBOL_BYTES = 1140;
/** Every object is one source block. */
export const MAX_BLOCK_SYMBOLS = Math.ceil(MAX_FILE_BYTES / SYMBOL_BYTES);
/** The FEC Encoding ID, which FLUTE also sends as the codepoint. */
export const COMPACT_NO_CODE = 0;
export const FDT_TOI = 0;

const LCT_VERSION = 1;
/** RFC 3926, which 3GPP TS 26.346 builds on. */
const FLUTE_VERSION = 1;
const EXTENSION = { auth: 1, fti: 64, fdt: 192 } as const;
const FIRST_FIXED_LENGTH_EXTENSION = 128;
const MAC_BYTES = 16;

/** One encoding symbol of an object. */
export interface EncodingSymbol extends ObjectAddress {
  readonly transferLength: number;
  readonly symbolId: number;
  readonly octets: Uint8Array;
}

export interface ReceivedSymbol extends EncodingSymbol {
  readonly macOffset: number;
}

export function symbolCountOf(transferLength: number): number {
  return Math.ceil(transferLength / SYMBOL_BYTES);
}

/** RFC 6584 5: over the whole packet, with zeros in the MAC's own place. */
function groupMacOf(packetKey: Uint8Array, packet: Uint8Array, macOffset: number): Uint8Array {
  const blanked = new Uint8Array(packet).fill(0, macOffset, macOffset + MAC_BYTES);
  return hmac(sha256, packetKey, blanked).subarray(0, MAC_BYTES);
}

/** The LCT header (RFC 5651 5.1), the FEC Payload ID (RFC 5445 3.2.1) and the symbol. */
export function writeAlcPacket(packetKey: Uint8Array, symbol: EncodingSymbol, fdtInstanceId?: number): Uint8Array {
  const { tsi, toi, transferLength, symbolId, octets } = symbol;
  // Half-words (the flag H) where they are enough, and else words (S and O).
  const [flags, idBytes] = Math.max(tsi, toi) < 2 ** 16 ? [0x10, 2] : [0xa0, 4];
  const congestionControl = uint(4, 0);
  const fdt =
    fdtInstanceId === undefined ? [] : [uint(1, EXTENSION.fdt), uint(3, (FLUTE_VERSION << 20) | fdtInstanceId)];
  const fti = [uint(6, transferLength), uint(2, 0), uint(2, SYMBOL_BYTES), uint(4, MAX_BLOCK_SYMBOLS)];
  const header = concatBytes(
    Uint8Array.of(LCT_VERSION << 4, flags, 0, COMPACT_NO_CODE),
    congestionControl,
    uint(idBytes, tsi),
    uint(idBytes, toi),
    ...fdt,
    concatBytes(Uint8Array.of(EXTENSION.fti, 4), ...fti),
    concatBytes(Uint8Array.of(EXTENSION.auth, 1 + MAC_BYTES / 4, 0, 0), new Uint8Array(MAC_BYTES)),
  );
  header[2] = header.length / 4;
  const packet = concatBytes(header, uint(2, 0), uint(2, symbolId), octets);
  const macOffset = header.length - MAC_BYTES;
  packet.set(groupMacOf(packetKey, packet, macOffset), macOffset);
  return packet;
}

/** RFC 5651 5.2. Those that are not known are passed over. */
function readExtensions(header: FieldReader): Pick<ReceivedSymbol, "transferLength" | "macOffset"> | undefined {
  let transferLength: number | undefined;
  let macOffset: number | undefined;
  while (!header.atEnd) {
    const type = header.uint(1);
    const length = type >= FIRST_FIXED_LENGTH_EXTENSION ? 3 : 4 * header.uint(1) - 2;
    if (length < 0) return undefined;
    const content = new FieldReader(header.octets(length));
    if (type === EXTENSION.fti) transferLength = content.uint(6);
    if (type === EXTENSION.auth && length === 2 + MAC_BYTES) macOffset = header.offset - MAC_BYTES;
  }
  if (header.overrun || transferLength === undefined || macOffset === undefined) return undefined;
  return { transferLength, macOffset };
}

/** Nothing unless it has a MAC, and a symbol that fits its place in an object of a size that is allowed. */
export function readAlcPacket(packet: Uint8Array): ReceivedSymbol | undefined {
  const [first = 0, flags = 0, headerWords = 0, codepoint] = packet;
  if (packet.length > MAX_PACKET_BYTES || first >> 4 !== LCT_VERSION || codepoint !== COMPACT_NO_CODE) return undefined;
  const body = new FieldReader(packet);
  const header = new FieldReader(body.octets(4 * headerWords));
  const congestionControlBytes = 4 * (((first >> 2) & 3) + 1);
  const halfWord = flags & 0x10 ? 2 : 0;
  header.octets(4 + congestionControlBytes);
  const tsi = header.uint(4 * (flags >> 7) + halfWord);
  const toi = header.uint(4 * ((flags >> 5) & 3) + halfWord);
  const extensions = readExtensions(header);
  if (!extensions || extensions.transferLength > MAX_FILE_BYTES) return undefined;

  const sourceBlock = body.uint(2);
  const symbolId = body.uint(2);
  const octets = body.rest();
  const due = Math.min(SYMBOL_BYTES, extensions.transferLength - symbolId * SYMBOL_BYTES);
  if (sourceBlock !== 0 || due <= 0 || octets.length !== due) return undefined;
  return { tsi, toi, symbolId, octets, ...extensions };
}

export function isAuthentic(packetKey: Uint8Array, packet: Uint8Array, { macOffset }: ReceivedSymbol): boolean {
  return equalBytes(groupMacOf(packetKey, packet, macOffset), packet.subarray(macOffset, macOffset + MAC_BYTES));
}
