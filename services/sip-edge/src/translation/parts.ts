import { type BodyPart, decodeText, parseParameterised } from "@talkburst/sip";
import type { Read } from "@talkburst/sip-bodies";
import type { Encoded } from "@talkburst/xml";
import { type Answer, isAnswer, refusal, shortened } from "./answer.ts";

const base64 = /^(?:[a-z0-9+/]{4})*(?:[a-z0-9+/]{2}(?:==)?|[a-z0-9+/]{3}=?)?$/i;

/** A part's content without its transfer encoding (RFC 2045 6). `name` is what a refusal calls it. */
export function unwrapped({ headers, content }: BodyPart, name: string): Encoded | Answer {
  const charset = parseParameterised(headers.get("content-type") ?? "")?.parameters.get("charset") ?? "";
  const encoding = headers.get("content-transfer-encoding")?.toLowerCase() ?? "binary";
  if (["binary", "8bit", "7bit"].includes(encoding)) return { content, charset };
  if (encoding !== "base64") {
    return refusal(400, `The Content-Transfer-Encoding of the ${name} must be binary or base64`);
  }
  const text = decodeText(content).replace(/\s/g, "");
  if (!base64.test(text)) return refusal(400, `Malformed base64 in the ${name}`);
  return { content: Buffer.from(text, "base64"), charset };
}

/** The document in a part, or the 400 that says what is wrong with it. */
export function documentIn<T extends object>(
  part: BodyPart,
  name: string,
  read: (content: Uint8Array, charset: string) => Read<T>,
): T | Answer {
  const encoded = unwrapped(part, name);
  if (isAnswer(encoded)) return encoded;
  const document = read(encoded.content, encoded.charset);
  return document.ok ? document.value : refusal(400, `Malformed ${name}: ${shortened(document.cause)}`);
}
