import { quote, quotedPattern, splitList, tokenCharacters, unquote } from "../syntax/text.ts";
import { type DigestAlgorithm, type DigestTerms, digestAlgorithms, digestHashes, digestResponse } from "./digest.ts";

/** A value of WWW-Authenticate or Proxy-Authenticate. */
export interface Challenge {
  readonly realm: string;
  readonly nonce: string;
  readonly algorithm: DigestAlgorithm;
  /** It offers qop=auth. */
  readonly qop: boolean;
  /** The password was right, and only the nonce was not. */
  readonly stale: boolean;
  readonly opaque?: string | undefined;
}

/** A value of Authorization or Proxy-Authorization. */
export interface Credentials extends DigestTerms {
  readonly username: string;
  readonly realm: string;
  readonly response: string;
  readonly opaque?: string | undefined;
}

const field = new RegExp(`^([${tokenCharacters}]+)\\s*=\\s*(${quotedPattern}|[^\\s"]*)$`);

function digestFields(value: string): Map<string, string> | undefined {
  if (!/^digest\s/i.test(value)) return undefined;
  const fields = new Map<string, string>();
  for (const item of splitList(value.slice("digest".length).trim())) {
    const [, name, text = ""] = field.exec(item) ?? [];
    if (name === undefined) return undefined;
    fields.set(name.toLowerCase(), unquote(text));
  }
  return fields;
}

function algorithmOf(fields: Map<string, string>): DigestAlgorithm | undefined {
  const name = fields.get("algorithm")?.toUpperCase() ?? "MD5";
  return digestAlgorithms.find((algorithm) => algorithm === name);
}

/** Undefined for a challenge that cannot be answered: malformed, or of another scheme, algorithm or qop. */
export function parseChallenge(value: string): Challenge | undefined {
  const fields = digestFields(value);
  if (!fields) return undefined;
  const [realm, nonce, offered, opaque] = ["realm", "nonce", "qop", "opaque"].map((name) => fields.get(name));
  const algorithm = algorithmOf(fields);
  const qop = offered !== undefined;
  if (realm === undefined || !nonce || !algorithm) return undefined;
  if (qop && !splitList(offered.toLowerCase()).includes("auth")) return undefined;
  return { realm, nonce, algorithm, qop, stale: fields.get("stale")?.toLowerCase() === "true", opaque };
}

export function formatChallenge({ realm, nonce, algorithm, qop, stale, opaque }: Challenge): string {
  let text = `Digest realm=${quote(realm)}, nonce=${quote(nonce)}, algorithm=${algorithm}`;
  if (qop) text += ', qop="auth"';
  if (stale) text += ", stale=true";
  return opaque === undefined ? text : `${text}, opaque=${quote(opaque)}`;
}

/** Undefined for credentials that cannot be verified: malformed, or of another scheme, algorithm or qop. */
export function parseCredentials(value: string): Credentials | undefined {
  const fields = digestFields(value);
  if (!fields) return undefined;
  const names = ["username", "realm", "nonce", "uri", "response", "opaque", "qop", "nc", "cnonce"];
  const [username, realm, nonce, uri, response, opaque, qop, nc = "", cnonce] = names.map((name) => fields.get(name));
  const algorithm = algorithmOf(fields);
  if (!username || realm === undefined || !nonce || !uri || !response || !algorithm) return undefined;
  const credentials = { username, realm, nonce, uri, response, algorithm, opaque };
  if (qop === undefined) return credentials;
  if (qop.toLowerCase() !== "auth" || !/^[0-9a-f]{8}$/i.test(nc) || !cnonce) return undefined;
  return { ...credentials, count: { nc, cnonce } };
}

export function formatCredentials(credentials: Credentials): string {
  const { username, realm, nonce, uri, response, algorithm, count, opaque } = credentials;
  let text = `Digest username=${quote(username)}, realm=${quote(realm)}, nonce=${quote(nonce)}, uri=${quote(uri)}`;
  text += `, response=${quote(response)}, algorithm=${algorithm}`;
  if (count) text += `, qop=auth, nc=${count.nc}, cnonce=${quote(count.cnonce)}`;
  return opaque === undefined ? text : `${text}, opaque=${quote(opaque)}`;
}

export interface ChallengeAnswer {
  readonly username: string;
  readonly password: string;
  readonly method: string;
  /** The Request-URI. */
  readonly uri: string;
  /** How many requests have used the nonce, this one included. */
  readonly nonceCount: number;
  /** Random text of the client's. */
  readonly cnonce: string;
}

/** RFC 3261 22.2. */
export function answerChallenge(challenge: Challenge, answer: ChallengeAnswer): Credentials {
  const { realm, nonce, algorithm, opaque } = challenge;
  const { username, uri, cnonce } = answer;
  const count = challenge.qop ? { nc: answer.nonceCount.toString(16).padStart(8, "0"), cnonce } : undefined;
  const terms = { algorithm, nonce, uri, count };
  const response = digestResponse(terms, answer.method, digestHashes(username, realm, answer.password));
  return { ...terms, username, realm, response, opaque };
}
