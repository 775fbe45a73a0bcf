import { MIMEType } from "node:util";
import type { Encoded } from "@talkburst/xml";
import type { FastifyRequest } from "fastify";
import { Problem, quoted } from "../problem.ts";

export const JSON_TYPE = "application/json";
export const GROUP_DOCUMENT_TYPE = "application/vnd.oma.poc.groups+xml";
export const XML_TYPES: readonly string[] = [GROUP_DOCUMENT_TYPE, "application/xml", "text/xml"];

function parseType(text: string): MIMEType | undefined {
  try {
    return new MIMEType(text);
  } catch {
    return undefined;
  }
}

/** The body of a request, which must be of one of these types. */
export function bodyOf({ headers, body }: FastifyRequest, types: readonly string[]): Encoded & { type: string } {
  const type = parseType(headers["content-type"] ?? "");
  if (!type || !types.includes(type.essence)) {
    const given = type ? quoted(type.essence) : "missing";
    throw new Problem("unsupported-media-type", `the Content-Type is ${given}; send ${types.join(" or ")}`);
  }
  const coding = headers["content-encoding"] ?? "identity";
  if (coding.toLowerCase() !== "identity") {
    throw new Problem("unsupported-media-type", `the Content-Encoding is ${quoted(coding)}; send the body as it is`);
  }
  if (!(body instanceof Uint8Array) || body.length === 0) throw new Problem("bad-document", "the body is empty");
  return { type: type.essence, content: body, charset: type.params.get("charset") ?? "" };
}

/** RFC 9110 12.5.1: the offer that the client likes best. Of equals, one that it names, and then the first. */
export function preferredType(accept: string | undefined, offers: readonly string[]): string | undefined {
  const ranges = (accept?.trim() || "*/*").split(",").map(parseType);
  const rated = offers.map((offer) => {
    const matches = [offer, `${offer.split("/")[0]}/*`, "*/*"].map((name) =>
      ranges.find((range) => range?.essence === name),
    );
    const vagueness = matches.findIndex(Boolean);
    return { offer, vagueness, quality: vagueness < 0 ? 0 : Number(matches[vagueness]?.params.get("q") ?? 1) };
  });
  return rated
    .filter(({ quality }) => quality > 0)
    .sort((one, other) => other.quality - one.quality || one.vagueness - other.vagueness)[0]?.offer;
}
