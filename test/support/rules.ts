/** A rule of a group, as the admin API takes it. */
export interface Rule {
  readonly when: readonly unknown[];
  readonly allow: readonly string[];
}

/** What members may do by default, and these actions. */
export function membersMay(...actions: readonly string[]): Rule {
  return {
    when: ["is-list-member"],
    allow: ["allow-initiate-conference", "join-handling", "allow-conference-state", ...actions],
  };
}

export function usersMay(addresses: readonly string[], ...allow: readonly string[]): Rule {
  return { when: [{ identity: addresses }], allow };
}

/** The fields that make a dispatch group, in which each of these can hand the role to another. */
export function dispatchedBy(...addresses: readonly string[]): { rules: Rule[] } {
  return { rules: [membersMay(), usersMay(addresses, "allow-dispatch", "allow-dispatcher-role-transfer")] };
}
