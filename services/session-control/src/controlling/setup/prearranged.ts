import { SessionType } from "@talkburst/contracts/call";
import { warnings } from "../../warnings.ts";
import type { Check } from "../check.ts";
import { meetsGroupProfile, meetsSessionProfile, notCongested, priorityMatchesProfile } from "../qoe/checks.ts";
import type { Call, Procedure } from "./call.ts";
import {
  anonymityAllowed,
  hasDestinations,
  hasRoomOrDisplaces,
  includedMediaAllowed,
  isNoFocusOrGetsMembers,
  mayInitiate,
  mayJoin,
  mediaAcceptable,
  sessionTypeMatches,
  talkburstRequired,
  usedAsGroup,
} from "./checks.ts";

/** PoC Control Plane 7.2.1.3.1, up to step 7, where dispatch groups go their own way. */
export const prearranged: readonly Check<Call>[] = [
  sessionTypeMatches, // on the way to it: 404, warning 101
  notCongested, // 1: 503
  talkburstRequired, // 2: 403, warning 120
  mayInitiate, // 3: 403, warning 121
  usedAsGroup, // 4: 403, warning 130
  isNoFocusOrGetsMembers, // 5: 403
  anonymityAllowed, // 6: 403, warning 119
];

export const openPrearranged: Procedure = {
  checks: [
    ...prearranged,
    mediaAcceptable, // 10a: 488
    priorityMatchesProfile, // 10b: 403, warning 114
    meetsGroupProfile, // 10c: 403, warning 114
    includedMediaAllowed, // 10d: 415 or 413
    hasDestinations, // 10h
  ],
  open: ({ group }) => ({ type: SessionType.PREARRANGED, invitees: group.members, wholeGroup: true }),
  implicitRequest: true,
};

export const joinPrearranged: Procedure = {
  checks: [
    ...prearranged,
    mediaAcceptable, // 11a: 488
    mayJoin, // 11b: 403, warning 121
    priorityMatchesProfile, // 11c: 403, warning 114
    meetsSessionProfile, // 11d: 403, warning 114
    hasRoomOrDisplaces, // 11e: 486, warning 102
  ],
  implicitRequest: true,
  warning: warnings.sessionExists, // 11h
};
