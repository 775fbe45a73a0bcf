import { isFactory } from "@talkburst/contracts";
import { DispatchType } from "@talkburst/contracts/call";
import type { GroupState, Session } from "@talkburst/contracts/controlling";
import type { Group } from "@talkburst/contracts/policy";
import type { Join } from "@talkburst/contracts/session";
import { openAdhoc } from "../adhoc/procedure.ts";
import { dispatcherOpensAnother, dispatcherOpensFirst, memberCalls, memberJoins } from "../dispatch/procedures.ts";
import { dispatchSessions } from "../dispatch/roles.ts";
import { dispatchersOf } from "../members.ts";
import { idOf, ongoingSessions } from "../model.ts";
import { meetsSessionProfile, priorityMatchesProfile } from "../qoe/checks.ts";
import type { Procedure } from "./call.ts";
import { joinChat, openChat } from "./chat.ts";
import {
  anonymityAllowed,
  hasRoomOrDisplaces,
  isNoFocus,
  mayRejoin,
  mediaAcceptable,
  sessionGoesOn,
  talkburstRequired,
} from "./checks.ts";
import { joinPrearranged, openPrearranged } from "./prearranged.ts";

/** A call to a session identity (5.7) joins that session as a chat call would, and opens none. */
const rejoin: Procedure = {
  checks: [
    sessionGoesOn, // 404 or 403, warning 132
    talkburstRequired,
    isNoFocus,
    mayRejoin,
    anonymityAllowed,
    mediaAcceptable,
    priorityMatchesProfile,
    meetsSessionProfile,
    hasRoomOrDisplaces,
  ],
  implicitRequest: false,
};

/** The procedure that a call falls under, and the session that it would join. */
export function procedureFor(state: GroupState, group: Group, join: Join): [Procedure, Session?] {
  const { sessionId } = join.target;
  const sessions = ongoingSessions(state);
  const ofType = (type?: DispatchType): Session | undefined =>
    sessions.find(({ charter }) => charter.focus.dispatch === type);
  if (sessionId !== undefined) return [rejoin, sessions.find((session) => idOf(session) === sessionId)];
  if (isFactory(group.address)) return [openAdhoc];
  const [plain, entire] = [ofType(), ofType(DispatchType.ENTIRE_GROUP)];
  if (!group.inviteMembers) return [plain ? joinChat : openChat, plain];
  // 7.2.1.3.1 step 7.
  if (dispatchersOf(group).length === 0) return [plain ? joinPrearranged : openPrearranged, plain];
  if (join.asDispatcher) return [dispatchSessions(state).length > 0 ? dispatcherOpensAnother : dispatcherOpensFirst];
  return [entire ? memberJoins : memberCalls, entire];
}
