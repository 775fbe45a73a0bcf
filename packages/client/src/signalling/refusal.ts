import { parseWarning, type SipResponse } from "@talkburst/sip";
import { RefusalError, type Warning } from "../api/errors.ts";

/** PoC Control Plane 5.6: SIP's code is 399, and the text starts with PoC's own. */
export function warningOf(response: SipResponse): Warning | undefined {
  const warnings = response.headers.list("warning").flatMap((value) => parseWarning(value) ?? []);
  const warning = warnings.find(({ code }) => code === 399) ?? warnings[0];
  if (!warning) return undefined;
  const [, code, text = ""] = /^(\d{3})(?: +(.*))?$/s.exec(warning.text) ?? [];
  return code === undefined ? { text: warning.text } : { code: Number(code), text };
}

/** The number that starts a header such as Retry-After or Min-SE. */
export function secondsIn(value: string | undefined): number | undefined {
  const digits = /^\d{1,10}(?!\d)/.exec(value ?? "");
  return digits ? Number(digits[0]) : undefined;
}

/** `what` starts the message, as in "the call to sip:crew@example.org". */
export function refusalOf(what: string, response: SipResponse): RefusalError {
  const { status, reason } = response;
  const warning = warningOf(response);
  const unproven = status === 401 || status === 407 ? "check the user and the password" : undefined;
  const why = warning ? `${warning.code ?? ""} ${warning.text}`.trim() : unproven;
  const message = `${what} was refused with ${`${status} ${reason}`.trim()}${why ? `: ${why}` : ""}`;
  const retryAfterSeconds = secondsIn(response.headers.get("retry-after"));
  return new RefusalError(message, { status, warning, retryAfterSeconds });
}
