import { DispatchType, type Refusal } from "@talkburst/contracts/call";
import type { GroupState, Session } from "@talkburst/contracts/controlling";
import type { Group } from "@talkburst/contracts/policy";
import type { Petition } from "@talkburst/contracts/session";
import { tagged } from "../tagged.ts";
import { warnings } from "../warnings.ts";
import { definitionOf } from "./adhoc/factory.ts";
import { isByInvitation } from "./adhoc/past-participants.ts";
import { refuseWatch } from "./conference/watchers.ts";
import {
  type Circumstances,
  type GroupDecision,
  idOf,
  inEachSession,
  inSession,
  ongoingSessions,
  type SessionChange,
  seatOf,
} from "./model.ts";
import { actionOf, takeRefer } from "./refer/procedures.ts";
import { allows } from "./rules.ts";

/** A group's address stands for the session of the whole group, or else for one that the user is in. */
function sessionFor(state: GroupState, { sessionId, user }: Petition): Session | undefined {
  const ongoing = ongoingSessions(state);
  if (sessionId !== undefined) return ongoing.find((session) => idOf(session) === sessionId);
  return (
    ongoing.find(({ charter }) => charter.focus.dispatch !== DispatchType.SUB_GROUP) ??
    ongoing.find((session) => seatOf(session, user))
  );
}

function isTaken({ referrals, pastReferrals }: Session, id: string): boolean {
  return pastReferrals.includes(id) || referrals.some((referral) => referral.id === id);
}

/** A REFER, or a subscriber that is ready for the conference state or has gone. */
export function takePetition(state: GroupState, petition: Petition, circumstances: Circumstances): GroupDecision {
  const { id, user, kind } = petition;
  if (!kind || state.sessions.some((session) => isTaken(session, id))) return {};
  if (kind.$case === "withdrawn" || state.sessions.some(({ watchers }) => watchers.some((each) => each.id === id))) {
    return inEachSession(state.sessions, (session) =>
      followWatcher(session, petition, definitionOf(state.address, circumstances)),
    );
  }
  const tell = (refusal: Refusal): GroupDecision => ({
    effects: [{ kind: "bulletin", user, bulletin: { id, group: state.address, kind: tagged("refused", refusal) } }],
  });
  const session = sessionFor(state, petition);
  if (!session) return tell({ status: 404, warning: petition.sessionId ? warnings.sessionEnded : warnings.noSession });
  const group = definitionOf(state.address, circumstances);
  if ("status" in group) return tell(group);
  const refuse = (refusal: Refusal): GroupDecision => {
    const action = kind.$case === "refer" ? actionOf(kind.value, session) : undefined;
    return { ...inSession(idOf(session), [tagged("petitionRefused", { user, action, refusal })]), ...tell(refusal) };
  };
  if (kind.$case === "refer") {
    const outcome = takeRefer({ ...circumstances, state, session, group, id, user, refer: kind.value });
    return "status" in outcome ? refuse(outcome) : inSession(idOf(session), outcome);
  }
  const refusal = refuseWatch(state, session, group, user);
  if (refusal) return refuse(refusal);
  const needsSeat = isByInvitation(session);
  return inSession(idOf(session), [tagged("watcherChanged", { id, user, watch: kind.value, needsSeat })]);
}

/** The rules are read anew each time, unless they cannot be. */
function followWatcher({ watchers }: Session, { id, user, kind }: Petition, group: Group | Refusal): SessionChange[] {
  const watcher = watchers.find((each) => each.id === id);
  if (!watcher) return [];
  if (kind?.$case !== "watch") return [tagged("watcherRemoved", id)];
  if (kind.value.serial <= watcher.watch.serial) return [];
  const mayGoOn = "status" in group ? group.status === 503 : allows(group, { user }, "allow-conference-state");
  return [tagged("watcherChanged", { ...watcher, watch: kind.value, ...(!mayGoOn && { terminated: "rejected" }) })];
}

/** The last word on a referral or to a watcher has been delivered. */
export function takeBulletinReceipt({ referrals, watchers }: Session, id: string): SessionChange[] {
  if (referrals.some((referral) => referral.id === id)) return [tagged("referralRemoved", id)];
  return watchers.some((watcher) => watcher.id === id) ? [tagged("watcherRemoved", id)] : [];
}
