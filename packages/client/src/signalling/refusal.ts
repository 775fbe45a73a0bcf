import { addressOf, parseWarning, type SipResponse } from "@talkburst/sip";
import { RESOURCE_LISTS_TYPE, readResourceList } from "@talkburst/sip-bodies";
import { type ClientError, RefusalError, type Warning } from "../api/errors.ts";
import type { Party } from "../api/session.ts";
import { partsIn } from "./poc-headers.ts";

export const SESSION_ALREADY_ENDED = 132;

/** PoC Control Plane 5.6: SIP's code is 399, and the text starts with PoC's own. Such ones come first. */
export function warningsOf(values: readonly string[]): Warning[] {
  return values
    .flatMap((value) => parseWarning(value) ?? [])
    .toSorted((one, other) => Number(other.code === 399) - Number(one.code === 399))
    .map((warning) => {
      const [, code, text = ""] = /^(\d{3})(?: +(.*))?$/s.exec(warning.text) ?? [];
      // Progress such as "100 of 300 have joined" has no code, though it starts like one.
      return code === undefined || /^of \d/.test(text) ? { text: warning.text } : { code: Number(code), text };
    });
}

/** The number that starts a header such as Retry-After or Min-SE. */
export function secondsIn(value: string | undefined): number | undefined {
  const digits = /^\d{1,10}(?!\d)/.exec(value ?? "");
  return digits ? Number(digits[0]) : undefined;
}

function partiesIn(response: SipResponse): Party[] | undefined {
  const part = partsIn(response).find(({ type }) => type === RESOURCE_LISTS_TYPE);
  const list = part && readResourceList(part.content);
  if (!list?.ok) return undefined;
  return list.value.map(({ uri, displayName = "" }) => ({ uri: addressOf(uri) ?? uri, displayName }));
}

/** `what` starts the message, as in "the call to sip:crew@example.org". */
export function refusal(
  what: string,
  phrase: string,
  facts: ConstructorParameters<typeof RefusalError>[1],
): RefusalError {
  const { status, warning } = facts;
  const unproven = status === 401 || status === 407 ? "check the user and the password" : undefined;
  const why = warning ? `${warning.code ?? ""} ${warning.text}`.trim() : unproven;
  return new RefusalError(`${what} was refused with ${`${status} ${phrase}`.trim()}${why ? `: ${why}` : ""}`, facts);
}

/** Whether the same request may succeed later. */
export function isPassing(error: ClientError): boolean {
  if (!(error instanceof RefusalError)) return error.code !== "closed";
  const { status, retryAfterSeconds } = error;
  return retryAfterSeconds !== undefined || [408, 480, 486, 500, 502, 503, 504].includes(status);
}

export function refusalOf(what: string, response: SipResponse): RefusalError {
  const [warning] = warningsOf(response.headers.list("warning"));
  return refusal(what, response.reason, {
    status: response.status,
    warning,
    retryAfterSeconds: secondsIn(response.headers.get("retry-after")),
    pastParticipants: warning?.code === SESSION_ALREADY_ENDED ? partiesIn(response) : undefined,
  });
}
