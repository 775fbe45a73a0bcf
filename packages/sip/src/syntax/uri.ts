import { formatHostPort, type HostPort, parseHostPort } from "./host.ts";
import { noParameters, type Parameters, type ParametersInit, parameterEntries } from "./parameters.ts";
import { isToken, percentDecode, percentEncode, singleLine } from "./text.ts";

/** RFC 3261 19.1. */
export interface SipUri extends HostPort {
  readonly scheme: "sip" | "sips";
  /** With its escapes in canonical form, so that equal users are equal strings. */
  readonly user?: string | undefined;
  readonly parameters: Parameters;
  /** What follows the "?", as written. */
  readonly headers?: string | undefined;
}

/** RFC 3966. */
export interface TelUri {
  readonly scheme: "tel";
  /** Without visual separators. A global number starts with "+". */
  readonly number: string;
  readonly parameters: Parameters;
}

/** A well-formed URI of a scheme that is not ours. */
export interface ForeignUri {
  readonly scheme: "foreign";
}

export type Uri = SipUri | TelUri | ForeignUri;

const unreserved = "\\w.!~*'()\\-";
const userCharacters = `${unreserved}&=+$,;?/`;
const parameterCharacters = `${unreserved}[\\]/:&+$`;
const uriCharacters = `${unreserved};/?:@&=+$,[\\]%#`;

const absoluteUri = new RegExp(`^[a-z][a-z0-9+.-]*:[${uriCharacters}]+$`, "i");
const brokenEscape = /%(?![0-9a-f]{2})/i;
const parameterList = `(?:;[${parameterCharacters}%]+(?:=[${parameterCharacters}%]+)?)*`;
const sipUri = new RegExp(
  `^(?:([${userCharacters}%]+)(?::[${unreserved}&=+$,%]*)?@)?([^;?@]+)(${parameterList})(?:\\?([^@]+))?$`,
);
const telUri = new RegExp(`^(\\+[\\d.()-]+|[\\da-f*#.()-]+)(${parameterList})$`, "i");
const userCharacter = new RegExp(`[${userCharacters}]`);
const notUser = new RegExp(`[^${userCharacters}%]|%(?![0-9a-fA-F]{2})`, "gu");
const notParameter = new RegExp(`[^${parameterCharacters}]`, "gu");
const notUri = new RegExp(`[^${uriCharacters}]`, "gu");

export function parseUri(text: string): Uri | undefined {
  if (!absoluteUri.test(text) || brokenEscape.test(text)) return undefined;
  const colon = text.indexOf(":");
  const scheme = text.slice(0, colon).toLowerCase();
  const rest = text.slice(colon + 1);
  if (scheme === "sip" || scheme === "sips") return parseSipUri(scheme, rest);
  return scheme === "tel" ? parseTelUri(rest) : { scheme: "foreign" };
}

export function isSipUri(uri: Uri | undefined): uri is SipUri {
  return uri?.scheme === "sip" || uri?.scheme === "sips";
}

function parseSipUri(scheme: SipUri["scheme"], rest: string): SipUri | undefined {
  const match = sipUri.exec(rest);
  if (!match) return undefined;
  const [, user, authority = "", parameters = "", headers] = match;
  const place = parseHostPort(authority);
  if (!place) return undefined;
  return {
    scheme,
    user: user && canonicalEscapes(user),
    host: place.host,
    port: place.port,
    parameters: parseUriParameters(parameters),
    headers,
  };
}

function parseTelUri(rest: string): TelUri | undefined {
  const [, written = "", parameters = ""] = telUri.exec(rest) ?? [];
  const number = written.replace(/[.()-]/g, "");
  if (number === "" || number === "+") return undefined;
  return { scheme: "tel", number, parameters: parseUriParameters(parameters) };
}

function parseUriParameters(text: string): Parameters {
  if (text === "") return noParameters;
  const parameters = new Map<string, string>();
  for (const parameter of text.slice(1).split(";")) {
    const [name = "", value = ""] = parameter.split("=");
    parameters.set(percentDecode(name).toLowerCase(), percentDecode(value));
  }
  return parameters;
}

/** The headers that a URI asks for (RFC 3261 19.1.1), unescaped. No escape yields a line break, or a name that is none. */
export function uriHeaders(uri: Uri | undefined): [name: string, value: string][] {
  const written = isSipUri(uri) ? (uri.headers ?? "") : "";
  return written.split("&").flatMap((header): [string, string][] => {
    const [escaped = "", ...value] = header.split("=");
    const name = percentDecode(escaped);
    return isToken(name) ? [[name, singleLine(percentDecode(value.join("="))).trim()]] : [];
  });
}

/** RFC 3261 10.3 step 5: only what cannot stand in a user part stays escaped. */
function canonicalEscapes(user: string): string {
  if (!user.includes("%")) return user;
  return user.replace(/%../g, (escaped) => {
    const character = String.fromCharCode(Number.parseInt(escaped.slice(1), 16));
    return userCharacter.test(character) ? character : escaped.toUpperCase();
  });
}

export interface SipUriInit extends HostPort {
  readonly scheme?: SipUri["scheme"];
  /** Escapes in it are kept; whatever else cannot stand in a user part is escaped. */
  readonly user?: string | undefined;
  readonly parameters?: ParametersInit;
}

/** Writes no headers, since neither a Request-URI nor a dialog's Contact may have them (RFC 3261 19.1.1). */
export function formatSipUri(uri: SipUriInit): string {
  const user = uri.user ? `${uri.user.replace(notUser, percentEncode)}@` : "";
  let text = `${uri.scheme ?? "sip"}:${user}${formatHostPort(uri)}`;
  for (const [name, value] of parameterEntries(uri.parameters ?? noParameters)) {
    if (value === undefined) continue;
    text += `;${name.replace(notParameter, percentEncode)}`;
    if (value !== "") text += `=${value.replace(notParameter, percentEncode)}`;
  }
  return text;
}

/** Escapes whatever could end a URI early. A valid URI is returned as it is. */
export function confineUri(text: string): string {
  return text.replace(notUri, percentEncode);
}

/**
 * The canonical PoC Address of a URI: `sip:user@host` or `tel:+digits`.
 * Undefined unless it is a valid sip or sips URI with a user part, or a global tel URI.
 */
export function addressOf(uri: string): string | undefined {
  const parsed = parseUri(uri);
  if (parsed?.scheme === "tel") return parsed.number.startsWith("+") ? `tel:${parsed.number}` : undefined;
  if (!isSipUri(parsed) || parsed.user === undefined) return undefined;
  return `sip:${parsed.user}@${formatHostPort({ host: parsed.host })}`;
}
