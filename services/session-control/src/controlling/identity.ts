import { anonymousAddress } from "@talkburst/contracts";
import type { Party } from "@talkburst/contracts/call";
import type { Session } from "@talkburst/contracts/controlling";
import type { Persona } from "@talkburst/contracts/participating";
import { type GroupPolicy, holdsSeat, isInvited } from "./model.ts";

function numbered(name: string, isTaken: (name: string) => boolean): string {
  let unique = name;
  for (let number = 2; isTaken(unique); number++) unique = `${name}-${number}`;
  return unique;
}

/** Many clients use the address for a display name, which would give an anonymous user away. */
function betrays(nickName: string, user: string): boolean {
  return nickName.toLowerCase().includes(user.slice(user.indexOf(":") + 1).toLowerCase());
}

/**
 * What the others in a session see of a user (PoC Control Plane 5.4, 5.9). `listed` is the user's entry in the group's
 * list, whose name outranks the user's own unless the user is anonymous.
 */
export function shownAsOf(
  session: Session | undefined,
  listed: Party,
  { nickName, anonymous }: Persona,
  policy: GroupPolicy,
): Party {
  const others = session?.participants.filter(
    (each) => each.user !== listed.address && holdsSeat(each) && !isInvited(each),
  );
  const names = new Set(others?.map(({ shownAs }) => shownAs.displayName));
  const issued = session?.anonymousAddresses ?? 0;
  const alias = issued === 0 ? "anonymous" : `anonymous-${issued + 1}`;
  const address = anonymous ? anonymousAddress(alias) : listed.address;
  const given = anonymous ? (betrays(nickName, listed.address) ? "" : nickName) : listed.displayName || nickName;
  if (!policy.nickNames || (given === "" && !anonymous)) return { address, displayName: "" };
  // A name that we allocate is always unique.
  if (given !== "" && !policy.uniqueNickNames) return { address, displayName: given };
  return { address, displayName: numbered(given || alias, (name) => names.has(name)) };
}
