import type { Participant, Priority, Session } from "@talkburst/client";
import { within } from "@talkburst/runtime";
import { SAMPLE_RATE } from "./audio/resample.ts";
import type { TalkSettings } from "./config.ts";
import type { Conversation } from "./conversation.ts";
import type { Handset } from "./handset.ts";

/** Scripts rely on these. A failure to start is 1, as in every command. */
export const EXIT = { done: 0, nobody: 2, noFloor: 3, cutShort: 4 } as const;

/** Whether another participant would hear a talk burst now. Where there is no roster, the floor server alone decides. */
function hasListener({ roster }: Conversation, user: string): boolean {
  const listens = ({ uri, status }: Participant): boolean => uri !== user && status !== "on-hold";
  return roster?.participants.some(listens) ?? true;
}

/** A caller may be answered, and get the floor, before anyone is there (RFC 4964). That proves no listener. */
async function listenerComes(conversation: Conversation, user: string): Promise<void> {
  await conversation.watched;
  while (!hasListener(conversation, user)) await conversation.roster?.next("change");
}

async function obtainFloor(session: Session, priority: Priority): Promise<void> {
  // The request that calling made had no priority.
  if (priority !== "normal" && session.floor === "queued") await session.release();
  await session.press({ priority });
}

/** Waits for a session, a listener and the floor, says the clip, and gives the floor back. */
async function sendOnce(handset: Handset, clip: Int16Array, settings: TalkSettings): Promise<number> {
  const { client } = handset;
  const { target, priority, sendTimeout } = settings;
  const deadline = performance.now() + sendTimeout;
  const inTime = (work: Promise<unknown>): Promise<boolean> => within(deadline - performance.now(), work);
  const fail = (status: number, why: string): number => {
    handset.notice(`Not heard: ${why}`);
    return status;
  };
  const waited = `in ${sendTimeout / 1000} s`;

  const connecting = target ? handset.dial(target) : Promise.resolve(handset.selected ?? client.next("session"));
  if (!(await inTime(connecting))) return fail(EXIT.nobody, `nobody ${target ? "answered" : "called"} ${waited}`);
  const conversation = handset.selected;
  if (!(await connecting) || !conversation) return fail(EXIT.nobody, "there is no session");
  const { session } = conversation;

  if (!(await inTime(listenerComes(conversation, client.uri)))) return fail(EXIT.nobody, `nobody listened ${waited}`);
  if (session.ending) return fail(EXIT.nobody, "the session ended first");
  if (!(await inTime(obtainFloor(session, priority)))) return fail(EXIT.noFloor, `the floor was not free ${waited}`);
  if (session.floor !== "granted") return fail(EXIT.noFloor, "the floor was not granted");

  const { complete, playedMs } = await session.play(clip);
  const length = `${(clip.length / SAMPLE_RATE).toFixed(1)} s`;
  if (!complete) {
    handset.notice(`Cut short after ${(playedMs / 1000).toFixed(1)} s of ${length}`);
    return EXIT.cutShort;
  }
  await session.release();
  handset.notice(`Sent ${length}`);
  return EXIT.done;
}

/** With nobody at the keys, a handset does the one thing that its flags ask for. Resolves with the exit status. */
export async function runUnattended(
  handset: Handset,
  clip: Int16Array | undefined,
  settings: TalkSettings,
): Promise<number> {
  if (settings.alert && !(await handset.alert(settings.alert))) return EXIT.nobody;
  if (clip) return sendOnce(handset, clip, settings);
  if (settings.target) {
    const session = await handset.dial(settings.target);
    if (!session) return EXIT.nobody;
    const { reason } = session.ending ?? (await session.next("ended"));
    return reason === "remote" || reason === "local" ? EXIT.done : EXIT.cutShort;
  }
  const listens = (settings.record ?? settings.speaker) !== undefined;
  return settings.alert && !listens ? EXIT.done : new Promise(() => undefined);
}
