import { formatParameters, noParameters, type Parameters, type ParametersInit, parseParameters } from "./parameters.ts";
import { quote, quotedPattern, tokenCharacters, unquote } from "./text.ts";
import { confineUri, parseUri } from "./uri.ts";

/** A value of From, To, Contact, Route, P-Asserted-Identity and their like (RFC 3261 20.10). */
export interface NameAddress {
  /** Empty when there is none. */
  readonly displayName: string;
  /** As written. */
  readonly uri: string;
  readonly parameters: Parameters;
}

export interface NameAddressInit {
  readonly displayName?: string | undefined;
  readonly uri: string;
  readonly parameters?: ParametersInit;
}

// Handsets write UTF-8 names without quotes, and nothing about that is ambiguous.
const bracketed = new RegExp(`^(?:(${quotedPattern})[ \\t]*|([${tokenCharacters} \\t\\u0080-\\uffff]*))<([^>]*)>`);

// RFC 3261 20.10: a URI that holds a comma, a question mark or a semicolon must stand in brackets.
const bare = /^[^;,? \t]+/;

export function parseNameAddress(text: string): NameAddress | undefined {
  const match = bracketed.exec(text) ?? bare.exec(text);
  if (!match) return undefined;
  const [whole, quotedName, plainName = "", uri = whole] = match;
  const parameters = parseParameters(text, whole.length);
  if (!parameters || !parseUri(uri)) return undefined;
  return { displayName: quotedName === undefined ? plainName.trim() : unquote(quotedName), uri, parameters };
}

export function formatNameAddress({ displayName, uri, parameters = noParameters }: NameAddressInit): string {
  return `${displayName ? `${quote(displayName)} ` : ""}<${confineUri(uri)}>${formatParameters(parameters)}`;
}

export function tagOf(party: NameAddress): string | undefined {
  return party.parameters.get("tag") || undefined;
}
