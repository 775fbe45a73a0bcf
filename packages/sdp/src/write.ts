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

function speechLines({ rtp, rtcp, formats, direction, label, ptime, bandwidth }: Speech): (string | false)[] {
  const elsewhere = rtcp.address !== rtp.address;
  return [
    `m=audio ${rtp.port} RTP/AVP ${formats.map((format) => format.payloadType).join(" ")}`,
    label !== undefined && "i=speech",
    bandwidth !== undefined && `b=AS:${bandwidth}`,
    ...formats.flatMap(({ payloadType, codec }) => [
      `a=rtpmap:${payloadType} ${codec.name}/${codec.clockRate}${codec.channels === 1 ? "" : `/${codec.channels}`}`,
      codec.fmtp !== "" && `a=fmtp:${payloadType} ${codec.fmtp}`,
    ]),
    (elsewhere || rtcp.port !== rtp.port + 1) && `a=rtcp:${rtcp.port}${elsewhere ? ` ${network(rtcp.address)}` : ""}`,
    ptime !== undefined && `a=ptime:${ptime}`,
    label !== undefined && `a=label:${label}`,
    direction !== "sendrecv" && `a=${direction}`,
  ];
}

function floorLines({ endpoint, parameters, floorId }: FloorControl, speech: Speech | undefined): (string | false)[] {
  return [
    `m=application ${endpoint.port} udp TBCP`,
    speech !== undefined && endpoint.address !== speech.rtp.address && `c=${network(endpoint.address)}`,
    `a=fmtp:TBCP ${writeFloorParameters(parameters)}`,
    speech?.label !== undefined && floorId !== undefined && `a=floorid:${floorId} mstrm:${speech.label}`,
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
    ...description.streams.flatMap((stream) => {
      if (stream.kind === "speech") return speechLines(stream);
      if (stream.kind === "floor") return floorLines(stream, speech);
      return `m=${stream.media} 0 ${stream.protocol} ${stream.formats}`;
    }),
  ];
  return lines.flatMap((line) => (line === false ? [] : `${line.replace(/[\r\n]/g, " ")}\r\n`)).join("");
}
