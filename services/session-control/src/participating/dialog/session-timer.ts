import type { SessionTimer } from "@talkburst/contracts/participating";
import type { Content, ReplyPath, SessionExpires, Statement } from "@talkburst/contracts/signalling";
import { respond } from "../messages.ts";
import type { UserEffect, UserPolicy } from "../model.ts";

/** A client cannot make us keep a dead session for longer than this. */
const LONGEST_SECONDS = 86_400;
const SHORTEST_SECONDS = 90;

function secondsOf(milliseconds: number): number {
  return Math.ceil(milliseconds / 1000);
}

/** RFC 4028 section 9: only a client that supports timers can be told 422. */
export function refuseShortInterval(reply: ReplyPath, content: Content, policy: UserPolicy): UserEffect | undefined {
  const least = secondsOf(policy.minSessionExpires);
  const tooShort = content.supported.includes("timer") && (content.sessionExpires?.seconds ?? least) < least;
  return tooShort ? respond(reply, 422, { statement: { minSessionExpires: least } }) : undefined;
}

/** RFC 4028 section 9. A client without timers is refreshed by us, so that it too is noticed when it vanishes. */
export function grantInterval(content: Content, policy: UserPolicy): SessionExpires {
  const wished = Math.min(content.sessionExpires?.seconds ?? Infinity, secondsOf(policy.sessionExpires));
  const seconds = Math.max(wished, content.minSessionExpires ?? 0, secondsOf(policy.minSessionExpires));
  const clientRefreshes = content.supported.includes("timer") && content.sessionExpires?.refresher !== "uas";
  return { seconds: Math.min(seconds, LONGEST_SECONDS), refresher: clientRefreshes ? "uac" : "uas" };
}

export function timerAsServer({ seconds, refresher }: SessionExpires, now: number): SessionTimer {
  return { seconds, weRefresh: refresher === "uas", refreshedAt: now };
}

/** RFC 4028 section 7.2: without Session-Expires in the 2xx, we go on refreshing by ourselves. */
export function timerAsClient(
  sent: Statement,
  { sessionExpires }: Content,
  policy: UserPolicy,
  now: number,
): SessionTimer {
  const asked = sent.sessionExpires?.seconds ?? secondsOf(policy.sessionExpires);
  const least = Math.min(SHORTEST_SECONDS, secondsOf(policy.minSessionExpires));
  const seconds = Math.max(Math.min(sessionExpires?.seconds ?? asked, asked), least);
  return {
    seconds,
    weRefresh: sessionExpires?.refresher !== "uas",
    refreshedAt: now,
    minSeconds: sent.minSessionExpires,
  };
}

/** What a first INVITE says of session timers. Min-SE may be left out when it is the RFC's own (section 7.1). */
export function proposeInterval(policy: UserPolicy): Statement {
  const least = secondsOf(policy.minSessionExpires);
  const sessionExpires = { seconds: secondsOf(policy.sessionExpires), refresher: "" };
  return { sessionExpires, minSessionExpires: least > SHORTEST_SECONDS ? least : undefined };
}

/** The interval to ask for after a 422, if there is a better one. */
export function raisedInterval(asked: number, { minSessionExpires = 0 }: Content): number | undefined {
  return minSessionExpires > asked && minSessionExpires <= LONGEST_SECONDS ? minSessionExpires : undefined;
}

export function refreshAt({ seconds, weRefresh, refreshedAt }: SessionTimer): number {
  return weRefresh ? refreshedAt + seconds * 500 : Infinity;
}

/** RFC 4028 section 10: the side that waits for the refresh sends BYE a little before the interval ends. */
export function expiresAt({ seconds, weRefresh, refreshedAt }: SessionTimer): number {
  return refreshedAt + Math.round((weRefresh ? seconds : seconds - Math.min(32, seconds / 3)) * 1000);
}
