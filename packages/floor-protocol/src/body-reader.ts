import { Field } from "./layout.ts";

/** A body that breaks its message's layout. It never leaves this package. */
export class MalformedBody extends Error {}

// A name with a broken character is still worth showing, so decoding replaces it rather than fails.
const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });

function numberOf(bytes: Uint8Array): number {
  return bytes.reduce((value, byte) => value * 256 + byte, 0);
}

/** The fields and SDES items of a message. Those that nobody asks for are ignored. */
export class Fields {
  readonly #values: ReadonlyMap<number, Uint8Array>;

  constructor(values: ReadonlyMap<number, Uint8Array>) {
    this.#values = values;
  }

  text(name: keyof typeof Field): string | undefined {
    const value = this.#values.get(Field[name]);
    return value && utf8.decode(value);
  }

  uint16(name: keyof typeof Field): number | undefined {
    const value = this.#sized(name, 2);
    return value && numberOf(value);
  }

  uint64(name: keyof typeof Field): bigint | undefined {
    return this.#sized(name, 8)?.reduce((value, byte) => (value << 8n) | BigInt(byte), 0n);
  }

  #sized(name: keyof typeof Field, length: number): Uint8Array | undefined {
    const value = this.#values.get(Field[name]);
    if (value === undefined || value.length === length) return value;
    throw new MalformedBody(`field ${Field[name]} (${name}) has ${value.length} bytes, not ${length}`);
  }
}

/** Reads a message's body from front to back. */
export class BodyReader {
  readonly #body: Uint8Array;
  #offset = 0;

  constructor(body: Uint8Array) {
    this.#body = body;
  }

  uint(length: 1 | 2 | 4, what: string): number {
    return numberOf(this.#take(length, what));
  }

  /** A length and a text. */
  text(what: string): string {
    return utf8.decode(this.#value(what));
  }

  /** All that is left. Zeros between fields are padding, and of two fields with one id the first counts. */
  fields(): Fields {
    const values = new Map<number, Uint8Array>();
    while (this.#offset < this.#body.length) {
      const id = this.uint(1, "a field");
      if (id === 0) continue;
      const value = this.#value(`field ${id}`);
      if (!values.has(id)) values.set(id, value);
    }
    return new Fields(values);
  }

  #value(what: string): Uint8Array {
    return this.#take(this.uint(1, what), what);
  }

  #take(length: number, what: string): Uint8Array {
    const start = this.#offset;
    this.#offset += length;
    if (this.#offset > this.#body.length) throw new MalformedBody(`the packet ends before the end of ${what}`);
    return this.#body.subarray(start, this.#offset);
  }
}
