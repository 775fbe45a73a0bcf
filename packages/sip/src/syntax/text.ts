/** The lexical rules of RFC 3261 25.1 that every header shares. */

/** The characters of a token, as the inside of a character class. */
export const tokenCharacters = "A-Za-z0-9.!%*_+`'~\\-";

/** A quoted string with its quotes, as a pattern. */
export const quotedPattern = '"(?:[^"\\\\]|\\\\[^])*"';

const token = new RegExp(`^[${tokenCharacters}]+$`);
const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

export function isToken(text: string): boolean {
  return token.test(text);
}

export function encodeText(text: string): Uint8Array {
  return encoder.encode(text);
}

/** Bytes that are not UTF-8 become U+FFFD: a name in an old encoding is no reason to refuse a call. */
export function decodeText(bytes: Uint8Array): string {
  return decoder.decode(bytes);
}

/** Control characters become spaces, so that no text can end its line. */
export function singleLine(text: string): string {
  return text.replace(/\p{Cc}/gu, " ");
}

export function quote(text: string): string {
  return `"${singleLine(text).replace(/["\\]/g, "\\$&")}"`;
}

/** The text of a quoted string; anything else is returned as it is. */
export function unquote(text: string): string {
  return text.startsWith('"') ? text.slice(1, -1).replace(/\\(.)/gs, "$1") : text;
}

/** Writes each UTF-8 byte of the text as %HH. */
export function percentEncode(text: string): string {
  let escaped = "";
  for (const byte of encodeText(text)) escaped += `%${byte.toString(16).toUpperCase().padStart(2, "0")}`;
  return escaped;
}

export function percentDecode(text: string): string {
  return text.replace(/(?:%[0-9a-f]{2})+/gi, (run) =>
    decodeText(Uint8Array.from(run.slice(1).split("%"), (hex) => Number.parseInt(hex, 16))),
  );
}

/** A decimal number of at most `max`. Leading zeros are legal (RFC 4475 3.1.1.1). */
export function parseNumber(text: string, max: number = 2 ** 32 - 1): number | undefined {
  if (!/^\d+$/.test(text)) return undefined;
  const value = Number(text);
  return value <= max ? value : undefined;
}

/** Splits a header value at the commas outside quotes and angle brackets (RFC 3261 7.3.1). */
export function splitList(value: string): string[] {
  if (!value.includes(",")) return value === "" ? [] : [value];
  const items: string[] = [];
  let start = 0;
  let closer = "";
  for (let at = 0; at < value.length; at++) {
    const character = value[at];
    if (closer !== "") {
      if (character === closer) closer = "";
      else if (character === "\\" && closer === '"') at++;
    } else if (character === '"') closer = '"';
    else if (character === "<") closer = ">";
    else if (character === ",") {
      items.push(value.slice(start, at).trim());
      start = at + 1;
    }
  }
  items.push(value.slice(start).trim());
  return items;
}
