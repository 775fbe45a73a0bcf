import { FRAME_MS, type FramedFormat, type Law, type PayloadFormat } from "./payload-format.ts";
import type { Playout } from "./playout.ts";

/** The payload of the next packet for the phone. */
export interface Frame {
  readonly payload: Uint8Array;
  /** In ticks of the RTP clock. */
  readonly duration: number;
  /** A hole in a talk spurt is neither speech nor silence. */
  readonly content: "speech" | "silence" | "lost";
}

/** G.711 is cut into packets of 20 ms, whatever the talkers sent, for many phones take no other length. */
function nextSamples(playout: Playout, law: Law, duration: number): Frame {
  const payload = new Uint8Array(duration).fill(law.encodeSample(0));
  const { cursor } = playout;
  const end = cursor + duration;
  let content: Frame["content"] = "silence";
  for (let piece = playout.next; piece && piece.start < end; piece = playout.next) {
    const from = Math.max(cursor, piece.start);
    payload.set(piece.payload.subarray(from - piece.start, end - piece.start), from - cursor);
    content = "speech";
    if (piece.end > end) break;
    playout.take();
  }
  return { payload, duration, content };
}

/** A coded packet goes whole. A hole that is too short for a frame of ours is closed. */
function nextCoded(playout: Playout, format: FramedFormat, duration: number): Frame {
  const piece = playout.next;
  if (piece && piece.start < playout.cursor + duration) {
    playout.take();
    const { payload, start, end } = piece;
    return { payload, duration: end - start, content: format.isSpeech(payload) ? "speech" : "silence" };
  }
  return piece?.continues
    ? { payload: format.lost, duration, content: "lost" }
    : { payload: format.silence, duration, content: "silence" };
}

/** There always is one: what nobody has said is filled in. */
export function nextFrame(playout: Playout, format: PayloadFormat): Frame {
  const usual = FRAME_MS * format.ticksPerMs;
  const frame = format.kind === "sampled" ? nextSamples(playout, format.law, usual) : nextCoded(playout, format, usual);
  playout.advance(frame.duration);
  return frame;
}
