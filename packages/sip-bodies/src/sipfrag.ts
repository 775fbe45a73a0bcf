import { reasonPhrase } from "@talkburst/sip";
import type { Read } from "./read.ts";

export const SIPFRAG_TYPE = "message/sipfrag";

/** How a referred request has fared (RFC 3515 2.4.5). `warning` is the value of a Warning header. */
export function writeSipfrag({ status, warning }: { status: number; warning?: string }): string {
  const statusLine = `SIP/2.0 ${status} ${reasonPhrase(status)}\r\n`;
  // A line end in the value would start another header.
  return warning ? `${statusLine}Warning: ${warning.replace(/\p{Cc}/gu, " ")}\r\n` : statusLine;
}

/** A fragment (RFC 3420) that begins with a status line. Of several Warning headers the first is given. */
export function readSipfrag(content: Uint8Array): Read<{ status: number; phrase: string; warning?: string }> {
  const [head = ""] = new TextDecoder()
    .decode(content)
    .trimStart()
    .split(/\r?\n\r?\n/, 1);
  const [first = "", ...headers] = head.replace(/\r?\n[ \t]+/g, " ").split(/\r?\n/);
  const line = /^SIP\/2\.0[ \t]+([1-6]\d\d)(?:[ \t](.*))?$/is.exec(first);
  if (!line) return { ok: false, cause: "the sipfrag does not begin with a status line, such as SIP/2.0 200 OK" };
  const header = headers.find((each) => /^warning[ \t]*:/i.test(each));
  const warning = header?.slice(header.indexOf(":") + 1).trim();
  return { ok: true, value: { status: Number(line[1]), phrase: line[2]?.trim() ?? "", ...(warning && { warning }) } };
}
