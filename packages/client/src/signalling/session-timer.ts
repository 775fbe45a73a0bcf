import {
  type HeaderField,
  type HeaderFieldsInit,
  parseParameterised,
  type SipMessage,
  type SipRequest,
  type SipResponse,
} from "@talkburst/sip";
import { secondsIn } from "./refusal.ts";

/** RFC 4028. */
export interface SessionTimer {
  readonly seconds: number;
  readonly refresher: "local" | "remote";
}

/** What this end asks for. */
export interface Interval {
  readonly seconds: number;
  /** The largest Min-SE that has come. */
  readonly least?: number;
}

/** RFC 4028 section 4. */
const LEAST_SECONDS = 90;

function sessionExpires(message: SipMessage): { seconds: number; refresher: string | undefined } | undefined {
  const header = parseParameterised(message.headers.get("session-expires") ?? "");
  const seconds = secondsIn(header?.value);
  return seconds ? { seconds, refresher: header?.parameters.get("refresher")?.toLowerCase() } : undefined;
}

/** 7.1 and 7.4. The first request names no refresher (PoC Control Plane 6.1.3.1); later ones keep the roles. */
export function intervalHeaders({ seconds, least }: Interval, refresher?: SessionTimer["refresher"]): HeaderFieldsInit {
  const role = refresher === undefined ? "" : `;refresher=${refresher === "local" ? "uac" : "uas"}`;
  return [
    ["Session-Expires", `${seconds}${role}`],
    ["Min-SE", least],
  ];
}

/** 7.3: what to ask for after a 422. Undefined when asking again would not help. */
export function raisedInterval(asked: Interval, response: SipResponse): Interval | undefined {
  const least = secondsIn(response.headers.get("min-se")) ?? 0;
  return response.status === 422 && least > asked.seconds ? { seconds: least, least } : undefined;
}

/** 7.2: a 2xx without Session-Expires means a session that does not expire. */
export function timerOfAnswer(response: SipResponse): SessionTimer | undefined {
  const header = sessionExpires(response);
  return header && { seconds: header.seconds, refresher: header.refresher === "uas" ? "remote" : "local" };
}

export interface Timing {
  readonly timer: SessionTimer;
  /** For the 2xx. */
  readonly sessionExpires: HeaderField;
  /** The request has the option tag. */
  readonly supported: boolean;
}

export type TimerVerdict =
  | ({ readonly ok: true } & Timing)
  /** The headers of a 422. */
  | { readonly ok: false; readonly headers: HeaderFieldsInit };

/**
 * Section 9. Given the choice, the client refreshes (PoC Control Plane 6.2.1.1). An interval below the RFC's least
 * passes if the application wished for it, or it is in force already.
 */
export function judgeInterval(request: SipRequest, wished: number, inForce: number = wished): TimerVerdict {
  const asked = sessionExpires(request);
  const tags = [...request.headers.list("supported"), ...request.headers.list("require")];
  const supported = tags.some((tag) => tag.toLowerCase() === "timer");
  const least = Math.min(LEAST_SECONDS, wished, inForce);
  if (supported && asked && asked.seconds < least) return { ok: false, headers: [["Min-SE", least]] };
  const seconds = asked?.seconds ?? Math.max(inForce, secondsIn(request.headers.get("min-se")) ?? 0);
  const remote = supported && asked?.refresher === "uac";
  return {
    ok: true,
    timer: { seconds, refresher: remote ? "remote" : "local" },
    sessionExpires: ["Session-Expires", `${seconds};refresher=${remote ? "uac" : "uas"}`],
    supported,
  };
}

/** Section 10: refresh at half time; the other end hangs up a little before the interval is over. */
export function timerDeadlines(timer: SessionTimer | undefined, now: number): { refreshAt: number; expiresAt: number } {
  if (!timer) return { refreshAt: Infinity, expiresAt: Infinity };
  const ms = timer.seconds * 1000;
  if (timer.refresher === "local") return { refreshAt: now + ms / 2, expiresAt: now + ms };
  return { refreshAt: Infinity, expiresAt: now + ms - Math.min(32_000, ms / 3) };
}

/** RFC 3261 14.1: after a 491, the end that chose the Call-ID waits longer. `chance` is from 0 to 1. */
export function glareDelayMs(calling: boolean, chance: number): number {
  return calling ? 2100 + 1900 * chance : 2000 * chance;
}
