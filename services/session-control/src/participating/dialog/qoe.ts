import { LOWEST_WPS_LEVEL, precedenceOf, QOE_PROFILES, qoeNameOf, rankOf } from "@talkburst/contracts";
import type { Qoe, Refusal } from "@talkburst/contracts/call";
import type { Dialog } from "@talkburst/contracts/participating";
import { QoeProfile } from "@talkburst/contracts/policy";
import type { Content } from "@talkburst/contracts/signalling";
import type { Description, QoeAttribute } from "@talkburst/sdp";
import { tagged } from "../../tagged.ts";
import { forbidden, unavailable, warnings } from "../../warnings.ts";
import type { DialogChange, Subscription, UserPolicy } from "../model.ts";

/** The most that a user may ask for (PoC Control Plane 5.8). Government use without a level has the lowest. */
export function entitlementOf({ qoe: profile = QoeProfile.BASIC, wpsLevel = LOWEST_WPS_LEVEL }: Subscription): Qoe {
  return { profile, mandatory: false, wpsLevel: profile === QoeProfile.GOVERNMENT_USE ? wpsLevel : undefined };
}

/** Undefined when a message asks for nothing, or for what is not supported, which is then ignored. */
export function requestedQoe(
  description: Description | undefined,
  content: Pick<Content, "wpsLevel">,
  policy: UserPolicy,
): Qoe | undefined {
  const name = description?.qoe?.profile;
  const wpsLevel = policy.governmentUse ? content.wpsLevel : undefined;
  const isSupported = policy.qoeProfiles && (policy.governmentUse || name !== "government-use");
  if (!isSupported || (name === undefined && wpsLevel === undefined)) return undefined;
  return { profile: QOE_PROFILES[name ?? "basic"], mandatory: false, wpsLevel };
}

function notAuthorized({ profile }: Qoe): Refusal {
  return forbidden(warnings.qoeNotAuthorized(qoeNameOf(profile)));
}

export function refuseQoe(requested: Qoe | undefined, subscription: Subscription): Refusal | undefined {
  if (!requested || precedenceOf(requested) <= precedenceOf(entitlementOf(subscription))) return undefined;
  return subscription.unknown ? unavailable("The user's subscription cannot be read") : notAuthorized(requested);
}

/**
 * An invitee's answer, or a later offer, sets the Local QoE Profile. Anyone may repeat the session's profile, which we
 * gave it; but it ranks no higher for that than its subscription.
 */
export function adaptQoe({ seat, maxQoe, qoe: before }: Dialog, requested: Qoe | undefined): DialogChange[] | Refusal {
  // A Resource-Priority that a client repeats in every request does not ask for Basic.
  if (!requested || (requested.wpsLevel !== undefined && requested.profile !== QoeProfile.GOVERNMENT_USE)) return [];
  const rank = rankOf(requested.profile);
  if (rank > Math.max(rankOf(maxQoe?.profile), rankOf(seat?.qoe?.profile))) return notAuthorized(requested);
  const lowers = rank < rankOf(before?.profile);
  if (lowers && seat?.qoe?.mandatory && rank < rankOf(seat.qoe.profile)) return forbidden(warnings.qoeAssignment);
  const wished = {
    ...requested,
    mandatory: false,
    wpsLevel: requested.wpsLevel ?? before?.wpsLevel ?? maxQoe?.wpsLevel,
  };
  const local = precedenceOf(wished) <= precedenceOf(maxQoe) ? wished : maxQoe;
  return local && precedenceOf(local) !== precedenceOf(before) ? [tagged("qoeChanged", local)] : [];
}

/** What our SDP says of the session's profile. Basic goes without saying, unless the client's offer has named one. */
export function qoeAttribute(assigned: Qoe | undefined, offer?: Description): QoeAttribute | undefined {
  if (!assigned || (rankOf(assigned.profile) === 0 && !assigned.mandatory && !offer?.qoe)) return undefined;
  return { profile: qoeNameOf(assigned.profile), mandatory: assigned.mandatory };
}

/** 5.8: government use always goes with Resource-Priority, also when its caller sent none. */
export function resourcePriorityOf(assigned: Qoe | undefined): number | undefined {
  return assigned?.profile === QoeProfile.GOVERNMENT_USE ? (assigned.wpsLevel ?? LOWEST_WPS_LEVEL) : undefined;
}
