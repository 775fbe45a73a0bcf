export const BIT_MAP_TYPE = "application/resource-lists-bitmap";

/** The PoC Control Plane spells the type in two ways. Letter case and parameters do not matter. */
export function isBitMapType(type: string): boolean {
  return /^\s*application\/resource-lists?-bitmap\s*(;|$)/i.test(type);
}

/** Position 0 is the most significant bit of the first byte. */
export function writeBitMap(positions: readonly number[]): Uint8Array {
  const wrong = positions.find((position) => !Number.isInteger(position) || position < 0 || position >= 2 ** 16);
  if (wrong !== undefined) throw new RangeError(`${wrong} is not a position in a Bit Map; use 0 to 65535`);
  const highest = positions.reduce((a, b) => Math.max(a, b), -1);
  const bytes = new Uint8Array((highest >> 3) + 1);
  for (const position of positions) bytes[position >> 3] = (bytes[position >> 3] ?? 0) | (0x80 >> (position & 7));
  return bytes;
}

/** The positions of the bits that are set, in rising order. */
export function readBitMap(content: Uint8Array): number[] {
  const positions: number[] = [];
  for (const [index, byte] of content.entries()) {
    for (let bit = 0; bit < 8; bit++) if (byte & (0x80 >> bit)) positions.push(index * 8 + bit);
  }
  return positions;
}
