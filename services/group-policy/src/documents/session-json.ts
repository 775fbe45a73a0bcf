import { dispatchTypeName, type QoeName, qoeNameOf, sessionTypeName } from "@talkburst/contracts";
import type { Focus, Qoe } from "@talkburst/contracts/call";

// How the list of sessions and history both describe a session.

/** What a later release has stored and this one has no name for. */
export const OTHER = "other";

export function sessionKindJson({ type, dispatch }: Focus): { type: string; dispatch?: string } {
  return { type: sessionTypeName(type), dispatch: dispatchTypeName(dispatch) };
}

export function qoeJson(qoe: Qoe | undefined): { qoe: QoeName; wpsLevel?: number } {
  return { qoe: qoeNameOf(qoe?.profile), wpsLevel: qoe?.wpsLevel };
}
