import type { Codec } from "@talkburst/contracts/call";
import g711 from "alawmulaw";
import { Refused } from "../legs/terms.ts";

export const FRAME_MS = 20;

export type Law = typeof g711.mulaw;

interface Timed {
  readonly ticksPerMs: number;
  /** In ticks of the RTP clock; 0 for a payload that is not of this format. */
  durationOf(payload: Uint8Array): number;
}

/** G.711: one byte a sample, so it can be cut anywhere, measured and mixed. */
export interface SampledFormat extends Timed {
  readonly kind: "sampled";
  readonly law: Law;
}

/** AMR and Opus, of which only the framing is read. */
export interface FramedFormat extends Timed {
  readonly kind: "framed";
  /** One frame in which nobody talks. */
  readonly silence: Uint8Array;
  /** One frame that the decoder is to conceal. */
  readonly lost: Uint8Array;
  /** By the word of the sender's own encoder. */
  isSpeech(payload: Uint8Array): boolean;
}

export type PayloadFormat = SampledFormat | FramedFormat;

function sampled(law: Law): SampledFormat {
  return { kind: "sampled", ticksPerMs: 8, law, durationOf: (payload): number => payload.length };
}

const AMR_NO_DATA = 15;
const AMR_WB_SPEECH_LOST = 14;

/** RFC 4867 4.3.2 and 4.4.2: each entry of the table of contents begins with a "more follow" bit and the frame type. */
function amrFrameTypes(payload: Uint8Array, octetAligned: boolean): number[] {
  const [first, width] = octetAligned ? [8, 8] : [4, 6];
  const types: number[] = [];
  for (let bit = first; bit + width <= 8 * payload.length; bit += width) {
    const word = ((payload[bit >> 3] ?? 0) << 8) | (payload[(bit >> 3) + 1] ?? 0);
    const entry = (word >> (11 - (bit & 7))) & 0x1f;
    types.push(entry & 0x0f);
    if (entry < 0x10) return types;
  }
  return [];
}

function amr(fmtp: string, wideband: boolean): FramedFormat {
  // RFC 4867 8.1: the other two imply octet alignment.
  const octetAligned = /(^|;)\s*(octet-align|crc|robust-sorting)\s*=\s*1/i.test(fmtp);
  const [ticksPerMs, silenceDescriptor] = wideband ? [16, 9] : [8, 8];
  // No mode request, and one frame that has no bits.
  const empty = (type: number): Uint8Array =>
    octetAligned ? Uint8Array.of(0xf0, (type << 3) | 0x04) : Uint8Array.of(0xf0 | (type >> 1), (type << 7) | 0x40);
  return {
    kind: "framed",
    ticksPerMs,
    silence: empty(AMR_NO_DATA),
    lost: empty(wideband ? AMR_WB_SPEECH_LOST : AMR_NO_DATA),
    durationOf: (payload): number => amrFrameTypes(payload, octetAligned).length * FRAME_MS * ticksPerMs,
    isSpeech: (payload): boolean => amrFrameTypes(payload, octetAligned).some((type) => type < silenceDescriptor),
  };
}

const OPUS_LONGEST_MS = 120;

/** RFC 6716 3.1: SILK, hybrid and CELT configurations, in that order. */
function opusFrameMs(configuration: number): number {
  if (configuration < 12) return Math.max(10, 20 * (configuration % 4));
  return configuration < 16 ? 10 << (configuration % 2) : 2.5 * 2 ** (configuration % 4);
}

function opusFrames([toc = 0, count = 0]: Uint8Array): number {
  return [1, 2, 2][toc & 3] ?? count & 0x3f;
}

const opus: FramedFormat = {
  kind: "framed",
  ticksPerMs: 48,
  // A CELT frame of 20 ms with its silence flag set, and one of no length (RFC 6716 4.3 and 3.2.1).
  silence: Uint8Array.of(0xf8, 0xff, 0xfe),
  lost: Uint8Array.of(0xf8),
  durationOf(payload): number {
    const milliseconds = opusFrames(payload) * opusFrameMs((payload[0] ?? 0) >> 3);
    return milliseconds > OPUS_LONGEST_MS ? 0 : 48 * milliseconds;
  },
  // A frame of DTX or of digital silence has two bytes at most.
  isSpeech: (payload): boolean => payload.length > 1 + 2 * opusFrames(payload),
};

export function payloadFormatOf({ name, fmtp }: Codec): PayloadFormat {
  switch (name.toUpperCase()) {
    case "PCMU":
      return sampled(g711.mulaw);
    case "PCMA":
      return sampled(g711.alaw);
    case "AMR":
      return amr(fmtp, false);
    case "AMR-WB":
      return amr(fmtp, true);
    case "OPUS":
      return opus;
    default:
      throw new Refused("A phone's codec must be G.711, AMR, AMR-WB or Opus");
  }
}
