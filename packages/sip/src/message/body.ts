import { formatParameters, type Parameterised, parseParameterised } from "../syntax/parameters.ts";
import { decodeText, encodeText } from "../syntax/text.ts";
import { CR, findEmptyLine, joinBytes, LF } from "./bytes.ts";
import { HeaderFields, type HeaderFieldsInit } from "./headers.ts";
import { defaultLimits, type Limits } from "./limits.ts";
import { noBody } from "./message.ts";

/** A whole body, or one part of a multipart body. */
export interface BodyPart {
  /** The media type in lower case, without parameters. */
  readonly type: string;
  /** Whoever does not understand it may ignore it (RFC 3261 20.11, RFC 5621 6). */
  readonly optional: boolean;
  readonly headers: HeaderFields;
  readonly content: Uint8Array;
}

export interface BodyFault {
  readonly cause: "content-type" | "multipart" | "too-many-parts";
  readonly detail: string;
}

interface Entity {
  readonly headers: HeaderFields;
  readonly body: Uint8Array;
}

/** The parts of a message's body in order, however they were nested: none for no body, one for a simple body. */
export function bodyParts(message: Entity, limits: Limits = defaultLimits): BodyPart[] | BodyFault {
  if (message.body.length === 0) return [];
  // RFC 3261 20.15.
  if (!message.headers.get("content-type")) return { cause: "content-type", detail: "Missing Content-Type header" };

  const parts: BodyPart[] = [];
  const pending = [{ entity: message, optional: false }];
  let allowance = limits.bodyParts;
  for (let next = pending.shift(); next; next = pending.shift()) {
    const { headers, body } = next.entity;
    // RFC 2046 5.1: a part without a type is plain text.
    const type = parseParameterised(headers.get("content-type") ?? "text/plain");
    if (!type) return { cause: "content-type", detail: "Malformed Content-Type header" };
    const handling = parseParameterised(headers.get("content-disposition") ?? "")?.parameters.get("handling");
    const optional = next.optional || handling?.toLowerCase() === "optional";
    if (!type.value.startsWith("multipart/")) {
      parts.push({ type: type.value, optional, headers, content: body });
      continue;
    }
    const entities = splitMultipart(type, body);
    if (!entities) return { cause: "multipart", detail: "Malformed multipart body" };
    allowance -= entities.length;
    if (allowance < 0) return { cause: "too-many-parts", detail: `More than ${limits.bodyParts} body parts` };
    // RFC 5621 6.2: one alternative is enough.
    const dispensable = optional || type.value === "multipart/alternative";
    pending.unshift(...entities.map((entity) => ({ entity, optional: dispensable })));
  }
  return parts;
}

/** The session description among the parts. */
export function sdpOf(parts: readonly BodyPart[]): string | undefined {
  const part = parts.find(({ type }) => type === "application/sdp");
  return part && decodeText(part.content);
}

/** A multipart/mixed body, with a boundary that none of the parts holds. */
export function createMultipart(parts: readonly { headers: HeaderFieldsInit; content: Uint8Array }[]): {
  type: string;
  content: Uint8Array;
} {
  const taken = new Set(parts.flatMap(({ content }) => decodeText(content).match(/--part\d+\./g) ?? []));
  let serial = 0;
  while (taken.has(`--part${serial}.`)) serial++;
  const boundary = `part${serial}.`;
  const pieces = parts.flatMap(({ headers, content }) => {
    const lines = HeaderFields.of(headers).fields.map(([name, value]) => `${name}: ${value}\r\n`);
    return [encodeText(`--${boundary}\r\n${lines.join("")}\r\n`), content, encodeText("\r\n")];
  });
  const content = joinBytes([...pieces, encodeText(`--${boundary}--\r\n`)]);
  return { type: `multipart/mixed${formatParameters({ boundary })}`, content };
}

/** RFC 2046 5.1.1. The line end before a delimiter belongs to the delimiter. */
function splitMultipart(type: Parameterised, body: Uint8Array): Entity[] | undefined {
  const boundary = type.parameters.get("boundary");
  if (!boundary || boundary.length > 70) return undefined;
  const dashBoundary = encodeText(`--${boundary}`);
  const entities: Entity[] = [];
  let partStart: number | undefined;
  for (let start = 0; start < body.length; ) {
    const end = findLineEnd(body, start);
    const delimiter = delimiterOf(body.subarray(start, end), dashBoundary);
    if (delimiter && partStart !== undefined) {
      const entity = readPart(body.subarray(partStart, start));
      if (!entity) return undefined;
      entities.push(entity);
    }
    if (delimiter === "close") return entities.length > 0 ? entities : undefined;
    if (delimiter === "open") partStart = end;
    start = end + 2;
  }
  return undefined;
}

function findLineEnd(bytes: Uint8Array, from: number): number {
  let at = bytes.indexOf(CR, from);
  while (at >= 0 && bytes[at + 1] !== LF) at = bytes.indexOf(CR, at + 1);
  return at < 0 ? bytes.length : at;
}

function delimiterOf(line: Uint8Array, dashBoundary: Uint8Array): "open" | "close" | undefined {
  if (!dashBoundary.every((byte, at) => line[at] === byte)) return undefined;
  const rest = decodeText(line.subarray(dashBoundary.length)).trimEnd();
  if (rest === "") return "open";
  return rest === "--" ? "close" : undefined;
}

/** `bytes` starts and ends with the line ends that touch its delimiters, so a part without headers needs no special case. */
function readPart(bytes: Uint8Array): Entity | undefined {
  const headEnd = findEmptyLine(bytes);
  if (headEnd < 0) return undefined;
  const { headers, intact } = HeaderFields.parse(decodeText(bytes.subarray(2, headEnd)));
  return intact ? { headers, body: headEnd + 4 < bytes.length ? bytes.subarray(headEnd + 4, -2) : noBody } : undefined;
}
