import { DISPATCH_TYPES } from "@talkburst/contracts";
import { DispatchType, type Refusal, SessionType } from "@talkburst/contracts/call";
import { forbidden, warnings } from "../../warnings.ts";
import { entriesOf } from "../adhoc/recipients.ts";
import { capacityOf, tooManyParticipants } from "../capacity.ts";
import type { Check } from "../check.ts";
import { dispatchersOf } from "../members.ts";
import { holdsSeat } from "../model.ts";
import { meetsGroupProfile, meetsSessionProfile, priorityMatchesProfile } from "../qoe/checks.ts";
import { isMember } from "../rules.ts";
import type { Call, Opening, Procedure } from "../setup/call.ts";
import {
  anonymityAllowed,
  hasDestinations,
  hasRoom,
  includedMediaAllowed,
  mayJoin,
  mediaAcceptable,
} from "../setup/checks.ts";
import { prearranged } from "../setup/prearranged.ts";
import { dispatchSessions, nomineeOf } from "./roles.ts";

/** The most dispatchers that are tried for one call or one transfer. */
export const MAX_CANDIDATES = 16;

/** Without the parameter, a list makes it a sub-group (7.2.1.3.2 note 6). Undefined for a value that is not known. */
function dispatchTypeOf({ join: { target, recipients } }: Call): DispatchType | undefined {
  const asked = target.parameters.dispatch?.toLowerCase() ?? (recipients ? "sub-group" : "entire-group");
  return Object.entries(DISPATCH_TYPES).find(([name]) => name === asked)?.[1];
}

function isDispatcher({ group, user }: Call): Refusal | undefined {
  const may = dispatchersOf(group).some(({ address }) => address === user);
  return may ? undefined : forbidden(warnings.notDispatcher);
}

function knownDispatchType(call: Call): Refusal | undefined {
  const cause = `The dispatch type is one of ${Object.keys(DISPATCH_TYPES).join(" and ")}`;
  return dispatchTypeOf(call) ? undefined : { status: 404, warning: warnings.own(cause) };
}

/** While none is active yet, one that a fleet member's call is ringing counts. */
function isActiveDispatcher({ state, user }: Call): Refusal | undefined {
  const active = state.dispatcher
    ? [state.dispatcher.address]
    : dispatchSessions(state).flatMap((session) => nomineeOf(session)?.user ?? []);
  return active.every((each) => each === user) ? undefined : { status: 486, warning: warnings.anotherDispatcher };
}

function entireGroupIsFree(call: Call): Refusal | undefined {
  const types = dispatchSessions(call.state).map(({ charter }) => charter.focus.dispatch);
  return types.includes(DispatchType.ENTIRE_GROUP)
    ? { status: 486, warning: warnings.own("A session with the entire group goes on already") }
    : undefined;
}

function forEntireGroup(check: Check<Call>): Check<Call> {
  return (call) => (dispatchTypeOf(call) === DispatchType.ENTIRE_GROUP ? check(call) : undefined);
}

/** Only members are invited. A Bit Map counts through the group's list, unless the dispatcher has a table of its own. */
function withFleet(call: Call): Opening | Refusal {
  const { group, join, user, directory } = call;
  const opening = { type: SessionType.PREARRANGED, dispatch: dispatchTypeOf(call), invitees: group.members };
  if (opening.dispatch === DispatchType.ENTIRE_GROUP) return hasDestinations(call) ?? { ...opening, wholeGroup: true };
  const entries = entriesOf(join.recipients, directory.bitMap ?? group.members.map(({ address }) => address));
  if ("status" in entries) return entries;
  const conflict = entries.find(({ usage = "user" }) => usage !== "user");
  if (conflict) return forbidden(warnings.conflictingUri(`${conflict.address};uriusage=${conflict.usage}`));
  const listed = new Set(entries.map(({ address }) => address).filter((address) => address !== user));
  const invitees = group.members.filter(({ address }) => listed.has(address));
  if (invitees.length === 0) return forbidden(warnings.noDestinations);
  const strangers = listed.size - invitees.length;
  const warning = strangers > 0 ? warnings.own(`Not invited, since not in the group: ${strangers}`) : undefined;
  return hasDestinations(call) ?? { ...opening, invitees, warning };
}

/** PoC Control Plane 7.2.1.3.2. */
const dispatcherSetup: readonly Check<Call>[] = [
  ...prearranged,
  isDispatcher, // 1: 403, warning 113
  anonymityAllowed, // 2: 403, warning 119
  knownDispatchType, // 3: 404
  includedMediaAllowed, // 4: 415 or 413
];

export const dispatcherOpensFirst: Procedure = {
  checks: [
    ...dispatcherSetup,
    mediaAcceptable, // 8a: 488
    priorityMatchesProfile, // 8b: 403, warning 114
    meetsGroupProfile, // 8c: 403, warning 114
  ],
  open: withFleet, // 8d, 8e
  implicitRequest: true,
};

export const dispatcherOpensAnother: Procedure = {
  checks: [
    ...dispatcherSetup,
    isActiveDispatcher, // 9a: 486, warning 110
    forEntireGroup(entireGroupIsFree), // 9c i: 486
    priorityMatchesProfile, // 9b i, 9c ii: 403, warning 114
    meetsGroupProfile, // 9b ii, 9c iii: 403, warning 114
    mediaAcceptable, // 9b iii, 9c iv: 488
  ],
  open: withFleet, // 9b v, 9c v
  implicitRequest: true,
};

function isFleetMember({ group, user }: Call): Refusal | undefined {
  return isMember(group, user) ? undefined : forbidden(warnings.notAllowedByGroup);
}

/** The active dispatcher is invited, or while there is none, each that may be one in turn. */
function withDispatcher({ state, group, user }: Call): Opening | Refusal {
  const others = dispatchersOf(group).filter(({ address }) => address !== user);
  if (others.length === 0 || state.dispatcher?.address === user)
    return { status: 480, warning: warnings.noDestinations };
  if (capacityOf(group) < 2) return tooManyParticipants;
  const dispatchers = others.slice(0, MAX_CANDIDATES);
  // A member has one call to the dispatcher, or it could take up all of the dispatcher's sessions.
  const replaces = dispatchSessions(state).filter(
    ({ charter, participants }) =>
      charter.initiatingUser === user && charter.dispatchers.length > 0 && participants.filter(holdsSeat).length <= 2,
  );
  return { type: SessionType.PREARRANGED, dispatch: DispatchType.SUB_GROUP, invitees: [], dispatchers, replaces };
}

/** PoC Control Plane 7.2.1.3.3. */
const memberSetup: readonly Check<Call>[] = [
  ...prearranged,
  isFleetMember, // 1: 403, warning 121
  anonymityAllowed, // 2: 403, warning 119
];

export const memberCalls: Procedure = {
  checks: [
    ...memberSetup,
    mediaAcceptable, // 4a: 488
    includedMediaAllowed, // 4b: 415 or 413
    priorityMatchesProfile, // 4f: 403, warning 114
    meetsGroupProfile, // 4g: 403, warning 114
  ],
  open: withDispatcher, // 4e, 4i
  implicitRequest: true,
};

export const memberJoins: Procedure = {
  checks: [
    ...memberSetup,
    mediaAcceptable, // 5a: 488
    mayJoin, // 5b: 403, warning 121
    hasRoom, // 5c: 486, warning 102
    priorityMatchesProfile, // 5d: 403, warning 114
    meetsSessionProfile, // 5e: 403, warning 114
  ],
  implicitRequest: true,
};
