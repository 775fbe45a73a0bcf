import type { Warning } from "@talkburst/contracts/call";
import { warnings } from "../../warnings.ts";
import {
  anonymityAllowed,
  type Call,
  type Check,
  hasDestinations,
  hasRoom,
  isNoFocus,
  mayInitiate,
  mayJoin,
  mediaAcceptable,
  sessionGoesOn,
  sessionTypeMatches,
  talkburstRequired,
  usedAsGroup,
} from "./checks.ts";

export interface Procedure {
  /** The first refusal wins, so the order is normative. */
  readonly checks: readonly Check[];
  /** The call itself requests the floor (PoC Control Plane 5.11). */
  readonly implicitRequest: boolean;
  /** What the 200 says. */
  readonly warning?: Warning;
}

/** PoC Control Plane 7.2.1.3.1. The session type is checked on the way to it. */
const prearranged: readonly Check[] = [
  sessionTypeMatches, // 404, warning 101
  talkburstRequired, // 2: 403, warning 120
  mayInitiate, // 3: 403, warning 121
  usedAsGroup, // 4: 403, warning 130
  isNoFocus, // 5: 403
  anonymityAllowed, // 6: 403, warning 119
];

const openPrearranged: Procedure = {
  checks: [
    ...prearranged,
    mediaAcceptable, // 10a: 488
    hasDestinations, // 10h
  ],
  implicitRequest: true,
};

const joinPrearranged: Procedure = {
  checks: [
    ...prearranged,
    mediaAcceptable, // 11a: 488
    mayJoin, // 11b: 403, warning 121
    hasRoom, // 11e: 486, warning 102
  ],
  implicitRequest: true,
  warning: warnings.sessionExists, // 11h
};

/** PoC Control Plane 7.2.1.5. */
const joinChat: Procedure = {
  checks: [
    sessionTypeMatches, // 404, warning 100
    talkburstRequired, // 2: 403, warning 120
    isNoFocus, // 3: 403, warning 105
    mayJoin, // 4: 403, warning 121
    anonymityAllowed, // 5: 403, warning 119
    mediaAcceptable, // 6: 488
    hasRoom, // 10c: 486, warning 102
  ],
  implicitRequest: false,
};

/** A call to a session identity (5.7) joins that session, and opens none. */
const rejoin: Procedure = {
  checks: [sessionGoesOn, talkburstRequired, isNoFocus, mayJoin, anonymityAllowed, mediaAcceptable, hasRoom],
  implicitRequest: false,
};

export function procedureFor({ join, group, ongoing }: Call): Procedure {
  if (join.target.sessionId !== undefined) return rejoin;
  if (!group.inviteMembers) return joinChat;
  return ongoing ? joinPrearranged : openPrearranged;
}
