import type { DiscreteMedia } from "@talkburst/contracts/call";
import type { Body } from "@talkburst/contracts/signalling";
import { type Contents, isToken, type SipRequest, singleLine } from "@talkburst/sip";
import { type Answer, isAnswer, refusal } from "./answer.ts";
import { textType } from "./capabilities.ts";
import { unwrapped } from "./parts.ts";
import type { Arrival } from "./signals.ts";
import { formatParty } from "./statement.ts";

export const MEDIA_ID_HEADER = "PoC-Media-Id";

/** Both are stored, and sent to every participant. */
const MAX_CONTENT_BYTES = 16_384;
const MAX_TYPE_BYTES = 255;

function isMultipart({ headers }: SipRequest): boolean {
  return /^multipart\//i.test(headers.get("content-type") ?? "");
}

/** The Discrete Media of a MESSAGE within a dialog. Session control decides which types are taken. */
export function readBody({ request, parts: [part] }: Arrival): Body | Answer {
  if (isMultipart(request)) return refusal(415, "Discrete Media is one body, not multipart", [["Accept", textType]]);
  const decoded = part && unwrapped(part, "Discrete Media");
  if (decoded && isAnswer(decoded)) return decoded;
  if (!part || !decoded?.content.length) return refusal(400, "A MESSAGE within a dialog needs a body");
  const type = request.headers.get("content-type") ?? "";
  const names = part.type.split("/");
  if (names.length !== 2 || !names.every((name) => isToken(name) && name !== "*"))
    return refusal(400, "Malformed Content-Type header");
  if (Buffer.byteLength(type) > MAX_TYPE_BYTES) return refusal(400, `Content-Type may have ${MAX_TYPE_BYTES} bytes`);
  const { content } = decoded;
  return content.length > MAX_CONTENT_BYTES
    ? refusal(413, `Discrete Media may have ${MAX_CONTENT_BYTES} bytes`)
    : { type, content };
}

/** What makes a request the MESSAGE that brings it. */
export function writeMedia({ id, from, type, content }: DiscreteMedia): Contents {
  return {
    headers: [
      ["Referred-By", formatParty(from)],
      [MEDIA_ID_HEADER, id],
    ],
    body: { type: singleLine(type), content },
  };
}
