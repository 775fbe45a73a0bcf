import { concatBytes } from "@noble/hashes/utils.js";
import { uint, uintOf } from "./octets.ts";

const SECONDS_1900_TO_1970 = 2_208_988_800;
const ERA = 2 ** 32;

export function ntpSecondsOf(unixMs: number): number {
  return (Math.floor(unixMs / 1000) + SECONDS_1900_TO_1970) % ERA;
}

export function ntpTimestampOf(unixMs: number): Uint8Array {
  return concatBytes(uint(4, ntpSecondsOf(unixMs)), uint(4, Math.floor(((unixMs % 1000) / 1000) * ERA)));
}

/** Right from 1970 to 2106, across the wrap of 2036. */
export function unixMsOf(timestamp: Uint8Array): number {
  const seconds = (uintOf(timestamp.subarray(0, 4)) - SECONDS_1900_TO_1970 + ERA) % ERA;
  return seconds * 1000 + Math.round((uintOf(timestamp.subarray(4)) / ERA) * 1000);
}
