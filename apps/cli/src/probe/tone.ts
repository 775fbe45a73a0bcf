import { setTimeout as sleep } from "node:timers/promises";
import type { AudioFrame, Session } from "@talkburst/client";

const FRAME_MS = 20;
const RATE = 8000;
/** G.711's coarsest step at this level. */
const TOLERANCE = 512;
/** A packet that comes later than this is of no use to an ear. */
const LATEST_MS = 1000;

/** Half a second of a rising tone. Each packet has its own pitch, so its sound alone tells which one it is. */
const FRAMES: readonly Int16Array[] = Array.from({ length: 25 }, (_, frame) =>
  Int16Array.from(
    { length: (RATE * FRAME_MS) / 1000 },
    (_, sample) => 8000 * Math.sin((2 * Math.PI * (400 + 50 * frame) * sample) / RATE),
  ),
);

export interface Hearing {
  readonly sent: number;
  readonly lost: number;
  /** The median over the packets that were heard, if any was. */
  readonly delayMs: number | undefined;
}

function indexOf(pcm: Int16Array | undefined): number {
  return FRAMES.findIndex(
    (frame) => pcm?.length === frame.length && frame.every((each, at) => Math.abs(each - (pcm[at] ?? 0)) <= TOLERANCE),
  );
}

/** Both ends are in this process, so one clock times the way from the mouth to the ear. */
export async function playTone(mouth: Session, ear: Session): Promise<Hearing> {
  const sentAt: number[] = [];
  const delays = new Map<number, number>();
  const hear = ({ pcm }: AudioFrame): void => {
    const heardAt = performance.now();
    const index = indexOf(pcm);
    const at = sentAt[index];
    if (at !== undefined && !delays.has(index)) delays.set(index, heardAt - at);
  };
  ear.on("audio", hear);
  for (const frame of FRAMES) {
    sentAt.push(performance.now());
    mouth.send(frame);
    await sleep(FRAME_MS);
  }
  for (let waited = 0; delays.size < FRAMES.length && waited < LATEST_MS; waited += FRAME_MS) await sleep(FRAME_MS);
  ear.off("audio", hear);
  const sorted = [...delays.values()].sort((a, b) => a - b);
  return { sent: FRAMES.length, lost: FRAMES.length - sorted.length, delayMs: sorted[sorted.length >> 1] };
}
