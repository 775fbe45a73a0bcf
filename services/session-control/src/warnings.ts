import type { Refusal, Warning } from "@talkburst/contracts/call";

/** The warning texts of PoC Control Plane 5.6.2 that we send. */
export const warnings = {
  correctType: (uri: string, type: "chat" | "prearranged"): Warning => ({
    code: type === "chat" ? 100 : 101,
    text: `Correct Session Type of ${uri} is "session=${type}"`,
  }),
  tooManyParticipants: { code: 102, text: "Too many participants" },
  tooManyMembers: { code: 103, text: "Too many group members" },
  tooManySessions: { code: 104, text: "Too many Simultaneous PoC Sessions" },
  focusAssigned: { code: 105, text: "Isfocus already assigned" },
  sessionExists: { code: 116, text: "PoC Session already exists" },
  anonymityNotAllowed: { code: 119, text: "Anonymity not allowed" },
  routingError: { code: 120, text: "Routing error in network" },
  notAllowedByGroup: { code: 121, text: "Function not allowed due to Group definition" },
  noDestinations: { code: 129, text: "No destinations" },
  conflictingUri: (uri: string): Warning => ({ code: 130, text: `Conflicting URI: ${uri}` }),
  sessionEnded: { code: 132, text: "Session already ended" },
  /** A text of our own has no code (5.6.3). */
  own: (text: string): Warning => ({ code: 0, text }),
} as const;

export function unavailable(cause: string): Refusal {
  return { status: 503, warning: warnings.own(cause), retryAfterSeconds: 2 };
}
