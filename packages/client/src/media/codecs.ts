import { type Format, PCMA, PCMU } from "@talkburst/sdp";
import g711 from "alawmulaw";
import type { Codec, CodecName, EncodedFrame } from "../api/audio.ts";

/** RFC 4867 8.1, RFC 7587 7 and RFC 3551 6. */
const definitions: Readonly<Record<CodecName, Format["codec"]>> = {
  AMR: { name: "AMR", clockRate: 8000, channels: 1, fmtp: "octet-align=1" },
  "AMR-WB": { name: "AMR-WB", clockRate: 16_000, channels: 1, fmtp: "octet-align=1" },
  opus: { name: "opus", clockRate: 48_000, channels: 2, fmtp: "" },
  PCMU: PCMU.codec,
  PCMA: PCMA.codec,
};

export const codecNames = Object.keys(definitions) as CodecName[];

const laws: Partial<Record<CodecName, typeof g711.mulaw>> = { PCMU: g711.mulaw, PCMA: g711.alaw };

const FIRST_DYNAMIC_TYPE = 96;
const LAST_DYNAMIC_TYPE = 127;
const FRAME_MS = 20;
const G711_SAMPLES_PER_MS = 8;
/** With its headers, a packet stays within the 1,280 bytes that IPv6 guarantees. */
export const MAX_PAYLOAD_BYTES = 1200;
const MAX_FRAME_MS = 1000;

export function formatsOf(wishes: readonly { name: CodecName; fmtp?: string }[]): Format[] {
  return wishes.map(({ name, fmtp = definitions[name].fmtp }, index) => ({
    payloadType: [PCMU, PCMA].find(({ codec }) => codec.name === name)?.payloadType ?? FIRST_DYNAMIC_TYPE + index,
    codec: { ...definitions[name], fmtp },
  }));
}

/** RFC 3264 8.3.2: within a dialog, a dynamic payload type keeps its codec. */
export function renumbered(formats: readonly Format[], used: readonly Format[]): Format[] {
  let last =
    used.findLast(({ payloadType }) => payloadType >= FIRST_DYNAMIC_TYPE)?.payloadType ?? FIRST_DYNAMIC_TYPE - 1;
  return formats.map((format) => {
    const known = used.find(({ codec }) => codec.name === format.codec.name && codec.fmtp === format.codec.fmtp);
    if (known || format.payloadType < FIRST_DYNAMIC_TYPE) return known ?? format;
    // When they have run out, the oldest has long been out of use.
    last = last === LAST_DYNAMIC_TYPE ? FIRST_DYNAMIC_TYPE : last + 1;
    return { ...format, payloadType: last };
  });
}

/** SDP may spell a name in any letter case. Undefined for a codec that is none of ours. */
export function codecOf({ codec: { name, clockRate, fmtp } }: Format): Codec | undefined {
  const known = codecNames.find((candidate) => candidate.toLowerCase() === name.toLowerCase());
  return known && { name: known, clockRate, fmtp };
}

export function decodePcm(codec: Codec, payload: Uint8Array): Int16Array | undefined {
  return laws[codec.name]?.decode(payload);
}

function encodePcm(codec: Codec, pcm: Int16Array): Uint8Array {
  const law = laws[codec.name];
  if (!law) throw new TypeError(`the session's codec is ${codec.name}, so it takes encoded frames and not PCM`);
  return law.encode(pcm);
}

/** What goes into one packet. Throws for audio that cannot. */
export function frameOf(codec: Codec, audio: EncodedFrame | Int16Array): Required<EncodedFrame> {
  const frame: EncodedFrame = audio instanceof Int16Array ? { payload: encodePcm(codec, audio) } : audio;
  const { payload } = frame;
  if (!(payload instanceof Uint8Array)) throw new TypeError("audio is an Int16Array or { payload: Uint8Array }");
  if (payload.length === 0 || payload.length > MAX_PAYLOAD_BYTES) {
    throw new RangeError(`a frame has ${payload.length} bytes; a packet holds 1 to ${MAX_PAYLOAD_BYTES}`);
  }
  const durationMs = laws[codec.name] ? payload.length / G711_SAMPLES_PER_MS : (frame.durationMs ?? FRAME_MS);
  if (!(durationMs > 0 && durationMs <= MAX_FRAME_MS)) {
    throw new RangeError(`a frame lasts ${durationMs} ms; it must be more than 0 and at most ${MAX_FRAME_MS}`);
  }
  return { payload, durationMs };
}

/** PCM is cut into frames of 20 ms. */
export function framesOf(codec: Codec, clip: readonly EncodedFrame[] | Int16Array): Required<EncodedFrame>[] {
  if (!(clip instanceof Int16Array)) return Array.from(clip, (frame) => frameOf(codec, frame));
  const size = FRAME_MS * G711_SAMPLES_PER_MS;
  return Array.from({ length: Math.ceil(clip.length / size) }, (_, index) =>
    frameOf(codec, clip.subarray(index * size, (index + 1) * size)),
  );
}
