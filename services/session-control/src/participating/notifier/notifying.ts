import type { News, Notifier, UserState } from "@talkburst/contracts/participating";
import type { Notification, Response } from "@talkburst/contracts/signalling";
import { tagged } from "../../tagged.ts";
import { isDispatcher } from "../dialog/role.ts";
import { request } from "../messages.ts";
import { type Situation, TRANSACTION_LIMIT_MS, type UserDecision } from "../model.ts";
import { bulletinOfVisit } from "../pre-established/referring.ts";
import { takeBulletin } from "./bulletins.ts";
import { answered, closed, revised } from "./notifier.ts";

const MAX_FAILURES = 3;

export function notifierDeadline({ asking, response, unanswered, expiresAt }: Notifier): number {
  return asking?.giveUpAt ?? unanswered?.giveUpAt ?? (response ? Infinity : expiresAt);
}

/** Sends a NOTIFY: over the call's present flow and after its last request, if the dialog is a call's. */
function notify(state: UserState, notifier: Notifier, notification: Notification, now: number): Partial<Notifier> {
  const call = state.dialogs.find(({ id }) => id === notifier.dialog);
  const last = Math.max(notifier.localCseq, call?.localCseq ?? 0);
  const peer = call?.peer ?? notifier.peer;
  const statement = { focus: notifier.focus, dispatcher: (call && isDispatcher(call)) || undefined };
  const more = { notification, statement, language: peer.language };
  const sent = request(state.address, { id: notifier.dialog, peer }, "NOTIFY", last + 1, more);
  return { localCseq: sent.cseq, unanswered: { request: sent, giveUpAt: now + TRANSACTION_LIMIT_MS } };
}

function tell(state: UserState, notifier: Notifier, news: News, now: number): UserDecision {
  const { interest, eventId, expiresAt } = notifier;
  const terminated = news.terminated ?? (expiresAt <= now ? "timeout" : undefined);
  const version = notifier.version + (news.conference ? 1 : 0);
  const notification: Notification = {
    event: interest?.$case === "refer" ? "refer" : "conference",
    eventId,
    state: terminated ? tagged("terminated", terminated) : tagged("active", Math.ceil((expiresAt - now) / 1000)),
    body:
      interest?.$case === "refer"
        ? tagged("outcome", interest.value.outcome)
        : news.conference && tagged("conference", news.conference),
    version,
  };
  const over = terminated !== undefined;
  return revised(notifier, { ...notify(state, notifier, notification, now), news: undefined, version, over });
}

/** A call over a Pre-established Session has no bulletins. What they would say shows in its visit. */
function followVisit(state: UserState, notifier: Notifier, situation: Situation): UserDecision | undefined {
  const { id, group, interest } = notifier;
  const visit = interest?.$case === "refer" ? interest.value.visit : undefined;
  const kind = visit === undefined ? undefined : bulletinOfVisit(state, notifier, visit);
  return kind && takeBulletin(state, { id, group, kind }, situation);
}

/** The response goes first, and each NOTIFY waits for the answer to the one before. */
function proceed(state: UserState, notifier: Notifier, situation: Situation): UserDecision | undefined {
  const { user, now } = situation;
  const followed = followVisit(state, notifier, situation);
  if (followed?.events?.length) return followed;
  const { asking, unanswered, response, news, over } = notifier;
  const isDue = notifierDeadline(notifier) <= now;
  if (asking) return isDue ? revised(notifier, { ...answered(notifier, 504), over: true }) : undefined;
  if (unanswered) return isDue ? closed(user, notifier) : undefined;
  if (response) return undefined;
  if (over) return closed(user, notifier);
  return news || isDue ? tell(state, notifier, news ?? {}, now) : undefined;
}

/** The next step of the first notifier that has one. */
export function proceedNotifiers(state: UserState, situation: Situation): UserDecision | undefined {
  for (const notifier of state.notifiers) {
    const step = proceed(state, notifier, situation);
    if (step) return step;
  }
  return undefined;
}

/** RFC 6665 4.2.2: a NOTIFY that fails ends the subscription. */
export function takeNotifyResponse(
  state: UserState,
  { dialogId, cseq, status }: Response,
  { user, now }: Situation,
): UserDecision {
  const notifier = state.notifiers.find(
    ({ dialog, unanswered }) => dialog === dialogId && unanswered?.request.cseq === cseq,
  );
  const sent = notifier?.unanswered?.request.notification;
  // With 503 the connection is gone. The NOTIFY stays owed, in case that it comes back.
  if (!notifier || !sent || status < 200 || status === 503) return {};
  if (status < 300) return revised(notifier, { unanswered: undefined, failures: 0 });
  // Another request of the dialog may have overtaken it (RFC 3261 12.2.2).
  if (status !== 500 || notifier.failures >= MAX_FAILURES) return closed(user, notifier);
  return revised(notifier, { ...notify(state, notifier, sent, now), failures: notifier.failures + 1 });
}
