import { MAX_PARTICIPANTS } from "@talkburst/contracts";
import type { Refusal } from "@talkburst/contracts/call";
import type { Session } from "@talkburst/contracts/controlling";
import type { Group } from "@talkburst/contracts/policy";
import type { Format, Join } from "@talkburst/contracts/session";
import { areCompatible, isSpeechCodec } from "@talkburst/sdp";
import { warnings } from "../../warnings.ts";
import { holdsSeat } from "../model.ts";
import { type Action, allows } from "../rules.ts";

/** A user's call to a group. */
export interface Call {
  readonly user: string;
  readonly join: Join;
  readonly group: Group;
  readonly ongoing: Session | undefined;
}

export type Check = (call: Call) => Refusal | undefined;

export function firstRefusal(checks: readonly Check[], call: Call): Refusal | undefined {
  for (const check of checks) {
    const refusal = check(call);
    if (refusal) return refusal;
  }
  return undefined;
}

/** The first format of the offer that the session can use. */
export function acceptableFormat({ join, ongoing }: Call): Format | undefined {
  return join.formats.find(({ codec }) =>
    ongoing ? areCompatible(codec, ongoing.charter.codec) : isSpeechCodec(codec),
  );
}

export function capacityOf(group: Group): number {
  return Math.min(group.maxParticipantCount ?? Infinity, MAX_PARTICIPANTS);
}

function permits({ group, user, join }: Call, action: Action): boolean {
  return allows(group, { user, anonymous: join.anonymous }, action);
}

export function sessionTypeMatches({ join: { target }, group }: Call): Refusal | undefined {
  const actual = group.inviteMembers ? "prearranged" : "chat";
  const asked = target.parameters.session?.toLowerCase() ?? actual;
  return asked === actual ? undefined : { status: 404, warning: warnings.correctType(target.address, actual) };
}

export function talkburstRequired({ join }: Call): Refusal | undefined {
  return join.talkburstRequired ? undefined : { status: 403, warning: warnings.routingError };
}

export function mayInitiate(call: Call): Refusal | undefined {
  return permits(call, "allow-initiate-conference") ? undefined : { status: 403, warning: warnings.notAllowedByGroup };
}

export function mayJoin(call: Call): Refusal | undefined {
  return permits(call, "join-handling") ? undefined : { status: 403, warning: warnings.notAllowedByGroup };
}

export function usedAsGroup({ join: { target } }: Call): Refusal | undefined {
  const usage = target.parameters.uriusage?.toLowerCase() ?? "group";
  return usage === "group" ? undefined : { status: 403, warning: warnings.conflictingUri(target.uri) };
}

export function isNoFocus({ join }: Call): Refusal | undefined {
  return join.isFocus ? { status: 403, warning: warnings.focusAssigned } : undefined;
}

export function anonymityAllowed(call: Call): Refusal | undefined {
  return !call.join.anonymous || permits(call, "allow-anonymity")
    ? undefined
    : { status: 403, warning: warnings.anonymityNotAllowed };
}

export function mediaAcceptable(call: Call): Refusal | undefined {
  if (acceptableFormat(call)) return undefined;
  const codec = call.ongoing?.charter.codec;
  const wanted = codec ? `${codec.name}/${codec.clockRate} ${codec.fmtp}`.trimEnd() : "AMR, AMR-WB, Opus or G.711";
  return { status: 488, warning: warnings.own(`Offer speech in ${wanted}, with TBCP or MBCP`) };
}

/** An invitation holds a seat, so that whoever accepts one finds room. The caller's own earlier seat does not count. */
export function hasRoom({ ongoing, group, user }: Call): Refusal | undefined {
  const taken = ongoing?.participants.filter((each) => holdsSeat(each) && each.user !== user).length ?? 0;
  return taken < capacityOf(group) ? undefined : { status: 486, warning: warnings.tooManyParticipants };
}

export function hasDestinations({ group, user }: Call): Refusal | undefined {
  if (!group.members.some(({ address }) => address !== user)) return { status: 480, warning: warnings.noDestinations };
  return capacityOf(group) < 2 ? { status: 486, warning: warnings.tooManyParticipants } : undefined;
}

export function sessionGoesOn({ join, ongoing }: Call): Refusal | undefined {
  return ongoing?.charter.focus.sessionId === join.target.sessionId
    ? undefined
    : { status: 404, warning: warnings.sessionEnded };
}
