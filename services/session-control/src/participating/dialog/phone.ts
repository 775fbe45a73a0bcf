import type { Dialog } from "@talkburst/contracts/participating";
import type { Phone } from "@talkburst/contracts/relay";
import { hashOf } from "@talkburst/runtime/partition";
import type { Codec, Description, Format, Stream } from "@talkburst/sdp";

const EVENTS = "telephone-event";
/** The payload type that phones commonly give telephone events. */
const USUAL_EVENT_TYPE = 101;
const USUAL_EVENT_CLOCK = 8000;

export function isEvent({ codec }: Format): boolean {
  return codec.name.toLowerCase() === EVENTS;
}

/** G.711 first: every other phone has it too, and only in it can the relay hear a voice and play a beep. */
export function phoneFormats(offered: readonly Format[]): Format[] {
  const isG711 = ({ codec }: Format): boolean => /^pcm[ua]$/i.test(codec.name);
  return offered.filter(({ codec }) => suitsPhone(codec)).toSorted((a, b) => Number(isG711(b)) - Number(isG711(a)));
}

/** For an answer. RFC 4733 2.1 wants the clock of the speech, but many phones know only 8 kHz. */
export function eventsIn(formats: readonly Format[], { clockRate }: Codec): Format[] {
  const events = formats.filter(isEvent);
  const chosen = events.find(({ codec }) => codec.clockRate === clockRate) ?? events[0];
  return chosen ? [chosen] : [];
}

/** For an offer: at both clocks, or a phone that knows only 8 kHz would have no keys in a wideband session. */
export function eventsBeside(speech: Format): Format[] {
  const first = speech.payloadType === USUAL_EVENT_TYPE ? USUAL_EVENT_TYPE + 1 : USUAL_EVENT_TYPE;
  return [...new Set([speech.codec.clockRate, USUAL_EVENT_CLOCK])].map((clockRate, index) => ({
    payloadType: first + index === speech.payloadType ? first + index + 1 : first + index,
    codec: { name: EVENTS, clockRate, channels: 1, fmtp: "0-15" },
  }));
}

/** The relay finds the frames of AMR only in its usual layout. */
export function suitsPhone({ name, channels, fmtp }: Codec): boolean {
  return !/^amr/i.test(name) || (channels === 1 && !/interleaving/i.test(fmtp));
}

/** RFC 7587 6.1: only by discontinuous transmission can the relay tell that an Opus phone has fallen silent. */
function withDtx(format: Format): Format {
  const { name, fmtp } = format.codec;
  if (name.toLowerCase() !== "opus") return format;
  const others = fmtp.split(";").filter((parameter) => /\S/.test(parameter) && !/^\s*usedtx/i.test(parameter));
  return { ...format, codec: { ...format.codec, fmtp: [...others, "usedtx=1"].join(";") } };
}

/** The same description for a phone: with telephone events, and without floor control. */
export function forPhone(description: Description, events: readonly Format[]): Description {
  const streams = description.streams.flatMap((stream): Stream[] => {
    if (stream.kind !== "speech") return stream.kind === "floor" ? [] : [stream];
    return [{ ...stream, formats: [...stream.formats.map(withDtx), ...events] }];
  });
  return { streams };
}

/** `formats` are those of both sides. One that may use only DTMF and has no telephone events just listens. */
export function phoneOf({ id, openedAt, plain }: Dialog, codec: Codec, formats: readonly Format[]): Phone | undefined {
  const eventTypes = new Set(formats.filter(isEvent).map(({ payloadType }) => payloadType));
  return (
    plain && {
      codec,
      eventPayloadTypes: plain.dtmf ? [...eventTypes] : [],
      voice: plain.voice,
      ssrc: hashOf(id) >>> 0,
      since: openedAt,
    }
  );
}
