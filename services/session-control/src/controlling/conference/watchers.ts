import type { Refusal } from "@talkburst/contracts/call";
import type { GroupState, Session } from "@talkburst/contracts/controlling";
import type { Group } from "@talkburst/contracts/policy";
import type { Bulletin, ConferenceUpdate, Watch } from "@talkburst/contracts/session";
import type { Debt } from "@talkburst/event-log";
import { tagged } from "../../tagged.ts";
import { forbidden, unavailable, warnings } from "../../warnings.ts";
import { isByInvitation } from "../adhoc/past-participants.ts";
import { canHold } from "../capacity.ts";
import { type GroupEffect, holdsSeat, keyOf, type SessionChange, seatOf, type Turn } from "../model.ts";
import { allows } from "../rules.ts";
import { updateFor } from "./information.ts";

export const MAX_WATCHERS = 500;

/** The Participant Information policy. A session that is by invitation is known only to those in it. */
export function refuseWatch(state: GroupState, session: Session, group: Group, user: string): Refusal | undefined {
  if (!allows(group, { user }, "allow-conference-state")) return forbidden(warnings.notAllowedByGroup);
  if (isByInvitation(session) && !seatOf(session, user)) return forbidden(warnings.notAuthorized);
  const hasRoom = session.watchers.length < MAX_WATCHERS && canHold(state, 1);
  return hasRoom ? undefined : unavailable("The session has too many subscribers");
}

export function evolveWatchers(session: Session, { change }: Turn): Session {
  const without = (id: string): Session["watchers"] => session.watchers.filter((each) => each.id !== id);
  if (change.$case === "watcherRemoved") return { ...session, watchers: without(change.value) };
  if (change.$case === "watcherChanged") return { ...session, watchers: [...without(change.value.id), change.value] };
  return session;
}

export function endWatchers({ watchers, participants, released }: Session): SessionChange[] {
  if (watchers.length === 0) return [];
  const seated = new Set(participants.filter(holdsSeat).map(({ user }) => user));
  const terminated = released === undefined ? "rejected" : "noresource";
  return watchers
    .filter((each) => !each.terminated && (released !== undefined || (each.needsSeat && !seated.has(each.user))))
    .map((watcher) => tagged("watcherChanged", { ...watcher, terminated }));
}

/** A subscriber gets one state at a time, and asks for the next once its client has taken that. */
export function watcherDebts(session: Session): Debt<GroupEffect>[] {
  // Most subscribers stand at the same cursor.
  const updates = new Map<string, ConferenceUpdate | undefined>();
  const sharedUpdate = (watch: Watch): ConferenceUpdate | undefined => {
    const place = `${watch.cursor?.users} ${watch.cursor?.departures} ${watch.limited}`;
    if (!updates.has(place)) updates.set(place, updateFor(session, watch));
    const update = updates.get(place);
    return update && { ...update, serial: watch.serial };
  };
  return session.watchers.flatMap(({ id, user, watch, terminated }): Debt<GroupEffect>[] => {
    const bulletin = (kind: Bulletin["kind"]): GroupEffect & { kind: "bulletin" } => ({
      kind: "bulletin",
      user,
      bulletin: { id, group: keyOf(session), focus: session.charter.focus, kind },
    });
    if (terminated) {
      const receipt = { kind: "bulletinDelivered", id } as const;
      return [{ id: `${id} terminated`, effect: { ...bulletin(tagged("terminated", terminated)), receipt } }];
    }
    const update = sharedUpdate(watch);
    return update ? [{ id: `${id} update ${watch.serial}`, effect: bulletin(tagged("update", update)) }] : [];
  });
}
