import { type Refusal, SessionType } from "@talkburst/contracts/call";
import { notCongested, priorityMatchesProfile } from "../qoe/checks.ts";
import type { Call, Opening, Procedure } from "../setup/call.ts";
import {
  anonymityAllowed,
  includedMediaAllowed,
  isNoFocus,
  mediaAcceptable,
  talkburstRequired,
} from "../setup/checks.ts";
import { entriesOf, inviteesOf } from "./recipients.ts";

function withRecipients({ join, user, directory, policy }: Call): Opening | Refusal {
  const invitees = inviteesOf(join.recipients, { user, anonymous: join.anonymous }, directory, policy);
  if ("status" in invitees) return invitees;
  const entries = entriesOf(join.recipients, directory.bitMap);
  const namesGroup = Array.isArray(entries) && entries.some(({ address }) => directory.groups.has(address));
  const isOneToOne = invitees.length === 1 && !namesGroup;
  return { type: isOneToOne ? SessionType.ONE_TO_ONE : SessionType.ADHOC, invitees };
}

/** A call to the conference factory. Its checks are those of 7.2.1.3.1 that need no group, in that order. */
export const openAdhoc: Procedure = {
  checks: [
    notCongested, // 503
    talkburstRequired, // 403, warning 120
    isNoFocus, // 403, warning 105
    anonymityAllowed, // 403, warning 119
    mediaAcceptable, // 488
    priorityMatchesProfile, // 403, warning 114
    includedMediaAllowed, // 415 or 413
  ],
  open: withRecipients, // warnings 139, 130, 102, 128, 121 and 129
  implicitRequest: true,
};
