import { DocumentError, excerpt } from "./document-error.ts";

/** A document as it arrived. */
export interface Encoded {
  readonly content: Uint8Array;
  /** The charset parameter of its media type, or empty. */
  readonly charset: string;
}

/** A byte-order mark, or the zeros that wide encodings put beside an ASCII character (XML 1.0 appendix F). */
const SIGNATURES: readonly (readonly [hex: RegExp, encoding: string])[] = [
  [/^efbbbf/, "UTF-8"],
  [/^(0000|....0000)/, "UTF-32"],
  [/^(fffe|..00)/, "UTF-16LE"],
  [/^(feff|00)/, "UTF-16BE"],
];

/**
 * The text of a document. As RFC 7303 3.2 orders them, its first bytes decide, then the charset parameter, then what
 * it `declared` itself. Nothing is guessed: bytes that do not fit are refused.
 */
export function decode({ content, charset }: Encoded, declared?: string): string {
  const head = Array.from(content.subarray(0, 4), (byte) => byte.toString(16).padStart(2, "0")).join("");
  const signed = SIGNATURES.find(([hex]) => hex.test(head))?.[1];
  if (charset) decoderOf(charset);
  const encoding = signed ?? (charset || declared || "UTF-8");
  const decoder = decoderOf(encoding);
  if (!signed && decoder.encoding.startsWith("utf-16")) {
    throw new DocumentError("malformed", `the document is labelled ${encoding} but is not; correct the label`, {
      line: 1,
    });
  }
  try {
    // Streaming avoids a short cut by which Node 20 reads windows-1252 as ISO 8859-1.
    return decoder.decode(content, { stream: true }) + decoder.decode();
  } catch {
    const lenient = new TextDecoder(encoding).decode(content);
    const line = lineAt(lenient, lenient.indexOf("\uFFFD"));
    const advice = "save it as UTF-8, or name its encoding in the Content-Type, as in charset=windows-1252";
    throw new DocumentError("malformed", `line ${line} is not valid ${encoding}; ${advice}`, { line });
  }
}

function decoderOf(encoding: string): InstanceType<typeof TextDecoder> {
  try {
    return new TextDecoder(encoding, { fatal: true });
  } catch {
    throw new DocumentError(
      "malformed",
      `the encoding ${JSON.stringify(excerpt(encoding))} is not supported; save it as UTF-8`,
    );
  }
}

function lineAt(text: string, offset: number): number {
  return text.slice(0, offset).split(/\r\n?|\n/).length;
}
