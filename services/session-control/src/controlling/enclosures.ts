import type { Enclosures, IncludedMedia, Refusal } from "@talkburst/contracts/call";
import { isAmong } from "../media-types.ts";
import { warnings } from "../warnings.ts";
import type { GroupPolicy } from "./model.ts";

/** A part's headers count towards its size beyond this many characters. */
const USUAL_HEADERS = 256;

function isAllowed({ type }: IncludedMedia, { includedMediaTypes }: GroupPolicy): boolean {
  return isAmong(includedMediaTypes, type);
}

function isTooLarge(media: readonly IncludedMedia[], policy: GroupPolicy): boolean {
  const sizeOf = ({ content, headers }: IncludedMedia): number =>
    content.length + Math.max(0, Object.entries(headers).join().length - USUAL_HEADERS);
  return media.reduce((bytes, part) => bytes + sizeOf(part), 0) > policy.includedMediaBytes;
}

/** 7.2.1.3.1 step 10d: first the types, then the size of what is left. What its sender insists on is never discarded. */
export function refuseMedia(enclosures: Enclosures | undefined, policy: GroupPolicy): Refusal | undefined {
  const media = enclosures?.media ?? [];
  const mustStay = ({ required }: IncludedMedia): boolean => required || policy.unwantedMedia === "refuse";
  if (media.some((part) => !isAllowed(part, policy) && mustStay(part))) {
    return { status: 415, warning: warnings.mediaNotAllowed, acceptable: { types: policy.includedMediaTypes } };
  }
  const allowed = media.filter((part) => isAllowed(part, policy));
  if (!isTooLarge(allowed, policy) || !allowed.some(mustStay)) return undefined;
  return { status: 413, warning: warnings.own(`Included media may have ${policy.includedMediaBytes} bytes in all`) };
}

/** What the invitees get (steps 10d to 10f). The URLs in an anonymous caller's headers could tell who it is. */
export function passOn(
  enclosures: Enclosures | undefined,
  anonymous: boolean,
  policy: GroupPolicy,
): Enclosures | undefined {
  if (!enclosures) return undefined;
  const { removedHeaders } = policy;
  const allowed = enclosures.media.filter((part) => isAllowed(part, policy));
  return {
    ...enclosures,
    subject: removedHeaders.includes("Subject") ? undefined : enclosures.subject,
    alertInfo: anonymous || removedHeaders.includes("Alert-Info") ? [] : enclosures.alertInfo,
    callInfo: anonymous || removedHeaders.includes("Call-Info") ? [] : enclosures.callInfo,
    media: isTooLarge(allowed, policy) ? [] : allowed,
  };
}

export function lostMedia(sent: Enclosures | undefined, passed: Enclosures | undefined): boolean {
  return (sent?.media.length ?? 0) > (passed?.media.length ?? 0);
}
