import type { AudioFrame, Session } from "@talkburst/client";
import { until } from "@talkburst/runtime/testing";
import { isTone, tone } from "./tone.ts";

/** What one participant got of a talk burst, and whom Taken named. */
export interface Reception {
  readonly heard: "all" | "part" | "nothing";
  readonly from: string | undefined;
}

/** One talk burst of a tone, from the press until the floor is idle for everyone. */
export async function burst(talker: Session, others: readonly Session[]): Promise<Reception[]> {
  const clip = tone(437, 100);
  const pressed = await talker.press();
  if (pressed.outcome !== "granted") throw new Error(`the floor was not granted: ${JSON.stringify(pressed)}`);
  await until("everyone to be told of the talker", () => others.every((other) => other.talker));
  const ears = others.map((session) => {
    const frames: AudioFrame[] = [];
    const keep = (frame: AudioFrame): void => void frames.push(frame);
    session.on("audio", keep);
    return { session, frames, keep, from: session.talker?.uri };
  });
  await talker.play(clip);
  await talker.release();
  // Idle follows the burst's last packet, so whoever has not heard it by then never will.
  await until("the floor to be idle", () => [talker, ...others].every(({ floor }) => floor === "idle"));
  return ears.map(({ session, frames, keep, from }) => {
    session.off("audio", keep);
    if (frames.length === 0) return { heard: "nothing", from };
    return { heard: isTone(frames, clip) ? "all" : "part", from };
  });
}

export function heardFrom(uri: string): Reception {
  return { heard: "all", from: uri };
}

/** What the others get while an ordinary participant of a 1-many-1 session talks. */
export const UNHEARD: Reception = { heard: "nothing", from: "sip:anonymous@anonymous.invalid" };
