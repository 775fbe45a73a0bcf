import { encodeText, formatParameters, isToken, parseParameterised } from "@talkburst/sip";
import type { DiscreteMedia, OutgoingMedia } from "../api/discrete-media.ts";
import { refuse } from "../settings.ts";
import { because, type IncomingRequest } from "../signalling/incoming-requests.ts";
import { MEDIA_ID_HEADER } from "../signalling/poc-headers.ts";
import { referrerOf } from "../signalling/session-facts.ts";

export const MAX_MEDIA_BYTES = 16_384;
const MAX_TYPE_LENGTH = 200;
const MAX_ID_LENGTH = 256;

/** Discrete Media as it comes, by MESSAGE or by FLUTE. */
export interface Parcel extends DiscreteMedia {
  readonly id: string | undefined;
}

export type Content = Omit<DiscreteMedia, "from">;

/** The application's media, checked and copied. */
export function settleMedia(media: OutgoingMedia): Content {
  const { type, content } = { ...media };
  const parsed = typeof type === "string" && !/\p{Cc}/u.test(type) ? parseParameterised(type) : undefined;
  const names = parsed?.value.split("/") ?? [];
  const ambiguous = parsed?.value === "application/sdp" || names[0] === "multipart";
  if (!parsed || names.length !== 2 || !names.every(isToken) || ambiguous || type.length > MAX_TYPE_LENGTH) {
    const wanted = `a media type of at most ${MAX_TYPE_LENGTH} characters, such as text/plain, and neither SDP nor multipart`;
    return refuse("type", type, wanted);
  }
  const isText = typeof content === "string";
  if (!isText && !(content instanceof Uint8Array))
    refuse("the type of content", typeof content, "a Uint8Array or a string");
  const bytes = isText ? encodeText(content) : Uint8Array.from(content);
  if (bytes.length === 0 || bytes.length > MAX_MEDIA_BYTES) {
    refuse("the size of content", bytes.length, `from 1 to ${MAX_MEDIA_BYTES} bytes`);
  }
  const parameters = new Map(parsed.parameters);
  if (isText && names[0] === "text") parameters.set("charset", "utf-8");
  return { type: parsed.value + formatParameters(parameters), content: bytes };
}

/** Answers a MESSAGE within a dialog (RFC 3428), and gives its media. */
export function takeMessage(incoming: IncomingRequest): Parcel | undefined {
  const { request } = incoming;
  const [type, id] = [request.headers.get("content-type"), request.headers.get(MEDIA_ID_HEADER)];
  if (!type || request.body.length === 0) incoming.respond(400, because("The MESSAGE has no media"));
  else if ((id?.length ?? 0) > MAX_ID_LENGTH) incoming.respond(400, because(`${MEDIA_ID_HEADER} is too long`));
  else if (request.body.length > MAX_MEDIA_BYTES) incoming.respond(413);
  else {
    incoming.respond(200);
    return { id, from: referrerOf(request), type, content: Uint8Array.from(request.body) };
  }
  return undefined;
}
