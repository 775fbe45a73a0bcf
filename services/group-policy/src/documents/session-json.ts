import { type QoeName, qoeNameOf } from "@talkburst/contracts";
import { DispatchType, type Focus, type Qoe, SessionType } from "@talkburst/contracts/call";

// How the list of sessions and history both describe a session.

const SESSION_TYPES: Partial<Record<SessionType, string>> = {
  [SessionType.PREARRANGED]: "prearranged",
  [SessionType.CHAT]: "chat",
  [SessionType.ADHOC]: "adhoc",
  [SessionType.ONE_TO_ONE]: "1-1",
};

const DISPATCH_TYPES: Partial<Record<DispatchType, string>> = {
  [DispatchType.ENTIRE_GROUP]: "entire-group",
  [DispatchType.SUB_GROUP]: "sub-group",
};

/** What a later release has stored and this one has no name for. */
export const OTHER = "other";

export function sessionKindJson({ type, dispatch }: Focus): { type: string; dispatch?: string } {
  return { type: SESSION_TYPES[type] ?? OTHER, dispatch: dispatch ? (DISPATCH_TYPES[dispatch] ?? OTHER) : undefined };
}

export function qoeJson(qoe: Qoe | undefined): { qoe: QoeName; wpsLevel?: number } {
  return { qoe: qoeNameOf(qoe?.profile), wpsLevel: qoe?.wpsLevel };
}
