import ipaddr from "ipaddr.js";
import { type MediaDescription, parse, type SessionDescription } from "sdp-transform";
import {
  type ChannelStream,
  FLUTE_PROTOCOL,
  MBMS_ATTRIBUTE,
  MIKEY_ATTRIBUTE,
  SRTP_PROFILE,
  TSI_ATTRIBUTE,
} from "./channel.ts";
import { type Format, PCMA, PCMU } from "./codec.ts";
import type { Description, FloorControl, Speech, Stream } from "./description.ts";
import { parseFloorParameters } from "./floor-parameters.ts";
import { parseQoe, QOE_ATTRIBUTE } from "./qoe.ts";

export const MAX_SDP_LENGTH = 16_384;
export const MAX_LINE_LENGTH = 1024;
export const MAX_STREAMS = 16;
export const MAX_FORMATS = 32;

export type ParsedDescription =
  { readonly ok: true; readonly description: Description } | { readonly ok: false; readonly cause: string };

type Media = SessionDescription["media"][number];

class Fault extends Error {}

export function parseDescription(text: string): ParsedDescription {
  try {
    return { ok: true, description: read(text) };
  } catch (error) {
    if (error instanceof Fault) return { ok: false, cause: error.message };
    throw error;
  }
}

function read(text: string): Description {
  if (text.length > MAX_SDP_LENGTH) throw new Fault(`the SDP is longer than ${MAX_SDP_LENGTH} characters`);
  const lines = text.split(/[\r\n]+/).map((line) => line.trim());
  if (lines.some((line) => line.length > MAX_LINE_LENGTH)) {
    throw new Fault(`an SDP line is longer than ${MAX_LINE_LENGTH} characters`);
  }
  if (lines.find((line) => line !== "") !== "v=0") throw new Fault("the SDP does not start with v=0");
  const session = parse(lines.join("\n"));
  if (session.media.length > MAX_STREAMS) throw new Fault(`the SDP has more than ${MAX_STREAMS} m= lines`);
  for (const [index, { type, port, protocol }] of session.media.entries()) {
    if (!isWord(type) || !isWord(protocol) || !isPort(port))
      throw new Fault(`m= line ${index + 1} of the SDP is malformed`);
  }

  const live = session.media.filter((media) => Number(media.port) !== 0);
  const audio = live.filter(({ type, protocol }) => type === "audio" && protocol.toUpperCase() === "RTP/AVP");
  const speech =
    audio.find((media) => String(media.description).toLowerCase() === "speech") ??
    audio.find((media) => media.label === undefined) ??
    audio[0];
  const floor = live.find((media) => isFloor(media) && binds(media, speech));
  const [channelSpeech, channelFiles] = [SRTP_PROFILE, FLUTE_PROTOCOL].map((protocol) =>
    live.find(
      (media) => media.protocol.toUpperCase() === protocol && isMulticast(connectionOf(session, media).address),
    ),
  );
  const streams = session.media.map((media): Stream => {
    if (media === channelSpeech || media === channelFiles)
      return readChannelStream(session, media, media === channelFiles);
    if (media === speech) return readSpeech(session, media);
    if (media === floor) return readFloor(session, media, channelSpeech);
    return {
      kind: "declined",
      media: String(media.type),
      protocol: media.protocol,
      formats: String(media.payloads ?? "0"),
    };
  });
  // It belongs to the session, but is seen on the speech too.
  const qoe = attribute(session, QOE_ATTRIBUTE) ?? (speech && attribute(speech, QOE_ATTRIBUTE));
  const mikey = attribute(session, MIKEY_ATTRIBUTE) ?? (channelSpeech && attribute(channelSpeech, MIKEY_ATTRIBUTE));
  return { streams, qoe: qoe && parseQoe(qoe[1] ?? ""), mikey: mikey?.[1] };
}

/** sdp-transform turns whatever looks like a number into one. */
function isWord(value: unknown): boolean {
  return typeof value === "string" && value !== "";
}

function isPort(port: unknown): boolean {
  return /^\d{1,5}$/.test(String(port)) && Number(port) <= 65535;
}

/** sdp-transform keeps the attributes that it has no grammar for under `invalid`. */
function attribute(media: Pick<MediaDescription, "invalid">, pattern: RegExp): RegExpExecArray | undefined {
  return media.invalid?.map(({ value }) => pattern.exec(String(value))).find((match) => match !== null);
}

function isFloor({ type, protocol, payloads }: Media): boolean {
  return type === "application" && protocol.toLowerCase() === "udp" && /^[TM]BCP$/i.test(String(payloads));
}

/** `a=floorid:ID mstrm:LABEL ...`; RFC 4583's own example spells it `m-stream`. */
function bindingOf(media: Media): { id: string; labels: string[] } | undefined {
  const known = (media as { bfcpFloorId?: { id: unknown; mStream: unknown } }).bfcpFloorId;
  const [, id, labels] = known
    ? ["", String(known.id), String(known.mStream)]
    : (attribute(media, /^floorid:\s*(\S+)\s*(?:m-?stre?a?m:\s*(.*))?$/i) ?? []);
  return id === undefined ? undefined : { id, labels: labels?.split(/\s+/) ?? [] };
}

function binds(floor: Media, speech: Media | undefined): boolean {
  const labels = bindingOf(floor)?.labels ?? [];
  return labels.length === 0 || speech?.label === undefined || labels.includes(String(speech.label));
}

function canonical(address: unknown): string {
  const bare = String(address).replace(/^\[(.*)\]$/, "$1");
  const isAddress = ipaddr.IPv4.isValidFourPartDecimal(bare) || ipaddr.IPv6.isValid(bare);
  return isAddress ? ipaddr.process(bare).toString() : "0.0.0.0";
}

function addressOf(session: SessionDescription, media: Media): string {
  const connection = media.connection ?? session.connection;
  if (!connection) throw new Fault(`the m=${media.type} line of the SDP has no c= line`);
  return canonical(connection.ip);
}

/** A multicast address may have a TTL after it (RFC 4566 5.7). */
function connectionOf(session: SessionDescription, media: Media): { address: string; ttl?: number } {
  const [address, ttl] = String((media.connection ?? session.connection)?.ip).split("/");
  return {
    address: canonical(address),
    ttl: /^\d{1,3}$/.test(ttl ?? "") && !address?.includes(":") ? Number(ttl) : undefined,
  };
}

function isMulticast(address: string): boolean {
  return ipaddr.parse(address).range() === "multicast";
}

function readChannelStream(session: SessionDescription, media: Media, isFlute: boolean): ChannelStream {
  const { address, ttl } = connectionOf(session, media);
  const find = (pattern: RegExp): RegExpExecArray | undefined =>
    attribute(media, pattern) ?? attribute(session, pattern);
  const mbms = find(MBMS_ATTRIBUTE);
  const common = {
    group: { address, port: Number(media.port) },
    ttl,
    direction: media.direction ?? session.direction ?? "sendrecv",
    label: media.label === undefined ? undefined : String(media.label),
    mbms: mbms && { tmgi: Number(mbms[1]), counting: mbms[2] === "1" },
  };
  return isFlute
    ? { kind: "channel-files", ...common, tsi: Number(find(TSI_ATTRIBUTE)?.[1] ?? 0) }
    : { kind: "channel-speech", ...common, formats: readFormats(media) };
}

function readFormats(media: Media): Format[] {
  const payloadTypes = String(media.payloads ?? "").split(/\s+/);
  if (payloadTypes.length > MAX_FORMATS) throw new Fault(`the SDP offers more than ${MAX_FORMATS} audio formats`);
  return payloadTypes.flatMap((text): Format[] => {
    const payloadType = Number(text);
    if (!/^\d+$/.test(text) || payloadType > 127) return [];
    const map = media.rtp.find(({ payload }) => payload === payloadType);
    if (!map) return [PCMU, PCMA].filter((format) => format.payloadType === payloadType);
    const whole = (value: unknown, otherwise: number): number =>
      /^\d{1,9}$/.test(String(value)) ? Number(value) : otherwise;
    const fmtp = String(media.fmtp.find(({ payload }) => payload === payloadType)?.config ?? "");
    const codec = { name: String(map.codec), clockRate: whole(map.rate, 0), channels: whole(map.encoding, 1), fmtp };
    return [{ payloadType, codec }];
  });
}

function bandwidthOf({ bandwidth }: Pick<MediaDescription, "bandwidth">): number | undefined {
  const limit = String(bandwidth?.find(({ type }) => type === "AS")?.limit);
  return /^[1-9]\d{0,8}$/.test(limit) ? Number(limit) : undefined;
}

function readSpeech(session: SessionDescription, media: Media): Speech {
  const rtp = { address: addressOf(session, media), port: Number(media.port) };
  const rtcpPort = isPort(media.rtcp?.port) ? Number(media.rtcp?.port) : Math.min(rtp.port + 1, 65535);
  return {
    kind: "speech",
    rtp,
    rtcp: { address: media.rtcp?.address ? canonical(media.rtcp.address) : rtp.address, port: rtcpPort },
    formats: readFormats(media),
    direction: media.direction ?? session.direction ?? "sendrecv",
    label: media.label === undefined ? undefined : String(media.label),
    ptime: Number(media.ptime) || undefined,
    bandwidth: bandwidthOf(media) ?? bandwidthOf(session),
  };
}

function readFloor(session: SessionDescription, media: Media, channel: Media | undefined): FloorControl {
  return {
    kind: "floor",
    endpoint: { address: addressOf(session, media), port: Number(media.port) },
    parameters: parseFloorParameters(attribute(media, /^fmtp:\s*[TM]BCP\s*(.*)$/i)?.[1] ?? ""),
    floorId: bindingOf(media)?.id,
    channelLabel: bindingOf(media)?.labels.find((label) => label === String(channel?.label)),
  };
}
