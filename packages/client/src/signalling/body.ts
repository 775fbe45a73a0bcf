import { type Contents, createMultipart, defaultLimits, encodeText, type HeaderFieldsInit } from "@talkburst/sip";

export interface Part {
  readonly type: string;
  /** Its other Content-* headers. */
  readonly headers: HeaderFieldsInit;
  readonly content: Uint8Array;
}

/** What the application's options add to a request. */
export interface Load {
  readonly headers: HeaderFieldsInit;
  readonly parts: readonly Part[];
}

/** Leaves room for the other headers and the SDP in a message that a server, and an invited client, will take. */
const MAX_LOAD_BYTES = 28_000;
const MAX_PARTS = defaultLimits.bodyParts - 1;

export function combine(...loads: readonly Load[]): Load {
  const load = { headers: loads.flatMap(({ headers }) => headers), parts: loads.flatMap(({ parts }) => parts) };
  const fields = [...load.headers, ...load.parts.flatMap(({ headers }) => headers)];
  const bytes = load.parts.reduce((sum, { content }) => sum + content.length, encodeText(fields.join()).length);
  if (bytes > MAX_LOAD_BYTES) {
    throw new TypeError(
      `the recipients and enclosures take ${bytes} bytes; at most ${MAX_LOAD_BYTES} fit in a request`,
    );
  }
  if (load.parts.length > MAX_PARTS) {
    throw new TypeError(`the recipients and media make ${load.parts.length} body parts; at most ${MAX_PARTS} fit`);
  }
  return load;
}

/** A single part is the body itself (RFC 5621 4.3). */
export function bodyOf(parts: readonly Part[], headers: HeaderFieldsInit): Contents {
  const [first] = parts;
  if (!first) return { headers };
  if (parts.length === 1) return { headers: [...headers, ...first.headers], body: first };
  const entities = parts.map(({ type, headers, content }) => ({
    headers: [["Content-Type", type] as const, ...headers],
    content,
  }));
  return { headers, body: createMultipart(entities) };
}
