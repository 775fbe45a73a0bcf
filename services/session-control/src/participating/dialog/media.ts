import type { RelayPorts } from "@talkburst/contracts/call";
import type { Dialog, LocalDescription, Negotiation, Reception } from "@talkburst/contracts/participating";
import type { Invitation, Seat } from "@talkburst/contracts/session";
import {
  agreeFloorParameters,
  type Codec,
  channelFilesOf,
  channelSpeechOf,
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
  type Stream,
  speechOf,
  withoutChannel,
  writeDescription,
} from "@talkburst/sdp";
import { tagged } from "../../tagged.ts";
import type { DialogChange } from "../model.ts";
import { eventsBeside, eventsIn, forPhone, isEvent, phoneOf, suitsPhone } from "./phone.ts";
import { qoeAttribute } from "./qoe.ts";

/** How long a leg stays open after its client has moved, for packets still on their way. */
const LINGER_MS = 500;

/** The leg that the next description will point to. */
export interface Anchor {
  readonly leg: string;
  readonly ports: RelayPorts;
}

/** What a Multicast PoC Channel adds to a description of ours. */
export interface Overlay {
  readonly reception: Reception;
  apply(description: Description): Description;
}

export function isInSession({ phase, standing }: Dialog): boolean {
  return phase?.$case === "established" && (!standing || standing.visit?.stage?.$case === "connected");
}

export function codecOf({ standing, seat }: Dialog): Codec | undefined {
  return standing?.proposal.codec ?? seat?.codec;
}

/** The current leg, once it is open. While the client has another, only once it carries the session too: make before break. */
export function anchorOf(dialog: Dialog): Anchor | undefined {
  const { current, previous } = dialog.legs;
  const isUsable = current?.seated || previous.length === 0 || !isInSession(dialog);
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
  if (!speech || !format || (dialog.plain && !suitsPhone(codec))) return undefined;
  const floor = floorOf(theirs);
  const offeredFloor = ours && floorOf(ours)?.parameters;
  // The relay asks for a phone, which has no way to choose a priority.
  const withoutFloor = dialog.plain ? { ...PLAIN_FLOOR, queuing: true } : { ...PLAIN_FLOOR, maxPriority: 0 };
  const terms = agreeFloorParameters(floor?.parameters ?? withoutFloor, offeredFloor ?? allowedFloor(dialog));
  const offered = (ours && speechOf(ours)?.formats) ?? [];
  // An offer of ours does not ask about priority and locking, so an answer need not repeat them.
  const kept = ours && dialog.negotiation;
  // RFC 3264 section 6.1: an answerer may choose its own payload type, but should send with the offer's.
  const offeredTypes = offered.filter((each) => !isEvent(each)).map(({ payloadType }) => payloadType);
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
      ...(dialog.plain && { phone: phoneOf(dialog, codec, [...speech.formats, ...offered]) }),
    },
    primary: floor?.parameters.primary || kept?.primary,
    locked: floor?.parameters.locked || kept?.locked,
    terms: { queuing: terms.queuing, maxPriority: terms.maxPriority, timestamps: terms.timestamps },
  };
}

function describe(dialog: Dialog, unicast: Description, { leg, ports }: Anchor, overlay?: Overlay): LocalDescription {
  const description = overlay?.apply(unicast) ?? unicast;
  const last = dialog.description;
  const originAddress = last?.originAddress ?? ports.address;
  const write = (version: number): string =>
    writeDescription(description, { id: dialog.openedAt, version, address: originAddress });
  const version = last && write(last.version) === last.sdp ? last.version : (last?.version ?? 0) + 1;
  return { sdp: write(version), version, originAddress, leg, ports, agreed: false, reception: overlay?.reception };
}

export function answerTo(
  dialog: Dialog,
  offer: Description,
  codec: Codec,
  anchor: Anchor,
  overlay?: Overlay,
): LocalDescription | undefined {
  const formats = speechOf(offer)?.formats ?? [];
  const format = matchFormat(formats, codec);
  if (!format) return undefined;
  const answer = makeAnswer(offer, socketsAt(anchor.ports), format, allowedFloor(dialog));
  const qoe = qoeAttribute(dialog.seat ? dialog.seat.qoe : dialog.qoe, offer);
  return describe(
    dialog,
    dialog.plain && !floorOf(offer) ? forPhone(answer, eventsIn(formats, codec)) : { ...answer, qoe },
    anchor,
    overlay,
  );
}

export function firstOffer(dialog: Dialog, seat: Seat, invitation: Invitation, anchor: Anchor): LocalDescription {
  const { payloadType, mbcp, bandwidth } = invitation;
  const format = { payloadType, codec: seat.codec };
  const offer = makeOffer(socketsAt(anchor.ports), [format], allowedFloor(dialog, mbcp && !dialog.plain));
  if (dialog.plain) return describe(dialog, forPhone(offer, eventsBeside(format)), anchor);
  const streams = offer.streams.map((stream) => (stream.kind === "speech" ? { ...stream, bandwidth } : stream));
  return describe(dialog, { streams, qoe: qoeAttribute(seat.qoe) }, anchor);
}

/** By unicast, as we last described them. A hold is the client's to repeat in its answer (RFC 6337 section 5.3). */
export function streamsInUse(dialog: Dialog): Description | undefined {
  const last = descriptionIn(dialog.description?.sdp);
  if (!last) return undefined;
  const streams = last.streams.map((stream): Stream => {
    if (stream.kind === "floor")
      return { ...stream, parameters: { ...stream.parameters, primary: false, locked: false } };
    return stream.kind === "speech" ? { ...stream, direction: "sendrecv" } : stream;
  });
  const qoe = dialog.standing ? qoeAttribute(dialog.seat ? dialog.seat.qoe : dialog.qoe, last) : last.qoe;
  return withoutChannel({ streams, qoe });
}

/** The streams in use, at the current leg. */
export function nextOffer(dialog: Dialog, overlay?: Overlay): LocalDescription | undefined {
  const [anchor, streams] = [anchorOf(dialog) ?? dialog.description, streamsInUse(dialog)];
  return anchor && streams && describe(dialog, moveTo(streams, socketsAt(anchor.ports)), anchor, overlay);
}

/** A client whose unicast is held for the sake of a channel is not on hold: it gets unicast whenever the channel fails it. */
export function onChannel(
  dialog: Dialog,
  negotiation: Negotiation,
  settled: Reception | undefined,
  now: number,
): Negotiation {
  const before = dialog.negotiation?.reception;
  const isSame = before?.keyGeneration === settled?.keyGeneration && before?.files === settled?.files;
  const reception = settled && { ...settled, since: isSame ? before?.since : now };
  return { ...negotiation, remote: { ...negotiation.remote, receives: true }, reception };
}

/** Once the codec is known, so is what a caller's offer settles. */
export function negotiateOffer(dialog: Dialog, sdp: string, codec: Codec): DialogChange[] {
  const offer = descriptionIn(sdp);
  const negotiation = offer && negotiate(dialog, offer, codec);
  return negotiation ? [tagged("negotiated", negotiation)] : [];
}

export function agreed(now: number): DialogChange {
  return tagged("descriptionAgreed", now + LINGER_MS);
}

/** What follows from the client's answer to our last offer. Undefined when it is missing or of no use. */
export function takeAnswer(dialog: Dialog, sdp: string | undefined, now: number): DialogChange[] | undefined {
  const [theirs, codec] = [descriptionIn(sdp), codecOf(dialog)];
  const ours = descriptionIn(dialog.description?.sdp);
  const negotiation = theirs && codec && negotiate(dialog, theirs, codec, ours);
  if (!negotiation) return undefined;
  const offered = channelSpeechOf(theirs) && dialog.description?.reception;
  const reception = offered && { ...offered, files: offered.files && channelFilesOf(theirs) !== undefined };
  return [
    tagged("negotiated", ours && channelSpeechOf(ours) ? onChannel(dialog, negotiation, reception, now) : negotiation),
    agreed(now),
  ];
}
