import type { ChannelStream } from "./channel.ts";
import type { Format } from "./codec.ts";
import type { FloorParameters } from "./floor-parameters.ts";
import type { QoeAttribute } from "./qoe.ts";

export interface Endpoint {
  /** An IP address in canonical form. A host name in SDP reads as `0.0.0.0`: we resolve none. */
  readonly address: string;
  readonly port: number;
}

export type Direction = "sendrecv" | "sendonly" | "recvonly" | "inactive";

/** PoC Speech (PoC Control Plane 5.10). It has a label with MBCP and none with TBCP. */
export interface Speech {
  readonly kind: "speech";
  readonly rtp: Endpoint;
  readonly rtcp: Endpoint;
  readonly formats: readonly Format[];
  readonly direction: Direction;
  readonly label?: string;
  readonly ptime?: number;
  /** `b=AS`, in kbit/s. */
  readonly bandwidth?: number;
}

/** The floor control entity that the speech is bound to. */
export interface FloorControl {
  readonly kind: "floor";
  readonly endpoint: Endpoint;
  readonly parameters: FloorParameters;
  readonly floorId?: string;
  /** The label of the channel's speech, where that is bound to this floor too. */
  readonly channelLabel?: string;
}

/** Any other stream. It is written with port 0, which keeps its place (RFC 3264 section 6). */
export interface Declined {
  readonly kind: "declined";
  readonly media: string;
  readonly protocol: string;
  readonly formats: string;
}

export type Stream = Speech | FloorControl | ChannelStream | Declined;

/** A PoC session description: at most one speech stream, one floor and one channel, among the m-lines in their order. */
export interface Description {
  readonly streams: readonly Stream[];
  readonly qoe?: QoeAttribute;
  /** The MIKEY message of `a=key-mgmt` (RFC 4567), in base64. */
  readonly mikey?: string;
}

export function speechOf(description: Description): Speech | undefined {
  return description.streams.find((stream) => stream.kind === "speech");
}

export function floorOf(description: Description): FloorControl | undefined {
  return description.streams.find((stream) => stream.kind === "floor");
}

export function receives(direction: Direction): boolean {
  return direction === "sendrecv" || direction === "recvonly";
}

/** The direction that answers an offered one (RFC 3264 section 6.1). */
export function mirror(direction: Direction): Direction {
  return direction === "sendonly" ? "recvonly" : direction === "recvonly" ? "sendonly" : direction;
}
