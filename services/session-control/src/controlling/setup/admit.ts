import { isFactory } from "@talkburst/contracts";
import type { Refusal } from "@talkburst/contracts/call";
import type { GroupState } from "@talkburst/contracts/controlling";
import type { Join, Report } from "@talkburst/contracts/session";
import { because } from "../../reasons.ts";
import { tagged } from "../../tagged.ts";
import { definitionOf } from "../adhoc/factory.ts";
import { firstRefusal } from "../check.ts";
import { deposeIfRevoked } from "../dispatch/succession.ts";
import { evolve } from "../evolve.ts";
import { type Circumstances, type GroupDecision, idOf, inSession } from "../model.ts";
import { releaseDirective } from "../owed.ts";
import type { Call } from "./call.ts";
import { procedureFor } from "./procedures.ts";
import { openSession, seatCaller } from "./seating.ts";

/** A user calls: refuse, open a session, or seat the user in one that goes on. */
export function admit(state: GroupState, report: Report, join: Join, circumstances: Circumstances): GroupDecision {
  const { events: before = [] } = deposeIfRevoked(state, circumstances.group);
  const cleared = before.reduce((next, event) => evolve(next, { ...event, at: circumstances.now }), state);
  const { events = [], effects } = takeCall(cleared, report, join, circumstances);
  return { events: [...before, ...events], effects };
}

function takeCall(
  state: GroupState,
  { participant: id, user }: Report,
  join: Join,
  circumstances: Circumstances,
): GroupDecision {
  const tell = (refusal: Refusal): GroupDecision => ({
    effects: [releaseDirective(state.address, { id, user }, { ...because("refused"), refusal })],
  });
  // Anyone can call any name, so calls to groups that do not exist leave nothing in the log.
  const group = definitionOf(state.address, circumstances);
  if ("status" in group) return tell(group);

  const [procedure, ongoing] = procedureFor(state, group, join);
  // The factory's session is named after the call that opens it, which is how that call finds its aggregate.
  const opensAtFactory = isFactory(group.address) && procedure.open !== undefined;
  const sessionId = ongoing ? idOf(ongoing) : opensAtFactory ? id : circumstances.freshId;
  const isLateCopy = opensAtFactory
    ? state.sessions.length > 0 || state.memory !== undefined
    : ongoing?.participants.some((each) => each.user === user && each.calledAt > join.calledAt);
  if (isLateCopy) return tell({ status: 487 });

  const call: Call = { ...circumstances, state, user, join, group, ongoing };
  const caller = { id, sessionId, procedure };
  const outcome =
    firstRefusal(procedure.checks, call) ?? (ongoing ? seatCaller(call, caller, ongoing) : openSession(call, caller));
  if (!("status" in outcome)) return outcome;
  // History has no use for the list.
  const refusal = { ...outcome, roll: undefined };
  return {
    ...inSession(sessionId, [tagged("callRefused", { participant: id, user, callId: join.callId, refusal })]),
    ...tell(outcome),
  };
}
