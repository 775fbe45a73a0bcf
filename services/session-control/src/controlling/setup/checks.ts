import { MAX_PARTICIPANTS } from "@talkburst/contracts";
import type { Refusal } from "@talkburst/contracts/call";
import type { Format } from "@talkburst/contracts/session";
import { areCompatible, isSpeechCodec } from "@talkburst/sdp";
import { forbidden, warnings } from "../../warnings.ts";
import { isByInvitation, isGuest, pastParticipantsFor } from "../adhoc/past-participants.ts";
import { capacityOf, freeSeats, tooManyParticipants } from "../capacity.ts";
import { refuseMedia } from "../enclosures.ts";
import { displacedBy } from "../qoe/preemption.ts";
import { type Action, allows } from "../rules.ts";
import type { Call } from "./call.ts";

/** The first format of the offer that the session can use. */
export function acceptableFormat({ join, ongoing }: Call): Format | undefined {
  return join.formats.find(({ codec }) =>
    ongoing ? areCompatible(codec, ongoing.charter.codec) : isSpeechCodec(codec),
  );
}

export function permits({ group, user, join }: Call, action: Action): boolean {
  return allows(group, { user, anonymous: join.anonymous }, action);
}

export function sessionTypeMatches({ join: { target }, group }: Call): Refusal | undefined {
  const actual = group.inviteMembers ? "prearranged" : "chat";
  const asked = target.parameters.session?.toLowerCase() ?? actual;
  return asked === actual ? undefined : { status: 404, warning: warnings.correctType(target.address, actual) };
}

export function talkburstRequired({ join }: Call): Refusal | undefined {
  return join.talkburstRequired || join.plain ? undefined : forbidden(warnings.routingError);
}

export function mayInitiate(call: Call): Refusal | undefined {
  return permits(call, "allow-initiate-conference") ? undefined : forbidden(warnings.notAllowedByGroup);
}

export function mayJoin(call: Call): Refusal | undefined {
  return permits(call, "join-handling") ? undefined : forbidden(warnings.notAllowedByGroup);
}

/** Whoever was invited to a session that is by invitation may come back to it, and nobody else. */
export function mayRejoin(call: Call): Refusal | undefined {
  const { ongoing, user, group } = call;
  if (!ongoing || !isByInvitation(ongoing)) return mayJoin(call);
  if (!isGuest(ongoing, user)) return forbidden(warnings.notAuthorized);
  return allows(group, { user }, "join-handling") ? undefined : forbidden(warnings.notAllowedByGroup);
}

export function usedAsGroup({ join: { target } }: Call): Refusal | undefined {
  const usage = target.parameters.uriusage?.toLowerCase() ?? "group";
  return usage === "group" ? undefined : forbidden(warnings.conflictingUri(target.uri));
}

export function isNoFocus({ join }: Call): Refusal | undefined {
  return join.isFocus ? forbidden(warnings.focusAssigned) : undefined;
}

/** A focus is given the members, so that it can invite them to its own session (RFC 5318). */
export function isNoFocusOrGetsMembers(call: Call): Refusal | undefined {
  const { address: group, members: parties } = call.group;
  const refusal = isNoFocus(call);
  return refusal && { ...refusal, roll: parties.length <= MAX_PARTICIPANTS ? { group, parties } : undefined };
}

export function anonymityAllowed(call: Call): Refusal | undefined {
  return !call.join.anonymous || permits(call, "allow-anonymity") ? undefined : forbidden(warnings.anonymityNotAllowed);
}

export function mediaAcceptable(call: Call): Refusal | undefined {
  if (acceptableFormat(call)) return undefined;
  const codec = call.ongoing?.charter.codec;
  const wanted = codec ? `${codec.name}/${codec.clockRate} ${codec.fmtp}`.trimEnd() : "AMR, AMR-WB, Opus or G.711";
  return { status: 488, warning: warnings.own(`Offer speech in ${wanted}, with TBCP or MBCP`) };
}

export function includedMediaAllowed({ join, policy }: Call): Refusal | undefined {
  return refuseMedia(join.enclosures, policy);
}

export function hasRoom({ ongoing, group, user }: Call): Refusal | undefined {
  return freeSeats(ongoing, group, user) > 0 ? undefined : tooManyParticipants;
}

export function hasRoomOrDisplaces(call: Call): Refusal | undefined {
  return displacedBy(call) ? undefined : hasRoom(call);
}

export function hasDestinations({ group, user }: Call): Refusal | undefined {
  if (!group.members.some(({ address }) => address !== user)) return { status: 480, warning: warnings.noDestinations };
  return capacityOf(group) < 2 ? tooManyParticipants : undefined;
}

export function sessionGoesOn({ ongoing, state, user }: Call): Refusal | undefined {
  if (ongoing) return undefined;
  const roll = pastParticipantsFor(state, user);
  return { status: roll ? 403 : 404, warning: warnings.sessionEnded, roll };
}
