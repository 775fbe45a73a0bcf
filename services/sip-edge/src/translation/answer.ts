import type { Warning } from "@talkburst/contracts/call";
import { type Contents, formatWarning, type HeaderFieldsInit, type ResponseInit, reasonPhrase } from "@talkburst/sip";
import { server } from "./capabilities.ts";

/** A response, apart from what it copies from its request. */
export interface Answer extends Contents {
  readonly status: number;
  /** A code of 0 marks a text of our own. */
  readonly warning?: Warning | undefined;
  readonly moreWarnings?: readonly Warning[] | undefined;
}

const RETRY_AFTER_SECONDS = 2;
/** How much of a sender's text a refusal repeats. */
const MAX_QUOTED = 200;

export function refusal(status: number, cause: string, headers?: HeaderFieldsInit): Answer {
  return { status, warning: { code: 0, text: cause }, headers };
}

export function shortened(text: string): string {
  return text.length > MAX_QUOTED ? `${text.slice(0, MAX_QUOTED)}...` : text;
}

export function unavailable(cause: string, retryAfterSeconds: number = RETRY_AFTER_SECONDS): Answer {
  return refusal(503, cause, [["Retry-After", retryAfterSeconds]]);
}

export const outOfReach: Answer = unavailable("Session control is out of reach");
export const overloaded: Answer = unavailable("Too many requests are in progress");

export function isAnswer(value: object): value is Answer {
  return "status" in value;
}

export function responseInit(
  { status, warning, moreWarnings = [], headers = [], body }: Answer,
  toTag: string,
  domain: string,
): ResponseInit {
  const warnings = warning ? [warning, ...moreWarnings] : moreWarnings;
  return {
    toTag,
    // RFC 3261 21.4.1: the phrase of a 400 names the fault.
    reason: status === 400 && warning?.text ? warningText(warning) : reasonPhrase(status),
    headers: [...headers, ...warnings.map((each) => ["Warning", warningValue(each, domain)] as const), server],
    body,
  };
}

/** PoC Control Plane 5.6. */
export function warningValue(warning: Warning, domain: string): string {
  return formatWarning({ code: 399, agent: domain, text: warningText(warning) });
}

function warningText({ code, text }: Warning): string {
  return code ? `${code} ${text}` : text;
}
