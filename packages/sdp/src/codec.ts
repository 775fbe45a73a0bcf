import { parameterList } from "./parameter-list.ts";

export interface Codec {
  readonly name: string;
  readonly clockRate: number;
  readonly channels: number;
  /** The value of `a=fmtp`, as written. */
  readonly fmtp: string;
}

export interface Format {
  readonly payloadType: number;
  readonly codec: Codec;
}

export const PCMU: Format = { payloadType: 0, codec: { name: "PCMU", clockRate: 8000, channels: 1, fmtp: "" } };
export const PCMA: Format = { payloadType: 8, codec: { name: "PCMA", clockRate: 8000, channels: 1, fmtp: "" } };

const SPEECH_CODECS = ["amr/8000", "amr-wb/16000", "opus/48000", "pcmu/8000", "pcma/8000"];
/** RFC 4867 8.3.1: these change the layout of the payload, so both ends must agree on them. */
const AMR_LAYOUT = ["octet-align", "crc", "robust-sorting", "interleaving"];

function encodingOf({ name, clockRate }: Codec): string {
  return `${name.toLowerCase()}/${clockRate}`;
}

export function isSpeechCodec(codec: Codec): boolean {
  return SPEECH_CODECS.includes(encodingOf(codec));
}

function modeSetOf(codec: Codec): string | undefined {
  return parameterList(codec.fmtp).get("mode-set")?.split(",").map(Number).toSorted().join();
}

/** Whether packets of one can be handed unchanged to a receiver of the other. */
export function areCompatible(a: Codec, b: Codec): boolean {
  if (encodingOf(a) !== encodingOf(b)) return false;
  if (!encodingOf(a).startsWith("amr")) return true;
  const [ofA, ofB] = [parameterList(a.fmtp), parameterList(b.fmtp)];
  const [modesA, modesB] = [modeSetOf(a), modeSetOf(b)];
  return (
    a.channels === b.channels &&
    AMR_LAYOUT.every((name) => (ofA.get(name) ?? "0") === (ofB.get(name) ?? "0")) &&
    (modesA === undefined || modesB === undefined || modesA === modesB)
  );
}

/** The first offered format that carries a codec: the offerer's payload type, with that codec's parameters. */
export function matchFormat(offered: readonly Format[], codec: Codec): Format | undefined {
  const format = offered.find((candidate) => areCompatible(candidate.codec, codec));
  if (!format) return undefined;
  // An offered mode-set is answered as it is, or not at all.
  return modeSetOf(format.codec) === undefined ? { payloadType: format.payloadType, codec } : format;
}
