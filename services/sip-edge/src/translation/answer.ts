import { type Contents, formatWarning, type HeaderFieldsInit, type ResponseInit, reasonPhrase } from "@talkburst/sip";
import { server } from "./capabilities.ts";

/** A response, apart from what it copies from its request. */
export interface Answer extends Contents {
  readonly status: number;
  /** A code of 0 marks a text of our own. */
  readonly warning?: { readonly code: number; readonly text: string } | undefined;
}

const RETRY_AFTER_SECONDS = 2;

export function refusal(status: number, cause: string, headers?: HeaderFieldsInit): Answer {
  return { status, warning: { code: 0, text: cause }, headers };
}

export function unavailable(cause: string): Answer {
  return refusal(503, cause, [["Retry-After", RETRY_AFTER_SECONDS]]);
}

export const outOfReach: Answer = unavailable("Session control is out of reach");
export const overloaded: Answer = unavailable("Too many requests are in progress");

export function responseInit(
  { status, warning, headers = [], body }: Answer,
  toTag: string,
  domain: string,
): ResponseInit {
  // PoC Control Plane 5.6.
  const text = warning && (warning.code ? `${warning.code} ${warning.text}` : warning.text);
  return {
    toTag,
    // RFC 3261 21.4.1: the phrase of a 400 names the fault.
    reason: status === 400 && text ? text : reasonPhrase(status),
    headers: [...headers, ["Warning", text && formatWarning({ code: 399, agent: domain, text })], server],
    body,
  };
}
