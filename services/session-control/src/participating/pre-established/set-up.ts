import { isFactory } from "@talkburst/contracts";
import { type Refusal, SessionType } from "@talkburst/contracts/call";
import type { Calling, Dialog, Proposal, UserState } from "@talkburst/contracts/participating";
import type { Join } from "@talkburst/contracts/session";
import { type Description, floorOf, isSpeechCodec, speechOf } from "@talkburst/sdp";
import { because } from "../../reasons.ts";
import { tagged } from "../../tagged.ts";
import { forbidden, warnings } from "../../warnings.ts";
import { newDialog, opened } from "../dialog/admission.ts";
import { end } from "../dialog/ending.ts";
import { descriptionIn, negotiateOffer } from "../dialog/media.ts";
import { respond } from "../messages.ts";
import { changed, isLive, only, type Situation, type Subscription, together, type UserDecision } from "../model.ts";

/** Of one user. A client that starts afresh leaves its last one behind, so one more displaces the oldest that is free. */
export const MAX_STANDING = 8;

export const needsFloorControl: Refusal = {
  status: 488,
  warning: warnings.own("Offer speech in AMR, AMR-WB, Opus or G.711, with TBCP or MBCP"),
};

/** A call to the conference factory that names nobody (PoC Control Plane 6.1.3.2.1). */
export function asksToPreEstablish({ target, recipients }: Join): boolean {
  return isFactory(target.address) && target.sessionId === undefined && !recipients;
}

export function proposalIn(offer: Description): Proposal | undefined {
  const [speech, floor] = [speechOf(offer), floorOf(offer)?.parameters];
  const codec = speech?.formats.find((format) => isSpeechCodec(format.codec))?.codec;
  return (
    codec && floor && { codec, mbcp: floor.mbcp, requestsFloor: floor.implicitRequest, bandwidth: speech?.bandwidth }
  );
}

/** The checks of a call to the factory that need no session, in their order. */
export function refuseStanding({ talkburstRequired, isFocus }: Join): Refusal | undefined {
  if (!talkburstRequired) return forbidden(warnings.routingError);
  return isFocus ? forbidden(warnings.focusAssigned) : undefined;
}

/** No Controlling Function takes part, so the INVITE is answered as soon as the leg is open. */
export function preEstablish(
  state: UserState,
  parts: Pick<Dialog, "id" | "client" | "peer" | "persona" | "qoe" | "hearsAll" | "listener">,
  calling: Calling,
  subscription: Subscription,
  situation: Situation,
): UserDecision {
  const refuse = (refusal: Refusal): UserDecision => only(respond(calling.reply, refusal.status, refusal));
  const offer = descriptionIn(calling.offer);
  const proposal = offer && proposalIn(offer);
  if (!proposal) return refuse(needsFloorControl);
  const others = state.dialogs.filter((each) => each.standing && isLive(each));
  const displaced = others.length >= MAX_STANDING ? others.find(({ standing }) => !standing?.visit) : undefined;
  if (others.length >= MAX_STANDING && !displaced) return refuse({ status: 486, warning: warnings.tooManySessions });

  const focus = { group: calling.join.target.address, sessionId: parts.id, type: SessionType.UNSPECIFIED };
  const phase = tagged("calling", { ...calling, answer: { unconfirmed: false, moreWarnings: [] } });
  const standing = { focus, proposal, partings: [] };
  const dialog = newDialog({ ...parts, group: "", standing, phase }, subscription, situation.now);
  return together([
    displaced ? changed(displaced, end(displaced, because("replaced"), situation)) : {},
    opened(dialog),
    changed(dialog, negotiateOffer(dialog, calling.offer, proposal.codec)),
  ]);
}
