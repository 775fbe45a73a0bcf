import { utf8ToBytes } from "@noble/hashes/utils.js";
import type { TrafficKey } from "../keys.ts";
import { ntpSecondsOf } from "../ntp-time.ts";
import {
  COMPACT_NO_CODE,
  FDT_TOI,
  MAX_BLOCK_SYMBOLS,
  SYMBOL_BYTES,
  symbolCountOf,
  writeAlcPacket,
} from "./alc-packet.ts";
import { type DiscreteMedia, fileKeyOf, sealFile } from "./sealed-file.ts";

const FDT_LIFETIME_MS = 60_000;
const FDT_INSTANCE_IDS = 2 ** 20;

export interface FileTransport {
  /** Of 32 bits. */
  readonly tsi: number;
  /** Of 32 bits, from 1: 0 is the FDT's. */
  readonly toi: number;
  readonly now: number;
}

function assertIdentifier(name: string, value: number, least: number): void {
  if (value !== value >>> 0 || value < least)
    throw new RangeError(`a ${name} is a whole number from ${least} to ${2 ** 32 - 1}, not ${value}`);
}

/** RFC 3926 3.4.2. It is sent in the clear, so it holds numbers only. */
function fdtInstance({ toi, now }: FileTransport, length: number): string {
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<FDT-Instance xmlns="urn:IETF:metadata:2005:FLUTE:FDT" Expires="${ntpSecondsOf(now + FDT_LIFETIME_MS)}">`,
    `<File TOI="${toi}" Content-Location="file:///${toi}" Content-Type="application/octet-stream"`,
    ` Content-Length="${length}" Transfer-Length="${length}" FEC-OTI-FEC-Encoding-ID="${COMPACT_NO_CODE}"`,
    ` FEC-OTI-Maximum-Source-Block-Length="${MAX_BLOCK_SYMBOLS}" FEC-OTI-Encoding-Symbol-Length="${SYMBOL_BYTES}"/>`,
    "</FDT-Instance>",
  ].join("");
}

/**
 * The FLUTE datagrams of one file, of 1,200 bytes at most: an FDT Instance, then the symbols. Nothing repairs a loss,
 * so send them more than once. Throws a RangeError for a file beyond MAX_FILE_BYTES.
 */
export function filePackets(trafficKey: TrafficKey, transport: FileTransport, media: DiscreteMedia): Uint8Array[] {
  const { tsi, toi } = transport;
  assertIdentifier("TSI", tsi, 0);
  assertIdentifier("TOI", toi, 1);
  const packetKey = fileKeyOf(trafficKey, "packet");
  const packetsOf = (objectToi: number, object: Uint8Array, fdtInstanceId?: number): Uint8Array[] =>
    Array.from({ length: symbolCountOf(object.length) }, (_, symbolId) => {
      const octets = object.subarray(symbolId * SYMBOL_BYTES, (symbolId + 1) * SYMBOL_BYTES);
      const symbol = { tsi, toi: objectToi, transferLength: object.length, symbolId, octets };
      return writeAlcPacket(packetKey, symbol, fdtInstanceId);
    });
  const sealed = sealFile(trafficKey, transport, media);
  const fdt = utf8ToBytes(fdtInstance(transport, sealed.length));
  return [...packetsOf(FDT_TOI, fdt, (toi - 1) % FDT_INSTANCE_IDS), ...packetsOf(toi, sealed)];
}
