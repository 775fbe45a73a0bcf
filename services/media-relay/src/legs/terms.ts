import type { Endpoint } from "@talkburst/contracts/call";
import type { PutLeg, RemoteMedia } from "@talkburst/contracts/relay";
import { canonicalAddress, canonicalEndpoint, type Family, familyOf, isUnicast } from "../endpoint.ts";

/** A put that changes nothing. The message goes into a Warning header. */
export class Refused extends Error {
  override readonly name = "Refused";
}

/** The sockets that a client may have. */
export const CHANNELS = ["rtp", "rtcp", "floor"] as const;
export type Channel = (typeof CHANNELS)[number];

/** What a put says of the client, checked, with every address in canonical form. */
export interface Terms {
  readonly signallingAddress: string;
  readonly signallingPort: number;
  readonly vouched: boolean;
  readonly family: Family;
  readonly remote: RemoteMedia | undefined;
}

export function termsOf(put: PutLeg): Terms {
  const signallingAddress = canonicalAddress(put.signallingAddress);
  if (signallingAddress === undefined || !isUnicast(signallingAddress)) {
    throw new Refused("The signalling address is not a host's IP address");
  }
  const { signallingPort, vouched } = put;
  const remote = put.remote && checkRemote(put.remote);
  const family = familyOf(vouched && remote ? remote.rtp.address : signallingAddress);
  if (vouched && [remote?.rtcp, remote?.floor].some((other) => other && familyOf(other.address) !== family)) {
    throw new Refused("The media addresses mix IPv4 and IPv6");
  }
  return { signallingAddress, signallingPort, vouched, family, remote };
}

function checkRemote(remote: RemoteMedia): RemoteMedia {
  if (
    [remote.payloadType, ...remote.acceptedPayloadTypes, ...(remote.phone?.eventPayloadTypes ?? [])].some(
      (type) => type > 127,
    )
  ) {
    throw new Refused("A payload type is above 127");
  }
  return {
    ...remote,
    rtp: checkEndpoint(remote.rtp, "RTP"),
    rtcp: checkEndpoint(remote.rtcp, "RTCP"),
    floor: remote.phone ? undefined : remote.floor && checkEndpoint(remote.floor, "floor control"),
  };
}

function checkEndpoint(given: Endpoint, use: string): Endpoint {
  const endpoint = canonicalEndpoint(given);
  if (!endpoint) throw new Refused(`The address for ${use} is not an IP address and port`);
  return endpoint;
}
