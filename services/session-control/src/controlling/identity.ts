import type { Party } from "@talkburst/contracts/call";

const ANONYMOUS_HOST = "@anonymous.invalid";

/** PoC Control Plane 5.9: the first is "anonymous", and each later one is numbered. */
export function anonymousParty(issued: number, nickName: string): Party {
  const name = issued === 0 ? "anonymous" : `anonymous-${issued + 1}`;
  return { address: `sip:${name}${ANONYMOUS_HOST}`, displayName: nickName || name };
}

export function isAnonymous({ address }: Party): boolean {
  return address.endsWith(ANONYMOUS_HOST);
}
