import { MIMEType } from "node:util";
import {
  type Denial,
  type DiscreteMedia,
  type Ending,
  type Invitation,
  type Party,
  type QueuePlace,
  RefusalError,
  type Revocation,
  type RosterChange,
} from "@talkburst/client";
import { messageOf } from "@talkburst/runtime";
import type { Target } from "./config.ts";

const NAMES_IN_A_LINE = 5;

const DENIALS: Readonly<Record<Denial["reason"], string>> = {
  "floor-taken": "someone else is talking",
  "server-error": "the server has a fault",
  "only-participant": "nobody else is here",
  "retry-after": "you must wait before you talk again",
  "listen-only": "you may only listen here",
  "no-resources": "the server is congested",
  "no-answer": "the server does not answer",
  other: "the server refuses",
};

const REVOCATIONS: Readonly<Record<Revocation["reason"], string>> = {
  "only-participant": "nobody else is here",
  "too-long": "you talked too long",
  "no-permission": "you may not talk here",
  "pre-empted": "someone with a higher priority took it",
  "no-resources": "the server is congested",
  other: "the server took it",
};

const STATUSES: Readonly<Record<number, string>> = {
  401: "the user or the password is wrong",
  403: "it is not allowed",
  404: "the server knows no such address",
  407: "the user or the password is wrong",
  408: "nobody answered",
  480: "nobody is available",
  486: "the other side is busy",
  488: "the other side cannot use G.711 audio",
  503: "the server is congested or not ready",
  603: "it was declined",
};

/** PoC Control Plane 5.6, where the status alone would mislead. */
const WARNINGS: Readonly<Record<number, string>> = {
  100: "that is a chat group; use --join",
  101: "that is a pre-arranged group; use --call",
  102: "the session is full",
  104: "you are in too many sessions",
  129: "there is nobody else to call",
};

const ENDINGS: Readonly<Record<Ending["reason"], string>> = {
  local: "You have left",
  remote: "The session has ended",
  expired: "The session has timed out",
  failed: "The session has failed",
};

function retry(seconds: number | undefined): string {
  return seconds ? `; try again in ${seconds} s` : "";
}

export function nameOf({ uri, displayName }: Party): string {
  return displayName.trim() || uri;
}

function some(names: readonly string[]): string {
  const more = names.length - NAMES_IN_A_LINE;
  return `${names.slice(0, NAMES_IN_A_LINE).join(", ")}${more > 0 ? ` and ${more} more` : ""}`;
}

export function targetName(target: Target): string {
  return target.kind === "invite" ? some(target.users) : target.group;
}

export function invitationText({
  caller,
  group,
  enclosures,
}: Pick<Invitation, "caller" | "group" | "enclosures">): string {
  const subject = enclosures.subject ? `: ${enclosures.subject}` : "";
  return `${caller ? nameOf(caller) : "Someone"} calls${group ? ` ${nameOf(group)}` : ""}${subject}`;
}

/** Absent for anything but plain text in a known character set. */
function textOf({ type, content }: DiscreteMedia): string | undefined {
  try {
    const { essence, params } = new MIMEType(type);
    return essence === "text/plain" ? new TextDecoder(params.get("charset") ?? "utf-8").decode(content) : undefined;
  } catch {
    return undefined;
  }
}

export function mediaText(media: DiscreteMedia): string {
  const [sender, text] = [media.from ? nameOf(media.from) : "Someone", textOf(media)];
  return text === undefined
    ? `${sender} sends ${media.type}, ${media.content.length} bytes`
    : `${sender} writes: ${text}`;
}

export function rosterLines({ joined, left }: Pick<RosterChange, "joined" | "left">): string[] {
  return [
    ...(joined.length > 0 ? [`Joined: ${some(joined.map(nameOf))}`] : []),
    ...(left.length > 0 ? [`Left: ${some(left.map(nameOf))}`] : []),
  ];
}

export function queueText({ position }: Pick<QueuePlace, "position">): string {
  return position ? `You are number ${position} in the queue` : "You are in the queue";
}

export function denialText({ reason, text, retryAfterSeconds }: Denial): string {
  return `You cannot talk: ${(reason === "other" && text) || DENIALS[reason]}${retry(retryAfterSeconds)}`;
}

export function revocationText({ reason, retryAfterSeconds }: Revocation): string {
  return `You lost the floor: ${REVOCATIONS[reason]}${retry(retryAfterSeconds)}`;
}

export function endingText({ reason, text, preempted }: Ending): string {
  const why = preempted ? "a more important call needed its place" : text;
  return `${ENDINGS[reason]}${why ? `: ${why}` : ""}`;
}

/** Plain words first, and then what an operator would ask for. */
export function failureText(error: unknown): string {
  if (!(error instanceof RefusalError)) return messageOf(error);
  const { status, warning, retryAfterSeconds } = error;
  // A warning without a PoC code is in plain words already.
  if (warning && warning.code === undefined) return `${warning.text}${retry(retryAfterSeconds)} (SIP ${status})`;
  const plain = WARNINGS[warning?.code ?? 0] ?? STATUSES[status] ?? "the server refuses";
  const detail = warning ? `, ${warning.code} ${warning.text}` : "";
  return `${plain}${retry(retryAfterSeconds)} (SIP ${status}${detail})`;
}
