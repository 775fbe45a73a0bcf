import type { Recipient, Recipients, Refusal } from "@talkburst/contracts/call";
import type { Group } from "@talkburst/contracts/policy";
import { readBitMap } from "@talkburst/sip-bodies";
import { forbidden, warnings } from "../../warnings.ts";
import { tooManyParticipants } from "../capacity.ts";
import type { Invitee } from "../invitations.ts";
import type { Directory, GroupPolicy } from "../model.ts";
import { allows, membersAllowed, type Requester } from "../rules.ts";

/** The entries of a list, or those that a Bit Map stands for (PoC Control Plane 5, Bit Map). */
export function entriesOf(recipients: Recipients | undefined, table: readonly string[] = []): Recipient[] | Refusal {
  if (!recipients?.bitMap) return recipients?.entries ?? [];
  const addresses = readBitMap(recipients.bitMap).map((position) => table[position] ?? "");
  if (addresses.includes("")) return { status: 404, warning: warnings.invalidBitMap };
  return addresses.map((address) => ({ address, hidden: false }));
}

/** Nobody is invited to a chat group, and the members of a 1-many-1 group must not hear each other. */
function mayEmbed(group: Group, requester: Requester): boolean {
  const isOneManyOne =
    membersAllowed(group, "allow-dispatch").length + membersAllowed(group, "is-key-participant").length > 0;
  return group.inviteMembers && !isOneManyOne && allows(group, requester, "allow-initiate-conference");
}

/** The users whom a request invites: each once, with groups replaced by their members, and without its sender. */
export function inviteesOf(
  recipients: Recipients | undefined,
  requester: Requester,
  { groups, bitMap }: Directory,
  policy: GroupPolicy,
): Invitee[] | Refusal {
  const entries = entriesOf(recipients, bitMap);
  if ("status" in entries) return entries;
  for (const { address, usage, sessionId } of entries) {
    if (sessionId !== undefined) return forbidden(warnings.notAllowed);
    if (usage !== undefined && usage !== (groups.has(address) ? "group" : "user"))
      return forbidden(warnings.conflictingUri(`${address};uriusage=${usage}`));
  }
  const invitees = new Map<string, Invitee>();
  const embedded = new Set<string>();
  const queue: Invitee[] = entries.map(({ address, hidden }) => ({ address, displayName: "", hidden }));
  for (const entry of queue) {
    const { address, hidden } = entry;
    const group = groups.get(address);
    if (!group && address !== requester.user && !invitees.has(address)) invitees.set(address, entry);
    if (invitees.size >= policy.maxAdhocParticipants) return tooManyParticipants;
    if (!group || embedded.has(address)) continue;
    if (embedded.add(address).size > policy.maxEmbeddedGroups) return forbidden(warnings.tooManyGroups);
    if (!mayEmbed(group, requester)) return forbidden(warnings.notAllowedByGroup);
    if (requester.anonymous && !allows(group, requester, "allow-anonymity"))
      return forbidden(warnings.anonymityNotAllowed);
    queue.push(...group.members.map((member) => ({ ...member, hidden })));
  }
  return invitees.size > 0 ? [...invitees.values()] : forbidden(warnings.noDestinations);
}
