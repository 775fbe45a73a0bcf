import type { Format } from "./codec.ts";
import type { Declined, Description, Direction, Endpoint, Stream } from "./description.ts";

/** `a=mbms-mode:broadcast` (RFC 6064, 3GPP TS 26.346 7.3.2.7). */
export interface MbmsMode {
  readonly tmgi: number;
  readonly counting: boolean;
}

interface OnChannel {
  /** A multicast address. */
  readonly group: Endpoint;
  /** Written only for IPv4 (RFC 4566 5.7). */
  readonly ttl?: number;
  readonly direction: Direction;
  readonly label?: string;
  readonly mbms?: MbmsMode;
}

/** The speech of a Multicast PoC Channel, as SRTP. */
export interface ChannelSpeech extends OnChannel {
  readonly kind: "channel-speech";
  /** The specification allows one. */
  readonly formats: readonly Format[];
}

/** Its Discrete Media, by FLUTE. */
export interface ChannelFiles extends OnChannel {
  readonly kind: "channel-files";
  readonly tsi: number;
}

export type ChannelStream = ChannelSpeech | ChannelFiles;

export const SRTP_PROFILE = "RTP/SAVP";
export const FLUTE_PROTOCOL = "FLUTE/UDP";
export const MBMS_ATTRIBUTE = /^mbms-mode:\s*broadcast\s+(\d{1,15})(?:\s+([01]))?$/i;
export const TSI_ATTRIBUTE = /^flute-tsi:\s*(\d{1,15})$/i;
export const MIKEY_ATTRIBUTE = /^key-mgmt:\s*mikey\s+([\w+/=]+)$/i;

export function isChannelStream(stream: Stream): stream is ChannelStream {
  return stream.kind === "channel-speech" || stream.kind === "channel-files";
}

export function channelSpeechOf({ streams }: Description): ChannelSpeech | undefined {
  return streams.find((stream) => stream.kind === "channel-speech");
}

export function channelFilesOf({ streams }: Description): ChannelFiles | undefined {
  return streams.find((stream) => stream.kind === "channel-files");
}

/** Its m-line with port 0. */
export function rejected(stream: ChannelStream): Declined {
  if (stream.kind === "channel-files")
    return { kind: "declined", media: "application", protocol: FLUTE_PROTOCOL, formats: "0" };
  const formats = stream.formats.map(({ payloadType }) => payloadType).join(" ") || "0";
  return { kind: "declined", media: "audio", protocol: SRTP_PROFILE, formats };
}

/** The same description with every stream of a channel rejected, and no key. */
export function withoutChannel({ streams, qoe }: Description): Description {
  return {
    qoe,
    streams: streams.map((stream): Stream => {
      if (isChannelStream(stream)) return rejected(stream);
      return stream.kind === "floor" ? { ...stream, channelLabel: undefined } : stream;
    }),
  };
}

/**
 * The same description with these streams of a channel in place of any that it had, and the speech bound to the floor.
 * Each takes an m-line of its kind that is rejected, or else a new one at the end (RFC 3264 8.1).
 */
export function withChannel(description: Description, channel: readonly ChannelStream[]): Description {
  const bare = withoutChannel(description);
  const channelLabel = channel.find(({ kind }) => kind === "channel-speech")?.label;
  const streams = bare.streams.map(
    (stream): Stream => (stream.kind === "floor" ? { ...stream, channelLabel } : stream),
  );
  for (const stream of channel) {
    const held = description.streams.findIndex(({ kind }) => kind === stream.kind);
    const free = streams.findLastIndex(
      (each) => each.kind === "declined" && each.protocol.toUpperCase() === rejected(stream).protocol,
    );
    streams[[held, free].find((index) => index >= 0) ?? streams.length] = stream;
  }
  return { ...bare, streams };
}

function parametersOf(stream: ChannelStream): string {
  const { kind, group, mbms } = stream;
  const content =
    stream.kind === "channel-files"
      ? stream.tsi
      : stream.formats.map(({ payloadType, codec }) => [
          payloadType,
          codec.name.toLowerCase(),
          codec.clockRate,
          codec.channels,
          codec.fmtp.replace(/\s/g, ""),
        ]);
  return JSON.stringify([kind, group.address, group.port, mbms?.tmgi, mbms?.counting, content]);
}

/** In all that a client must repeat from an announcement. Labels and directions are each side's own. */
export function isSameChannelStream(a: ChannelStream, b: ChannelStream): boolean {
  return parametersOf(a) === parametersOf(b);
}
