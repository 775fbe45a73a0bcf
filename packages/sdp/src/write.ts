import { type ChannelStream, FLUTE_PROTOCOL, isChannelStream, SRTP_PROFILE } from "./channel.ts";
import type { Format } from "./codec.ts";
import { type Description, type FloorControl, floorOf, type Speech, speechOf } from "./description.ts";
import { writeFloorParameters } from "./floor-parameters.ts";
import { writeQoe } from "./qoe.ts";

export interface Origin {
  readonly id: number;
  /** Rises by one whenever the description changes (RFC 3264 section 8). */
  readonly version: number;
  /** Stays the same for the life of a dialog, wherever the streams go. */
  readonly address: string;
}

function network(address: string): string {
  return `IN ${address.includes(":") ? "IP6" : "IP4"} ${address}`;
}

function formatLines({ payloadType, codec }: Format): (string | false)[] {
  return [
    `a=rtpmap:${payloadType} ${codec.name}/${codec.clockRate}${codec.channels === 1 ? "" : `/${codec.channels}`}`,
    codec.fmtp !== "" && `a=fmtp:${payloadType} ${codec.fmtp}`,
  ];
}

function channelLines(stream: ChannelStream): (string | false)[] {
  const { group, ttl, direction, label, mbms } = stream;
  const isSpeech = stream.kind === "channel-speech";
  return [
    isSpeech
      ? `m=audio ${group.port} ${SRTP_PROFILE} ${stream.formats.map((format) => format.payloadType).join(" ")}`
      : `m=application ${group.port} ${FLUTE_PROTOCOL} 0`,
    `c=${network(group.address)}${ttl === undefined || group.address.includes(":") ? "" : `/${ttl}`}`,
    ...(isSpeech ? stream.formats.flatMap(formatLines) : [`a=flute-tsi:${stream.tsi}`]),
    label !== undefined && `a=label:${label}`,
    direction !== "sendrecv" && `a=${direction}`,
    mbms !== undefined && `a=mbms-mode:broadcast ${mbms.tmgi} ${Number(mbms.counting)}`,
  ];
}

function speechLines({ rtp, rtcp, formats, direction, label, ptime, bandwidth }: Speech): (string | false)[] {
  const elsewhere = rtcp.address !== rtp.address;
  return [
    `m=audio ${rtp.port} RTP/AVP ${formats.map((format) => format.payloadType).join(" ")}`,
    label !== undefined && "i=speech",
    bandwidth !== undefined && `b=AS:${bandwidth}`,
    ...formats.flatMap(formatLines),
    (elsewhere || rtcp.port !== rtp.port + 1) && `a=rtcp:${rtcp.port}${elsewhere ? ` ${network(rtcp.address)}` : ""}`,
    ptime !== undefined && `a=ptime:${ptime}`,
    label !== undefined && `a=label:${label}`,
    direction !== "sendrecv" && `a=${direction}`,
  ];
}

function floorLines(
  { endpoint, parameters, floorId, channelLabel }: FloorControl,
  speech: Speech | undefined,
): (string | false)[] {
  const labels = [speech?.label, channelLabel].filter((label) => label !== undefined).join(" ");
  return [
    `m=application ${endpoint.port} udp TBCP`,
    speech !== undefined && endpoint.address !== speech.rtp.address && `c=${network(endpoint.address)}`,
    `a=fmtp:TBCP ${writeFloorParameters(parameters)}`,
    speech?.label !== undefined && floorId !== undefined && `a=floorid:${floorId} mstrm:${labels}`,
  ];
}

export function writeDescription(description: Description, origin: Origin): string {
  const speech = speechOf(description);
  const lines = [
    "v=0",
    `o=- ${origin.id} ${origin.version} ${network(origin.address)}`,
    "s=-",
    `c=${network(speech?.rtp.address ?? floorOf(description)?.endpoint.address ?? origin.address)}`,
    "t=0 0",
    description.qoe !== undefined && `a=${writeQoe(description.qoe)}`,
    description.mikey !== undefined && `a=key-mgmt:mikey ${description.mikey}`,
    ...description.streams.flatMap((stream) => {
      if (isChannelStream(stream)) return channelLines(stream);
      if (stream.kind === "speech") return speechLines(stream);
      if (stream.kind === "floor") return floorLines(stream, speech);
      return `m=${stream.media} 0 ${stream.protocol} ${stream.formats}`;
    }),
  ];
  return lines.flatMap((line) => (line === false ? [] : `${line.replace(/[\r\n]/g, " ")}\r\n`)).join("");
}
