import type { RelayPorts } from "@talkburst/contracts/call";
import type { Dialog, LocalDescription, Negotiation } from "@talkburst/contracts/participating";
import type { Invitation, Seat } from "@talkburst/contracts/session";
import {
  agreeFloorParameters,
  type Codec,
  type Description,
  type FloorParameters,
  floorOf,
  makeAnswer,
  makeOffer,
  matchFormat,
  moveTo,
  PLAIN_FLOOR,
  parseDescription,
  receives,
  type Sockets,
  speechOf,
  writeDescription,
} from "@talkburst/sdp";
import { tagged } from "../../tagged.ts";
import type { DialogChange } from "../model.ts";
import { qoeAttribute } from "./qoe.ts";

/** How long a leg stays open after its client has moved, for packets still on their way. */
const LINGER_MS = 500;

/** The leg that the next description will point to. */
export interface Anchor {
  readonly leg: string;
  readonly ports: RelayPorts;
}

/** The current leg, once it is open. While the client has another, only once it carries the session too: make before break. */
export function anchorOf({ legs: { current, previous }, phase }: Dialog): Anchor | undefined {
  const isUsable = current?.seated || previous.length === 0 || phase?.$case !== "established";
  return current?.ports && isUsable ? { leg: current.ref.id, ports: current.ports } : undefined;
}

/** The client has not agreed to the leg that it should use. */
export function mustMove(dialog: Dialog): boolean {
  const [anchor, known] = [anchorOf(dialog), dialog.description];
  if (!anchor || !known) return false;
  return !known.agreed || known.leg !== anchor.leg || known.ports.rtp !== anchor.ports.rtp;
}

export function descriptionIn(sdp: string | undefined): Description | undefined {
  const parsed = sdp === undefined ? undefined : parseDescription(sdp);
  return parsed?.ok ? parsed.description : undefined;
}

/** We grant by a floor message, never inside the answer, so `tb_granted` stays off (PoC Control Plane 5.11). */
function allowedFloor(dialog: Dialog, mbcp = true): FloorParameters {
  return { ...PLAIN_FLOOR, queuing: true, timestamps: true, maxPriority: dialog.maxFloorPriority, mbcp };
}

function socketsAt({ address, rtp, control }: RelayPorts): Sockets {
  return { rtp: { address, port: rtp }, rtcp: { address, port: control }, floor: { address, port: control } };
}

/** What a client's offer, or its answer to `ours`, settles. Undefined when it lacks the session's codec. */
export function negotiate(
  dialog: Dialog,
  theirs: Description,
  codec: Codec,
  ours?: Description,
): Negotiation | undefined {
  const speech = speechOf(theirs);
  const format = speech && matchFormat(speech.formats, codec);
  if (!speech || !format) return undefined;
  const floor = floorOf(theirs);
  const offeredFloor = ours && floorOf(ours)?.parameters;
  const terms = agreeFloorParameters(
    floor?.parameters ?? { ...PLAIN_FLOOR, maxPriority: 0 },
    offeredFloor ?? allowedFloor(dialog),
  );
  // RFC 3264 section 6.1: an answerer may choose its own payload type, but should send with the offer's.
  const offeredTypes = (ours && speechOf(ours)?.formats.map(({ payloadType }) => payloadType)) ?? [];
  // The hold of RFC 2543. From a client behind NAT the same address only means "I do not know".
  const heldByAddress = dialog.peer.flow.trusted && (speech.rtp.address === "0.0.0.0" || speech.rtp.address === "::");
  return {
    remote: {
      rtp: speech.rtp,
      rtcp: speech.rtcp,
      floor: floor?.endpoint,
      payloadType: format.payloadType,
      acceptedPayloadTypes: [...new Set([format.payloadType, ...offeredTypes])],
      receives: receives(speech.direction) && !heldByAddress,
    },
    terms: { queuing: terms.queuing, maxPriority: terms.maxPriority, timestamps: terms.timestamps },
  };
}

function describe(dialog: Dialog, description: Description, { leg, ports }: Anchor): LocalDescription {
  const last = dialog.description;
  const originAddress = last?.originAddress ?? ports.address;
  const write = (version: number): string =>
    writeDescription(description, { id: dialog.openedAt, version, address: originAddress });
  const version = last && write(last.version) === last.sdp ? last.version : (last?.version ?? 0) + 1;
  return { sdp: write(version), version, originAddress, leg, ports, agreed: false };
}

export function answerTo(
  dialog: Dialog,
  offer: Description,
  codec: Codec,
  anchor: Anchor,
): LocalDescription | undefined {
  const format = matchFormat(speechOf(offer)?.formats ?? [], codec);
  const answer = format && makeAnswer(offer, socketsAt(anchor.ports), format, allowedFloor(dialog));
  return answer && describe(dialog, { ...answer, qoe: qoeAttribute(dialog.seat?.qoe, offer) }, anchor);
}

export function firstOffer(dialog: Dialog, seat: Seat, invitation: Invitation, anchor: Anchor): LocalDescription {
  const { payloadType, mbcp, bandwidth } = invitation;
  const offer = makeOffer(socketsAt(anchor.ports), [{ payloadType, codec: seat.codec }], allowedFloor(dialog, mbcp));
  const streams = offer.streams.map((stream) => (stream.kind === "speech" ? { ...stream, bandwidth } : stream));
  return describe(dialog, { streams, qoe: qoeAttribute(seat.qoe) }, anchor);
}

/** The streams in use, at the current leg. A hold is the client's to repeat in its answer (RFC 6337 section 5.3). */
export function nextOffer(dialog: Dialog): LocalDescription | undefined {
  const [anchor, last] = [anchorOf(dialog) ?? dialog.description, descriptionIn(dialog.description?.sdp)];
  if (!anchor || !last) return undefined;
  const streams = last.streams.map((stream) =>
    stream.kind === "speech" ? { ...stream, direction: "sendrecv" as const } : stream,
  );
  return describe(dialog, moveTo({ ...last, streams }, socketsAt(anchor.ports)), anchor);
}

export function agreed(now: number): DialogChange {
  return tagged("descriptionAgreed", now + LINGER_MS);
}

/** What follows from the client's answer to our last offer. Undefined when it is missing or of no use. */
export function takeAnswer(dialog: Dialog, sdp: string | undefined, now: number): DialogChange[] | undefined {
  const theirs = descriptionIn(sdp);
  const negotiation =
    theirs && dialog.seat && negotiate(dialog, theirs, dialog.seat.codec, descriptionIn(dialog.description?.sdp));
  return negotiation && [tagged("negotiated", negotiation), agreed(now)];
}
