import type { Participant, Post, Session } from "@talkburst/contracts/controlling";
import type { Debt } from "@talkburst/event-log";
import { tagged } from "../../tagged.ts";
import { type GroupCommand, type GroupEffect, hasJoined, idOf, isDistinguished, type SessionChange } from "../model.ts";
import { discreteChange, discreteOf } from "./evolve.ts";

/** No key has this generation. */
const NOT_AIRED = 0;

/** Those of its recipients that have not been given it. */
function awaiting(session: Session, { sender, restricted, acceptedAt }: Post): Participant[] {
  const served = new Set(discreteOf(session).served);
  return session.participants.filter(
    (each) =>
      hasJoined(each) &&
      each.joinedAt <= acceptedAt &&
      each.id !== sender &&
      (!restricted || isDistinguished(each)) &&
      !served.has(each.id),
  );
}

/** Nobody could read a file under a key that has not been told. */
function fileFor(session: Session, { serial, media, restricted }: Post): (GroupEffect & { kind: "file" }) | undefined {
  const { multicast } = session;
  if (restricted || !multicast?.channel || multicast.toldGeneration !== multicast.keyGeneration) return undefined;
  const { relay, keyGeneration } = multicast;
  return { kind: "file", relay, serial, request: { sessionId: idOf(session), keyGeneration, media } };
}

/** Posts go out one at a time, so that all get them in one order: first on the channel, and then to each recipient. */
export function proceedDiscrete(session: Session): SessionChange[] {
  const { posts, aired } = discreteOf(session);
  const [post] = posts;
  if (!post) return [];
  if (aired === undefined) return fileFor(session, post) ? [] : [discreteChange(tagged("aired", NOT_AIRED))];
  return awaiting(session, post).length > 0 ? [] : [discreteChange(tagged("distributed", {}))];
}

export function discreteDebts(session: Session): Debt<GroupEffect>[] {
  const { posts, aired } = discreteOf(session);
  const [post] = posts;
  if (!post) return [];
  const { serial, media, acceptedAt } = post;
  if (aired === undefined) {
    const effect = fileFor(session, post);
    return effect ? [{ id: `${media.id} file ${effect.request.keyGeneration}`, effect }] : [];
  }
  const kind = tagged("delivery", {
    serial,
    media,
    acceptedAt,
    keyGeneration: aired === NOT_AIRED ? undefined : aired,
  });
  return awaiting(session, post).map(({ id: participant, user }) => ({
    id: `${media.id} for ${participant}`,
    effect: {
      kind: "mediaNotice",
      user,
      notice: { participant, kind },
      receipt: { kind: "mediaServed", sessionId: idOf(session), serial, participant },
    },
  }));
}

/** What follows from the reply of the channel's relay, or from the lack of one. */
export function fileAnswer({ serial, request }: GroupEffect & { kind: "file" }, taken: boolean): GroupCommand {
  const { sessionId, keyGeneration } = request;
  return { kind: "fileAnswer", sessionId, serial, aired: taken ? keyGeneration : NOT_AIRED };
}

export function takeMediaReceipt(
  session: Session,
  receipt: GroupCommand & { kind: "fileAnswer" | "mediaServed" },
): SessionChange[] {
  const { posts, aired, served } = discreteOf(session);
  if (posts[0]?.serial !== receipt.serial) return [];
  if (receipt.kind === "fileAnswer") return aired === undefined ? [discreteChange(tagged("aired", receipt.aired))] : [];
  return served.includes(receipt.participant) ? [] : [discreteChange(tagged("served", receipt.participant))];
}
