import type { Notifier, UserState } from "@talkburst/contracts/participating";
import type { Bulletin, ConferenceUpdate, ReferProgress } from "@talkburst/contracts/session";
import { tagged } from "../../tagged.ts";
import { only, type Situation, type UserDecision } from "../model.ts";
import { answered, notifierOf, petition, revised } from "./notifier.ts";

/** A fetch lasts until all parts of a large state have been told, while they follow each other this closely. */
const NEXT_PART_MS = 3000;

/** Brings a notifier in line with where the Controlling Function says that its petition stands. */
export function takeBulletin(
  state: UserState,
  { id, group, focus, kind }: Bulletin,
  { user, now }: Situation,
): UserDecision {
  const found = notifierOf(state, id);
  if (!found) return kind?.$case === "update" ? only(petition(user, { id, group }, tagged("withdrawn", true))) : {};
  if (found.over || found.news?.terminated) return {};
  const notifier = focus ? { ...found, focus, sessionId: focus.sessionId } : found;
  switch (kind?.$case) {
    case "progress":
      return takeProgress(notifier, kind.value);
    case "update":
      return takeUpdate(notifier, kind.value, now);
    case "refused":
      if (notifier.asking)
        return revised(notifier, { ...answered(notifier, kind.value.status, kind.value), over: true });
      // For a REFER, it answers a late copy of a petition that was accepted.
      return notifier.interest?.$case === "watch" ? revised(notifier, { news: { terminated: "noresource" } }) : {};
    case "terminated":
      if (notifier.asking) return revised(notifier, { ...answered(notifier, 480), over: true });
      return revised(notifier, { news: { terminated: kind.value } });
    case undefined:
      return {};
  }
}

/** RFC 3515 2.4.7: the NOTIFY with the final status ends the subscription. With RFC 4488 there is none. */
export function takeProgress(notifier: Notifier, { step, outcome }: ReferProgress): UserDecision {
  const { interest, focus } = notifier;
  if (interest?.$case !== "refer" || step <= interest.value.step) return {};
  const { silent, visit } = interest.value;
  return revised(notifier, {
    ...answered(notifier, 202, { silent: silent || undefined, statement: { focus } }),
    interest: tagged("refer", { silent, step, outcome, visit }),
    news: silent ? undefined : { terminated: outcome.status >= 200 ? "noresource" : undefined },
    over: silent,
  });
}

function takeUpdate(
  notifier: Notifier,
  { serial, cursor, state, continued }: ConferenceUpdate,
  now: number,
): UserDecision {
  const { interest, focus, asking } = notifier;
  if (interest?.$case !== "watch" || serial !== interest.value.serial) return {};
  return revised(notifier, {
    ...answered(notifier, 200, { expiresSeconds: asking?.expiresSeconds, statement: { focus } }),
    interest: tagged("watch", { ...interest.value, serial: serial + 1, cursor }),
    news: { conference: state },
    expiresAt: continued ? Math.max(notifier.expiresAt, now + NEXT_PART_MS) : notifier.expiresAt,
  });
}
