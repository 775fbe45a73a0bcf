import { groupOfKey, MAX_ADDRESS_LENGTH, MAX_PARTICIPANTS } from "@talkburst/contracts";
import type { FloorAssignment } from "@talkburst/contracts/floor";
import { PRE_EMPTIVE } from "../arbitration/rules.ts";

const MAX_SESSION_ID_LENGTH = 255;

function faultOf({ sessionId, group, epoch, participants, released, channel }: FloorAssignment): string | undefined {
  if (sessionId === "" || sessionId.length > MAX_SESSION_ID_LENGTH) {
    return `its session id must have 1 to ${MAX_SESSION_ID_LENGTH} characters`;
  }
  if (epoch === 0) return "epochs start at 1";
  if (participants.length > MAX_PARTICIPANTS) return `it has more than ${MAX_PARTICIPANTS} participants`;
  if (released) return undefined;
  const address = groupOfKey(group);
  if (address === "" || address.length > MAX_ADDRESS_LENGTH) {
    return `its group must have 1 to ${MAX_ADDRESS_LENGTH} characters`;
  }
  if (group.length > address.length + 1 + MAX_SESSION_ID_LENGTH) return "its group's key is longer than any can be";
  if (channel && (!channel.channel || channel.relay === "")) return "its channel lacks its parameters or its relay";
  const ids = new Set<string>();
  for (const { id, shownAs, terms } of participants) {
    if (ids.has(id)) return `participant "${id}" is in it twice`;
    if (!shownAs || !terms) return `participant "${id}" lacks shown_as or terms`;
    if (terms.maxPriority > PRE_EMPTIVE) return `participant "${id}" has a priority above ${PRE_EMPTIVE}`;
    ids.add(id);
  }
  return undefined;
}

export function checkAssignment(assignment: FloorAssignment): void {
  const fault = faultOf(assignment);
  if (fault) throw new Error(`the floor assignment is refused: ${fault}`);
}
