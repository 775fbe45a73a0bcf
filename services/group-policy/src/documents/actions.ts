/** The boolean actions of rules, by local name. */

export const LIST_SERVICE_ACTIONS = [
  "allow-initiate-conference",
  "join-handling",
  "allow-conference-state",
  "allow-invite-users-dynamically",
  "allow-anonymity",
  "is-key-participant",
] as const;

/** Those of a user's access rules. */
export const ACCESS_ACTIONS = ["allow-reject-invite", "allow-auto-answermode", "allow-manual-answer-override"] as const;

export const XDM_ACTIONS = [
  "allow-expelling",
  "allow-media-handling",
  "allow-subconf",
  "allow-private-message",
  "block-group-advertisement-sending",
  ...ACCESS_ACTIONS,
] as const;

/** Implementations differ on their namespace, so they are taken from any that is foreign. */
export const DISPATCH_ACTIONS = ["allow-dispatch", "allow-dispatcher-role-transfer"] as const;

export const ACTIONS = [...LIST_SERVICE_ACTIONS, ...XDM_ACTIONS, ...DISPATCH_ACTIONS] as const;
