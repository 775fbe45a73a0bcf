import { STATUS_CODES } from "node:http";
import type { FastifyError, FastifyReply } from "fastify";
import { Problem } from "../problem.ts";

export const MAX_BODY_BYTES = 4 * 2 ** 20;

/** Puts what the framework refuses, and what nobody foresaw, into our words. */
export function problemOf(error: unknown): Problem {
  if (error instanceof Problem) return error;
  const { code, statusCode = 500, message } = error as FastifyError;
  if (code === "FST_ERR_BAD_URL") {
    return new Problem("bad-address", "the path has a broken percent escape; write a % of the URI itself as %25");
  }
  if (statusCode === 413) return new Problem("too-large", `the body is over ${MAX_BODY_BYTES} bytes`);
  if (statusCode === 415) return new Problem("unsupported-media-type", "the Content-Type is not a media type");
  if (statusCode < 500) return new Problem("bad-request", message);
  return new Problem("internal", "the request failed; the log of group-policy has the cause");
}

/** RFC 9457. */
export function sendProblem(reply: FastifyReply, { status, code, message, place }: Problem): FastifyReply {
  if (status === 401) reply.header("www-authenticate", 'Bearer realm="talkburst"');
  if (status === 503) reply.header("retry-after", "1");
  return reply
    .code(status)
    .type("application/problem+json")
    .send({ title: STATUS_CODES[status], status, code, detail: message, ...place });
}
