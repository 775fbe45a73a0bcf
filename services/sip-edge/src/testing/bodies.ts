import { createMultipart, encodeText, type HeaderFieldsInit } from "@talkburst/sip";

export const sdp = "v=0\r\n";

export interface Part {
  readonly headers: HeaderFieldsInit;
  readonly content: Uint8Array;
}

export function part(type: string, content: string | Uint8Array, headers: Record<string, string> = {}): Part {
  return {
    headers: [["Content-Type", type], ...Object.entries(headers)],
    content: typeof content === "string" ? encodeText(content) : content,
  };
}

/** `entries` is XML, in which the prefix cp is that of RFC 5364. */
export function list(entries: string, headers: Record<string, string> = {}): Part {
  const namespaces = 'xmlns="urn:ietf:params:xml:ns:resource-lists" xmlns:cp="urn:ietf:params:xml:ns:copycontrol"';
  const xml = `<resource-lists ${namespaces}><list>${entries}</list></resource-lists>`;
  return part("application/resource-lists+xml", xml, headers);
}

/** The headers and the body of a draft that has these parts. */
export function mixed(
  parts: readonly Part[],
  headers: Record<string, string> = {},
): [Record<string, string>, Uint8Array] {
  const { type, content } = createMultipart(parts);
  return [{ "Content-Type": type, ...headers }, content];
}
