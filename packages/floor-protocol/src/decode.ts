import { BodyReader, MalformedBody } from "./body-reader.ts";
import {
  ACK_REASON_BITS,
  APP_NAME,
  CONNECT_ITEMS,
  HEADER_BYTES,
  IGNORE_SEQUENCE,
  MANUAL_ANSWER_OVERRIDE,
  RTCP_APP,
  RTCP_VERSION,
} from "./layout.ts";
import { type Connect, type FloorMessage, Subtype, type Taken } from "./messages.ts";

/**
 * - `not-rtcp`: the wrong version, or a packet type outside RTCP's range.
 * - `truncated`: a packet is longer than its datagram.
 * - `no-floor-packet`: sound RTCP without a `PoC1` packet, such as a receiver report.
 * - `unknown-subtype`: a message that we do not know, which the protocol says to ignore.
 * - `malformed`: a known message that breaks its layout.
 */
export type DecodeFault = "not-rtcp" | "truncated" | "no-floor-packet" | "unknown-subtype" | "malformed";

export interface DecodeFailure {
  readonly ok: false;
  readonly fault: DecodeFault;
  /** In words. It quotes no text from the packet. */
  readonly cause: string;
}

export type Found = { readonly ok: true; readonly packet: Uint8Array } | DecodeFailure;
export type Decoded = { readonly ok: true; readonly ssrc: number; readonly message: FloorMessage } | DecodeFailure;

const PADDING_BIT = 0x20;
const SUBTYPE_MASK = 0x1f;

function failure(fault: DecodeFault, cause: string): DecodeFailure {
  return { ok: false, fault, cause };
}

function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** The first `PoC1` packet of an RTCP datagram, which may be compound (RFC 3550 6.1). It shares the datagram's memory. */
export function findFloorPacket(datagram: Uint8Array): Found {
  const view = viewOf(datagram);
  let start = 0;
  do {
    const left = datagram.length - start;
    if (left < 4) return failure("truncated", `${left} bytes are too few for an RTCP header`);
    const version = view.getUint8(start) >> 6;
    if (version !== RTCP_VERSION) return failure("not-rtcp", `the version is ${version}, not ${RTCP_VERSION}`);
    const type = view.getUint8(start + 1);
    // RFC 5761 section 4.
    if (type < 192 || type > 223) return failure("not-rtcp", `${type} is not an RTCP packet type`);
    const length = (view.getUint16(start + 2) + 1) * 4;
    if (length > left) return failure("truncated", `a packet of ${length} bytes has only ${left}`);
    if (type === RTCP_APP && length >= HEADER_BYTES && view.getUint32(start + 8) === APP_NAME) {
      return { ok: true, packet: datagram.subarray(start, start + length) };
    }
    start += length;
  } while (start < datagram.length);
  return failure("no-floor-packet", "the datagram has no APP packet named PoC1");
}

function required<T>(value: T | undefined, what: string): T {
  if (value === undefined) throw new MalformedBody(`${what} is missing`);
  return value;
}

function readTaken(body: BodyReader, ackWanted: boolean): Taken {
  const talkerSsrc = body.uint(4, "the talker's SSRC");
  const fields = body.fields();
  const privacy = fields.uint16("privacy");
  return {
    kind: "taken",
    ackWanted,
    talkerSsrc,
    uri: required(fields.text("cname"), "the talker's URI"),
    displayName: fields.text("name") ?? "",
    participants: fields.uint16("participants"),
    privacy: privacy === undefined ? undefined : privacy !== 0,
    anonymousUri: fields.text("anonymousUri"),
    messageSequence: fields.uint16("messageSequence"),
  };
}

function readConnect(body: BodyReader): Connect {
  const flags = body.uint(2, "the content flags");
  const sessionType = body.uint(1, "the session type");
  const manualAnswerOverride = (body.uint(1, "the indications") & MANUAL_ANSWER_OVERRIDE) !== 0;
  const items: { [Key in (typeof CONNECT_ITEMS)[number]["key"]]?: string } = {};
  for (const { key } of CONNECT_ITEMS.filter(({ flag }) => flags & flag)) {
    // The flags say what an item is, so its type is not checked.
    body.uint(1, key);
    items[key] = body.text(key);
  }
  return { kind: "connect", sessionType, manualAnswerOverride, ...items };
}

function readMessage(subtype: number, body: BodyReader): FloorMessage | undefined {
  switch (subtype) {
    case Subtype.request: {
      const fields = body.fields();
      return {
        kind: "request",
        priority: fields.uint16("priority"),
        timestamp: fields.uint64("timestamp"),
        duration: fields.uint16("duration"),
        text: fields.text("text"),
      };
    }
    case Subtype.granted: {
      const fields = body.fields();
      return {
        kind: "granted",
        stopTalkingTime: required(fields.uint16("stopTalkingTime"), "the stop-talking time"),
        participants: fields.uint16("participants"),
        alertMargin: fields.uint16("alertMargin"),
      };
    }
    case Subtype.taken:
    case Subtype.takenAckWanted:
      return readTaken(body, subtype === Subtype.takenAckWanted);
    case Subtype.deny:
      return { kind: "deny", reason: body.uint(1, "the reason"), phrase: body.text("the reason phrase") };
    case Subtype.release: {
      const sequence = body.uint(2, "the sequence number");
      return { kind: "release", lastSequence: body.uint(2, "the flags") & IGNORE_SEQUENCE ? undefined : sequence };
    }
    case Subtype.idle:
      return { kind: "idle", messageSequence: body.fields().uint16("messageSequence") };
    case Subtype.revoke:
      return { kind: "revoke", reason: body.uint(2, "the reason"), retryAfter: body.uint(2, "the retry-after time") };
    case Subtype.ack: {
      const bits = body.uint(2, "the acknowledged subtype");
      return { kind: "ack", subtype: bits >> ACK_REASON_BITS, reason: bits % 2 ** ACK_REASON_BITS };
    }
    case Subtype.queueStatusRequest:
      return { kind: "queue-status-request" };
    case Subtype.queueStatus:
      return { kind: "queue-status", priority: body.uint(1, "the priority"), position: body.uint(2, "the position") };
    case Subtype.disconnect:
      return { kind: "disconnect" };
    case Subtype.connect:
      return readConnect(body);
    default:
      return undefined;
  }
}

/** RFC 3550 6.4.1: with the padding bit, the last byte counts the bytes to leave out. */
function bodyOf(packet: Uint8Array, view: DataView): Uint8Array {
  const body = packet.subarray(HEADER_BYTES);
  if ((view.getUint8(0) & PADDING_BIT) === 0) return body;
  const padding = body.at(-1) ?? 0;
  if (padding > 0 && padding <= body.length) return body.subarray(0, -padding);
  throw new MalformedBody(`a body of ${body.length} bytes cannot have ${padding} bytes of padding`);
}

/** Reads the floor message of a datagram, alone or in a compound RTCP packet. It never throws. */
export function decodeFloorPacket(datagram: Uint8Array): Decoded {
  const found = findFloorPacket(datagram);
  if (!found.ok) return found;
  const view = viewOf(found.packet);
  const subtype = view.getUint8(0) & SUBTYPE_MASK;
  try {
    const message = readMessage(subtype, new BodyReader(bodyOf(found.packet, view)));
    if (!message) return failure("unknown-subtype", `subtype ${subtype} is not a known message`);
    return { ok: true, ssrc: view.getUint32(4), message };
  } catch (error) {
    if (!(error instanceof MalformedBody)) throw error;
    return failure("malformed", `subtype ${subtype}: ${error.message}`);
  }
}
