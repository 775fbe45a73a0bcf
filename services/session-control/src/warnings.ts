import type { Refusal, Warning } from "@talkburst/contracts/call";

function notAllowed(reason: string): Warning {
  return { code: 121, text: `Function not allowed due to ${reason}`, variable: reason };
}

/** The warning texts of PoC Control Plane 5.6.2 that we send. The edge puts them in other languages. */
export const warnings = {
  correctType: (uri: string, type: "chat" | "prearranged"): Warning => ({
    code: type === "chat" ? 100 : 101,
    text: `Correct Session Type of ${uri} is "session=${type}"`,
    variable: uri,
  }),
  tooManyParticipants: { code: 102, text: "Too many participants" },
  tooManyMembers: { code: 103, text: "Too many group members" },
  tooManySessions: { code: 104, text: "Too many Simultaneous PoC Sessions" },
  focusAssigned: { code: 105, text: "Isfocus already assigned" },
  mediaDiscarded: { code: 108, text: "Media content in INVITE discarded" },
  anotherDispatcher: { code: 110, text: "Dispatch group has already another active dispatcher" },
  transferNotAllowed: { code: 111, text: "User not allowed to transfer the dispatcher role" },
  targetNotAllowed: { code: 112, text: "Target User not allowed to receive the dispatcher role" },
  notDispatcher: { code: 113, text: "User is not a dispatcher for the group" },
  qoeAssignment: { code: 114, text: "QoE Assignment Error" },
  qoeNotAuthorized: (profile: string): Warning => ({
    code: 115,
    text: `${profile} QoE Profile not authorized`,
    variable: profile,
  }),
  sessionExists: { code: 116, text: "PoC Session already exists" },
  cannotDispatch: { code: 117, text: "Client not supporting the PoC Dispatcher capability" },
  mediaNotAllowed: { code: 118, text: "Media content not allowed" },
  anonymityNotAllowed: { code: 119, text: "Anonymity not allowed" },
  routingError: { code: 120, text: "Routing error in network" },
  notAllowedByGroup: notAllowed("Group definition"),
  notAllowedByAccessPolicy: notAllowed("Access Policy"),
  notAuthorized: notAllowed("User authorization"),
  notAllowed: { code: 122, text: "Function not allowed" },
  noSession: { code: 123, text: "Session does not exist" },
  tooManyGroups: { code: 128, text: "Too many embedded groups" },
  noDestinations: { code: 129, text: "No destinations" },
  conflictingUri: (uri: string): Warning => ({ code: 130, text: `Conflicting URI: ${uri}`, variable: uri }),
  invalidUri: (uri: string): Warning => ({ code: 131, text: `Invalid URI ${uri}`, variable: uri }),
  sessionEnded: { code: 132, text: "Session already ended" },
  barred: (direction: "Incoming" | "Outgoing", setter: "Subscriber" | "User", condition: string): Warning => ({
    code: direction === "Incoming" ? 133 : 134,
    text: `${direction} invitation conditionally barred due to unfulfilled ${setter} condition ${condition}`,
    variable: `${setter} ${condition}`,
  }),
  invalidBitMap: { code: 139, text: "Invalid Bit Map" },
  /** A text of our own has no code (5.6.3). */
  own: (text: string): Warning => ({ code: 0, text }),
} as const;

export function unavailable(cause: string): Refusal {
  return { status: 503, warning: warnings.own(cause), retryAfterSeconds: 2 };
}

export function forbidden(warning: Warning): Refusal {
  return { status: 403, warning };
}

/** Statuses that speak of our request to an invited client, and would mislead the caller, become 480. */
export function statusForCaller(status: number): number {
  return [403, 408, 480, 486, 488, 600, 603, 606].includes(status) ? status : 480;
}
