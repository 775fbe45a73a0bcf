import { parseNameAddress } from "../syntax/name-address.ts";
import { decodeText, parseNumber, tokenCharacters } from "../syntax/text.ts";
import { isSipUri, parseUri } from "../syntax/uri.ts";
import { parseVia } from "../syntax/via.ts";
import { CR, findEmptyLine, LF } from "./bytes.ts";
import { HeaderFields } from "./headers.ts";
import { defaultLimits, type Limits } from "./limits.ts";
import type { CSeq, Essentials, SipMessage } from "./message.ts";

export type FaultCause =
  | "start-line"
  | "version"
  | "request-uri"
  | "header-line"
  | "missing-header"
  | "repeated-header"
  | "header-value"
  | "method-mismatch"
  | "content-length"
  | "truncated"
  | "too-large"
  | "too-many-headers";

/** Bytes that are no SIP message. */
export interface Malformed {
  readonly kind: "malformed";
  readonly cause: FaultCause;
  /** The cause in a few words, none of them the sender's. */
  readonly detail: string;
  /** What refuses it, if it is a request. */
  readonly status: 400 | 505 | 513;
  /** The first word, if the start line looks like a request's. */
  readonly method: string | undefined;
  /** The fields that could be read: enough, with luck, for a response. */
  readonly headers: HeaderFields;
}

/** What comes before the empty line, split but not yet understood. */
export interface Head {
  readonly startLine: string;
  readonly headers: HeaderFields;
  readonly intact: boolean;
}

const token = `[${tokenCharacters}]+`;
const requestLine = new RegExp(`^(${token}) (\\S+) SIP/(\\d+\\.\\d+)$`, "i");
const statusLine = /^SIP\/(\d+\.\d+) ([1-6]\d\d)(?: ([^\r\n]*))?$/i;
const firstWord = new RegExp(`^(${token}) `);
const cseqValue = new RegExp(`^(\\d+)[ \\t]+(${token})$`);
const essentialNames = ["Via", "From", "To", "Call-ID", "CSeq"];
const singleNames = ["From", "To", "Call-ID", "CSeq", "Max-Forwards", "Content-Type"];

/** Parses a datagram. Bytes beyond Content-Length are ignored, and without one the body is the rest (RFC 3261 18.3). */
export function parseMessage(datagram: Uint8Array, limits: Limits = defaultLimits): SipMessage | Malformed {
  let start = 0;
  while (datagram[start] === CR || datagram[start] === LF) start++;
  const headEnd = findEmptyLine(datagram, start);
  const head = readHead(datagram.subarray(start, headEnd < 0 ? datagram.length : headEnd));
  if (datagram.length > limits.messageBytes) return tooLarge(head, limits);
  if (headEnd < 0) return malformed(head, "truncated", "No empty line after the headers");

  const rest = datagram.subarray(headEnd + 4);
  const length = declaredLength(head) ?? rest.length;
  if (typeof length !== "number") return length;
  if (length > rest.length) return malformed(head, "truncated", "Body is shorter than Content-Length");
  return understand(head, rest.subarray(0, length), limits);
}

export function readHead(bytes: Uint8Array): Head {
  const text = decodeText(bytes);
  const lineEnd = text.indexOf("\r\n");
  const { headers, intact } = HeaderFields.parse(lineEnd < 0 ? "" : text.slice(lineEnd + 2));
  return { startLine: lineEnd < 0 ? text : text.slice(0, lineEnd), headers, intact };
}

export function declaredLength(head: Head): number | undefined | Malformed {
  const [value, another] = head.headers.all("content-length");
  if (value === undefined) return undefined;
  if (another !== undefined) return malformed(head, "content-length", "More than one Content-Length header");
  return parseNumber(value, Infinity) ?? malformed(head, "content-length", "Malformed Content-Length header");
}

export function malformed(head: Head, cause: FaultCause, detail: string, status: Malformed["status"] = 400): Malformed {
  const method = firstWord.exec(head.startLine)?.[1];
  return { kind: "malformed", cause, detail, status, method, headers: head.headers };
}

export function tooLarge(head: Head, limits: Limits): Malformed {
  return malformed(head, "too-large", `Message is larger than ${limits.messageBytes} bytes`, 513);
}

/** Checks the start line and the essential headers. All other headers are for whoever needs them to parse. */
export function understand(head: Head, body: Uint8Array, limits: Limits): SipMessage | Malformed {
  const { headers } = head;
  const asResponse = statusLine.exec(head.startLine);
  const asRequest = asResponse ? null : requestLine.exec(head.startLine);
  const version = asResponse?.[1] ?? asRequest?.[3];
  if (version === undefined) return malformed(head, "start-line", "Malformed start line");
  if (version !== "2.0") return malformed(head, "version", "Only SIP/2.0 is supported", 505);
  if (headers.fields.length > limits.headerFields) {
    return malformed(head, "too-many-headers", `More than ${limits.headerFields} header fields`, 513);
  }
  if (!head.intact) return malformed(head, "header-line", "Malformed header line");

  const essentials = readEssentials(head);
  if ("cause" in essentials) return essentials;
  if (asResponse) {
    return {
      kind: "response",
      status: Number(asResponse[2]),
      reason: asResponse[3] ?? "",
      headers,
      body,
      ...essentials,
    };
  }

  const [, method = "", uri = ""] = asRequest ?? [];
  const target = parseUri(uri);
  if (!target) return malformed(head, "request-uri", "Malformed Request-URI");
  // RFC 3261 19.1.1, table 1.
  if (isSipUri(target) && target.headers) return malformed(head, "request-uri", "Request-URI has headers");
  // RFC 3261 8.1.1.5.
  if (essentials.cseq.method !== method) return malformed(head, "method-mismatch", "CSeq names another method");
  // RFC 3261 20.22.
  if (parseNumber(headers.get("max-forwards") ?? "0", 255) === undefined) return badValue(head, "Max-Forwards");
  return { kind: "request", method, uri, headers, body, ...essentials };
}

function readEssentials(head: Head): Essentials | Malformed {
  const { headers } = head;
  const values = essentialNames.map((name) => headers.get(name));
  const missing = essentialNames[values.indexOf(undefined)];
  if (missing) return malformed(head, "missing-header", `Missing ${missing} header`);
  const repeated = singleNames.find((name) => headers.all(name).length > 1);
  if (repeated) return malformed(head, "repeated-header", `More than one ${repeated} header`);

  const [, fromText = "", toText = "", callId = "", cseqText = ""] = values;
  const via = parseVia(headers.list("via")[0] ?? "");
  if (!via) return badValue(head, "Via");
  const from = parseNameAddress(fromText);
  if (!from) return badValue(head, "From");
  const to = parseNameAddress(toText);
  if (!to) return badValue(head, "To");
  if (!/^[!-~]+$/.test(callId)) return badValue(head, "Call-ID");
  const cseq = parseCSeq(cseqText);
  if (!cseq) return badValue(head, "CSeq");
  return { via, from, to, callId, cseq };
}

function badValue(head: Head, name: string): Malformed {
  return malformed(head, "header-value", `Malformed ${name} header`);
}

function parseCSeq(text: string): CSeq | undefined {
  const [, digits = "", method = ""] = cseqValue.exec(text) ?? [];
  const number = parseNumber(digits);
  return number === undefined ? undefined : { number, method };
}
