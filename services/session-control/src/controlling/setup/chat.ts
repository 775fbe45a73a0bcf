import { SessionType } from "@talkburst/contracts/call";
import type { Check } from "../check.ts";
import { meetsGroupProfile, meetsSessionProfile, notCongested, priorityMatchesProfile } from "../qoe/checks.ts";
import type { Call, Procedure } from "./call.ts";
import {
  anonymityAllowed,
  hasRoomOrDisplaces,
  isNoFocus,
  mayJoin,
  mediaAcceptable,
  sessionTypeMatches,
  talkburstRequired,
} from "./checks.ts";

/** PoC Control Plane 7.2.1.5. */
const chat: readonly Check<Call>[] = [
  sessionTypeMatches, // on the way to it: 404, warning 100
  notCongested, // 1: 503
  talkburstRequired, // 2: 403, warning 120
  isNoFocus, // 3: 403, warning 105
  mayJoin, // 4: 403, warning 121
  anonymityAllowed, // 5: 403, warning 119
  mediaAcceptable, // 6: 488
];

export const openChat: Procedure = {
  checks: [
    ...chat,
    priorityMatchesProfile, // 9a: 403, warning 114
    meetsGroupProfile, // 9b: 403, warning 114
  ],
  open: () => ({ type: SessionType.CHAT, invitees: [] }),
  implicitRequest: false,
};

export const joinChat: Procedure = {
  checks: [
    ...chat,
    priorityMatchesProfile, // 10a: 403, warning 114
    meetsSessionProfile, // 10b: 403, warning 114
    hasRoomOrDisplaces, // 10c: 486, warning 102
  ],
  implicitRequest: false,
};
