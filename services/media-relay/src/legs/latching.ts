import { isDeepStrictEqual } from "node:util";
import type { Endpoint } from "@talkburst/contracts/call";
import { isUnicast, sameEndpoint } from "../endpoint.ts";
import type { Channel, Terms } from "./terms.ts";

/** What we know of one of the client's sockets. Packets go to `at`, and are taken from there. */
export type Latch =
  /** It has none, or none that we could recognise. */
  | { readonly state: "closed"; readonly at?: never }
  /** Its SDP is believed: the address is the signalling source, or a core vouches for it. */
  | { readonly state: "declared"; readonly at: Endpoint }
  /** It is behind a NAT, and has not been heard. `former` is the socket that its SDP has given up. */
  | { readonly state: "waiting"; readonly at?: never; readonly former?: Endpoint }
  /** It still sends from the socket that it has given up. That must not use up the one latch. */
  | { readonly state: "lingering"; readonly at: Endpoint }
  /** A guess, which its next packet confirms or corrects. */
  | { readonly state: "presumed"; readonly at: Endpoint; readonly former?: Endpoint | undefined }
  | { readonly state: "latched"; readonly at: Endpoint };

export type Latches = Readonly<Record<Channel, Latch>>;

export interface Reach {
  readonly terms: Terms;
  readonly latches: Latches;
}

const CLOSED: Latch = { state: "closed" };
const WAITING: Latch = { state: "waiting" };

/** For a leg that must not latch, because others of its address are on its ports. */
export const UNREACHABLE: Latches = { rtp: CLOSED, rtcp: CLOSED, floor: CLOSED };

/** A packet from another source could still move it. */
export function isOpen({ state }: Latch): boolean {
  return state === "waiting" || state === "lingering" || state === "presumed";
}

/** The latches under new terms. `before` is given when the leg stays on its ports, so that its NAT mappings last. */
export function negotiate(terms: Terms, before?: Reach): Latches {
  const latchOf = (channel: Channel): Latch => {
    const fresh = freshLatch(terms, channel);
    const sameClient = before?.terms.signallingAddress === terms.signallingAddress;
    return fresh.state === "waiting" && sameClient ? carryOver(before, terms, channel) : fresh;
  };
  return infer(terms, { rtp: latchOf("rtp"), rtcp: latchOf("rtcp"), floor: latchOf("floor") });
}

/** The latches after a well-formed packet of that channel's type: the same object if it teaches nothing. */
export function hear({ terms, latches }: Reach, channel: Channel, source: Endpoint): Latches {
  const latch = latches[channel];
  if (!isOpen(latch) || source.address !== terms.signallingAddress || source.port === 0) return latches;
  if (latch.state === "lingering" && sameEndpoint(latch.at, source)) return latches;
  const state = "former" in latch && sameEndpoint(latch.former, source) ? "lingering" : "latched";
  return infer(terms, { ...latches, [channel]: { state, at: source } });
}

function freshLatch({ remote, vouched, signallingAddress }: Terms, channel: Channel): Latch {
  // Its first packets may overtake its SDP answer.
  if (!remote) return vouched ? CLOSED : WAITING;
  const declared = remote[channel];
  if (!declared || declared.port === 0) return CLOSED;
  if (!vouched && declared.address !== signallingAddress) return WAITING;
  return isUnicast(declared.address) ? { state: "declared", at: declared } : CLOSED;
}

function carryOver(before: Reach, { remote, signallingPort }: Terms, channel: Channel): Latch {
  const latch = before.latches[channel];
  if (latch.state === "closed") return WAITING;
  if (latch.state === "declared") return { state: "waiting", former: latch.at };
  if (latch.state === "waiting") return latch;
  // A first SDP changes nothing: it describes the sockets that have latched ahead of it.
  const earlier = before.terms.remote ?? remote;
  if (!sameEndpoint(earlier?.[channel], remote?.[channel])) return { state: "waiting", former: latch.at };
  if (signallingPort === before.terms.signallingPort && isDeepStrictEqual(earlier, remote)) return latch;
  // It may latch anew, but a listener has no cause to send, and must not go deaf over a hold or a new SIP connection.
  return latch.state === "latched" ? { state: "presumed", at: latch.at } : latch;
}

function infer(terms: Terms, latches: Latches): Latches {
  return guessRtp(terms, joinRtp(terms, joinControl(terms, latches)));
}

const CERTAINTY: readonly Latch["state"][] = ["closed", "waiting", "presumed", "lingering", "latched", "declared"];

/** Where the SDP gives RTCP and the floor one port, they are one socket. */
function joinControl({ remote }: Terms, latches: Latches): Latches {
  if (!remote || !sameEndpoint(remote.rtcp, remote.floor)) return latches;
  const { rtcp, floor } = latches;
  const surer = CERTAINTY.indexOf(rtcp.state) > CERTAINTY.indexOf(floor.state) ? rtcp : floor;
  return { ...latches, rtcp: surer, floor: surer };
}

/** Where the SDP gives RTP and the floor one port, each shows where the other probably is. A NAT may map them apart. */
function joinRtp({ remote }: Terms, latches: Latches): Latches {
  if (!remote || !sameEndpoint(remote.rtp, remote.floor)) return latches;
  const follow = (latch: Latch, other: Latch): Latch =>
    latch.state === "waiting" && other.state === "latched"
      ? { state: "presumed", at: other.at, former: latch.former }
      : latch;
  return { ...latches, rtp: follow(latches.rtp, latches.floor), floor: follow(latches.floor, latches.rtp) };
}

/** A NAT that kept the number of the floor port has probably kept that of the RTP port. */
function guessRtp({ remote, signallingAddress }: Terms, latches: Latches): Latches {
  const { rtp, floor } = latches;
  if (rtp.state !== "waiting" || floor.state !== "latched" || floor.at.port !== remote?.floor?.port) return latches;
  const at = { address: signallingAddress, port: remote.rtp.port };
  return { ...latches, rtp: { state: "presumed", at, former: rtp.former } };
}
