export function randomBytes(length: number): Uint8Array {
  return crypto.getRandomValues(new Uint8Array(length));
}

export function randomUint32(): number {
  return new DataView(randomBytes(4).buffer).getUint32(0);
}

/** 96 random bits in hex: for tags, branches, Call-IDs and client nonces. */
export function randomToken(): string {
  return Array.from(randomBytes(12), (byte) => byte.toString(16).padStart(2, "0")).join("");
}

/** Doubles with each failure up to `mostMs`, less up to half at random, so that a fleet does not come back in step. */
export function backOffMs(failures: number, firstMs: number, mostMs: number): number {
  return Math.min(firstMs * 2 ** failures, mostMs) * (1 - Math.random() / 2);
}
