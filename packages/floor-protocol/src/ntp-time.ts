const UNIX_EPOCH_MS = 2_208_988_800_000n;
const ERA = 1n << 64n;

/** The 64-bit NTP time of a moment given in milliseconds since the Unix epoch. */
export function ntpTimeOf(unixMs: number): bigint {
  return BigInt.asUintN(64, ((BigInt(Math.round(unixMs)) + UNIX_EPOCH_MS) << 32n) / 1000n);
}

/** To the nearest millisecond. NTP's seconds wrap in 2036, so times are read as 1968 to 2104 (RFC 4330 section 3). */
export function unixMsOf(ntpTime: bigint): number {
  const unwrapped = ntpTime < ERA / 2n ? ntpTime + ERA : ntpTime;
  return Number(((unwrapped * 1000n + (1n << 31n)) >> 32n) - UNIX_EPOCH_MS);
}
