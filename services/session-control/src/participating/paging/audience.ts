import { isFactory, MAX_ADDRESS_LENGTH, MAX_PARTICIPANTS } from "@talkburst/contracts";
import type { Refusal } from "@talkburst/contracts/call";
import type { Group } from "@talkburst/contracts/policy";
import type { Message } from "@talkburst/contracts/signalling";
import { allows, isMember } from "../../controlling/rules.ts";
import { forbidden, warnings } from "../../warnings.ts";

export const MAX_LISTED = 200;

type Groups = ReadonlyMap<string, Group>;

export interface Audience {
  readonly recipients: string[];
  /** The MESSAGE is addressed to one user, rather than to a group or a list. */
  readonly isPersonal: boolean;
}

interface Addressee {
  readonly address: string;
  readonly usage?: string | undefined;
  readonly sessionId?: string | undefined;
}

function addresseesOf({ target, recipients }: Message): readonly Addressee[] | Refusal {
  if (!isFactory(target.address))
    return recipients
      ? forbidden(warnings.notAllowed)
      : [{ ...target, usage: target.parameters.uriusage?.toLowerCase() }];
  // A Bit Map is for invitations only (PoC Control Plane 5, Bit Map).
  if (recipients?.bitMap) return forbidden(warnings.notAllowed);
  const entries = recipients?.entries ?? [];
  if (entries.length <= MAX_LISTED) return entries;
  return { status: 413, warning: warnings.own(`A list has at most ${MAX_LISTED} recipients`) };
}

function refuseAddressee(
  { address, usage, sessionId }: Addressee,
  sender: string,
  groups: Groups,
): Refusal | undefined {
  if (address.length > MAX_ADDRESS_LENGTH) return { status: 414 };
  if (sessionId !== undefined || isFactory(address)) return forbidden(warnings.notAllowed);
  const group = groups.get(address);
  if (usage !== undefined && usage !== (group ? "group" : "user"))
    return forbidden(warnings.conflictingUri(`${address};uriusage=${usage}`));
  const isBarred =
    group && (!isMember(group, sender) || allows(group, { user: sender }, "block-group-advertisement-sending"));
  return isBarred ? forbidden(warnings.notAllowedByGroup) : undefined;
}

/** The users whom a MESSAGE is for, each once. Through a group or a list its sender is not among them. */
export function audienceOf(message: Message, sender: string, groups: Groups): Audience | Refusal {
  const { address } = message.target;
  const isPersonal = !isFactory(address) && !groups.has(address);
  if (message.page.kind?.$case === "alert" && !isPersonal) return forbidden(warnings.notAllowed);
  const addressees = addresseesOf(message);
  if ("status" in addressees) return addressees;

  const recipients = new Set<string>();
  for (const addressee of addressees) {
    const refusal = refuseAddressee(addressee, sender, groups);
    if (refusal) return refusal;
    for (const each of groups.get(addressee.address)?.members ?? [addressee])
      if (isPersonal || each.address !== sender) recipients.add(each.address);
    if (recipients.size > MAX_PARTICIPANTS) return forbidden(warnings.tooManyMembers);
  }
  return recipients.size > 0 ? { recipients: [...recipients], isPersonal } : forbidden(warnings.noDestinations);
}
