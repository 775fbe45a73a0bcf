const FACTORY = "sip:poc-factory@";
const ANONYMOUS_HOST = "@anonymous.invalid";

/** The Conference-factory-URI, which makes 1-1 and ad-hoc sessions. */
export function isFactory(address: string): boolean {
  return address.startsWith(FACTORY);
}

/** A group's sessions share an aggregate. Those of the factory have nothing in common, so each has its own. */
export function controllingKey(group: string, sessionId: string): string {
  return isFactory(group) ? `${group} ${sessionId}` : group;
}

/** The group, or the factory, in the key of a controlling aggregate. */
export function groupOfKey(key: string): string {
  return key.split(" ", 1)[0] ?? key;
}

/** An Anonymous PoC Address (PoC Control Plane 5.9). */
export function anonymousAddress(user: string): string {
  return `sip:${user}${ANONYMOUS_HOST}`;
}

export function isAnonymousAddress(address: string): boolean {
  return address.endsWith(ANONYMOUS_HOST);
}
