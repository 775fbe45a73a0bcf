/** An unsigned number of up to 48 bits, in network order. */
export function uint(length: number, value: number): Uint8Array {
  const octets = new Uint8Array(length);
  for (let at = length - 1, rest = value; at >= 0; at--, rest = Math.floor(rest / 256)) octets[at] = rest % 256;
  return octets;
}

export function uintOf(octets: Uint8Array): number {
  return octets.reduce((value, octet) => value * 256 + octet, 0);
}

/** The octets behind their length, which takes `lengthOctets`. */
export function counted(lengthOctets: number, octets: Uint8Array): Uint8Array {
  const field = new Uint8Array(lengthOctets + octets.length);
  field.set(uint(lengthOctets, octets.length));
  field.set(octets, lengthOctets);
  return field;
}

export function viewOf(octets: Uint8Array): DataView {
  return new DataView(octets.buffer, octets.byteOffset, octets.byteLength);
}

export function xorInto(target: Uint8Array, offset: number, octets: Uint8Array): void {
  for (let at = 0; at < octets.length; at++) target[offset + at] = (target[offset + at] ?? 0) ^ (octets[at] ?? 0);
}

/** Reads fields in turn. Past the end it gives what is left, so a parser asks `overrun` once instead of at each field. */
export class FieldReader {
  readonly #octets: Uint8Array;
  #offset = 0;

  constructor(octets: Uint8Array) {
    this.#octets = octets;
  }

  get offset(): number {
    return this.#offset;
  }

  get atEnd(): boolean {
    return this.#offset >= this.#octets.length;
  }

  get overrun(): boolean {
    return this.#offset > this.#octets.length;
  }

  octets(length: number): Uint8Array {
    this.#offset += length;
    return this.#octets.subarray(this.#offset - length, this.#offset);
  }

  uint(length: number): number {
    return uintOf(this.octets(length));
  }

  counted(lengthOctets: number): Uint8Array {
    return this.octets(this.uint(lengthOctets));
  }

  rest(): Uint8Array {
    return this.octets(Math.max(0, this.#octets.length - this.#offset));
  }
}
