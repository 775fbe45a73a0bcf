import { isToken, splitList } from "../syntax/text.ts";

/** A name as written and its unfolded value. */
export type HeaderField = readonly [name: string, value: string];

/** Fields to write. One whose value is undefined is left out. */
export type HeaderFieldsInit = readonly (readonly [name: string, value: string | number | undefined])[];

/** RFC 3261 7.3.3, and the registry's later additions. */
const compactNames: ReadonlyMap<string, string> = new Map(
  Object.entries({
    a: "accept-contact",
    b: "referred-by",
    c: "content-type",
    d: "request-disposition",
    e: "content-encoding",
    f: "from",
    i: "call-id",
    j: "reject-contact",
    k: "supported",
    l: "content-length",
    m: "contact",
    o: "event",
    r: "refer-to",
    s: "subject",
    t: "to",
    u: "allow-events",
    v: "via",
    x: "session-expires",
    y: "identity",
  }),
);

/** The long name in lower case. */
export function headerKey(name: string): string {
  const key = name.toLowerCase();
  return key.length === 1 ? (compactNames.get(key) ?? key) : key;
}

/** The fields of a message or a body part, in order. Values stay text until someone parses them. */
export class HeaderFields {
  readonly fields: readonly HeaderField[];
  readonly #keys: readonly string[];

  private constructor(fields: readonly HeaderField[]) {
    this.fields = fields;
    this.#keys = fields.map((field) => headerKey(field[0]));
  }

  /** Throws on a field that would break out of its line: text goes through `quote` or a `format` function first. */
  static of(init: HeaderFieldsInit): HeaderFields {
    const fields: HeaderField[] = [];
    for (const [name, value] of init) {
      if (value === undefined) continue;
      const text = String(value);
      if (!isToken(name)) throw new RangeError(`${JSON.stringify(name)} cannot be the name of a SIP header`);
      if (/[\r\n]/.test(text)) throw new RangeError(`the value of the ${name} header holds a line break`);
      fields.push([name, text]);
    }
    return new HeaderFields(fields);
  }

  /** Reads CRLF-separated lines. `intact` is false when some were no header fields, and were left out. */
  static parse(text: string): { headers: HeaderFields; intact: boolean } {
    const fields: HeaderField[] = [];
    let intact = true;
    for (const line of text === "" ? [] : text.replace(/\r\n[ \t]+/g, " ").split("\r\n")) {
      const colon = line.indexOf(":");
      const name = line.slice(0, colon).trimEnd();
      if (colon < 0 || !isToken(name) || /[\r\n]/.test(line)) intact = false;
      else fields.push([name, line.slice(colon + 1).trim()]);
    }
    return { headers: new HeaderFields(fields), intact };
  }

  /** The value of the first field of that name, in any letter case and either form. */
  get(name: string): string | undefined {
    const at = this.#keys.indexOf(headerKey(name));
    return at < 0 ? undefined : this.fields[at]?.[1];
  }

  /** The value of each field of that name: for headers that are no lists, such as Authorization. */
  all(name: string): string[] {
    const key = headerKey(name);
    const values: string[] = [];
    for (let at = this.#keys.indexOf(key); at >= 0; at = this.#keys.indexOf(key, at + 1)) {
      values.push(this.fields[at]?.[1] ?? "");
    }
    return values;
  }

  /** Each item of a comma-separated header, over all of its fields. */
  list(name: string): string[] {
    const values = this.all(name);
    return values.length === 1 ? splitList(values[0] ?? "") : values.flatMap(splitList);
  }

  /** The fields of these headers under the given spelling, to copy into another message. */
  copy(...names: string[]): HeaderField[] {
    const fields: HeaderField[] = [];
    for (const name of names) for (const value of this.all(name)) fields.push([name, value]);
    return fields;
  }
}
