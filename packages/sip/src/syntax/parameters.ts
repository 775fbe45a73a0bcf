import { isToken, quote, quotedPattern, tokenCharacters, unquote } from "./text.ts";

/** Values by lower-case name, unquoted and unescaped. A parameter without a value has the empty one. */
export type Parameters = ReadonlyMap<string, string>;

/** Parameters to write. One whose value is undefined is left out. */
export type ParametersInit = Parameters | Readonly<Record<string, string | undefined>>;

export const noParameters: Parameters = new Map();

// Beyond a token, a value may be a host (RFC 3261 25.1); "/", "=" and "@" are there for base64 tags and MIME boundaries.
const parameter = new RegExp(
  `[ \\t]*;[ \\t]*([${tokenCharacters}]+)(?:[ \\t]*=[ \\t]*(${quotedPattern}|[${tokenCharacters}:[\\]/=@]+))?`,
  "y",
);

/** The feature tags that have no "+". Their values are always quoted (RFC 3840 9). */
const baseFeatureTags = new Set(
  `audio automata class duplex data control mobility description events priority methods schemes application video
  language type isfocus actor text extensions`.split(/\s+/),
);

export function isFeatureTag(name: string): boolean {
  return name.startsWith("+") || baseFeatureTags.has(name);
}

/** Reads `;name=value;flag` from `start` to the end of the text. */
export function parseParameters(text: string, start = 0): Parameters | undefined {
  if (start >= text.length) return noParameters;
  const parameters = new Map<string, string>();
  parameter.lastIndex = start;
  while (parameter.lastIndex < text.length) {
    const match = parameter.exec(text);
    if (!match) return undefined;
    const [, name = "", value = ""] = match;
    parameters.set(name.toLowerCase(), unquote(value));
  }
  return parameters;
}

/** A value with parameters, as in Content-Type, Session-Expires and Accept-Contact. */
export interface Parameterised {
  /** In lower case. */
  readonly value: string;
  readonly parameters: Parameters;
}

export function parseParameterised(text: string): Parameterised | undefined {
  const semicolon = text.indexOf(";");
  const end = semicolon < 0 ? text.length : semicolon;
  const parameters = parseParameters(text, end);
  return parameters && { value: text.slice(0, end).trim().toLowerCase(), parameters };
}

export function parameterEntries(parameters: ParametersInit): Iterable<readonly [string, string | undefined]> {
  return parameters instanceof Map ? parameters : Object.entries(parameters);
}

export function formatParameters(parameters: ParametersInit): string {
  let text = "";
  for (const [name, value] of parameterEntries(parameters)) {
    if (value === undefined) continue;
    if (!isToken(name)) throw new RangeError(`${JSON.stringify(name)} cannot be the name of a SIP parameter`);
    text += value === "" ? `;${name}` : `;${name}=${isBare(name, value) ? value : quote(value)}`;
  }
  return text;
}

function isBare(name: string, value: string): boolean {
  if (name === "received" || name === "maddr") return /^[\w.:[\]-]+$/.test(value);
  return isToken(value) && !isFeatureTag(name);
}
