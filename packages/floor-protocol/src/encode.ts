import {
  ACK_REASON_BITS,
  APP_NAME,
  CONNECT_ITEMS,
  Field,
  HEADER_BYTES,
  IGNORE_SEQUENCE,
  MANUAL_ANSWER_OVERRIDE,
  MAX_TEXT_BYTES,
  RTCP_APP,
  RTCP_VERSION,
} from "./layout.ts";
import { type Connect, type FloorMessage, Subtype, type Taken } from "./messages.ts";

export interface EncodeOptions {
  /** Also send the fields that PoC 2 added. Wireshark reports most packets that have them as malformed. */
  readonly poc2Fields?: boolean;
}

type Bytes = readonly number[];

const utf8 = new TextEncoder();

function checked(value: number, bits: number, what: string): number {
  if (Number.isInteger(value) && value >= 0 && value < 2 ** bits) return value;
  throw new RangeError(`${what} is ${value}, not a whole number from 0 to ${2 ** bits - 1}`);
}

function uint16(value: number, what: string): Bytes {
  return [checked(value, 16, what) >> 8, value & 0xff];
}

function uint32(value: number, what: string): Bytes {
  return [checked(value, 32, what) >>> 24, (value >> 16) & 0xff, (value >> 8) & 0xff, value & 0xff];
}

/** A length and a text. `encodeInto` writes whole characters only, so a long text is cut between two. */
function text(value: string): Bytes {
  const bytes = new Uint8Array(MAX_TEXT_BYTES);
  const { written } = utf8.encodeInto(value, bytes);
  return [written, ...bytes.subarray(0, written)];
}

function textField(id: number, value: string | undefined): Bytes {
  return value === undefined ? [] : [id, ...text(value)];
}

function numberField(name: keyof typeof Field, value: number | undefined): Bytes {
  return value === undefined ? [] : [Field[name], 2, ...uint16(value, name)];
}

function participantsField(count: number | undefined): Bytes {
  return numberField("participants", count && Math.min(count, 0xffff));
}

function timestampField(time: bigint | undefined): Bytes {
  if (time === undefined) return [];
  const [seconds, fraction] = [Number(time >> 32n), Number(BigInt.asUintN(32, time))];
  return [Field.timestamp, 8, ...uint32(seconds, "the timestamp's seconds"), ...uint32(fraction, "timestamp")];
}

function aligned(bytes: Bytes): Bytes {
  return [...bytes, ...new Array<number>(-bytes.length & 3).fill(0)];
}

/** NAME is sent even when empty, and the items get no terminator: otherwise Wireshark loses the field after them. */
function takenBody(taken: Taken): Bytes {
  const items = [...textField(Field.cname, taken.uri), ...textField(Field.name, taken.displayName)];
  return [...uint32(taken.talkerSsrc, "talkerSsrc"), ...aligned(items), ...participantsField(taken.participants)];
}

function connectBody(connect: Connect): Bytes {
  const present = CONNECT_ITEMS.filter(({ key }) => connect[key] !== undefined);
  const flags = present.reduce((all, { flag }) => all | flag, 0);
  return [
    ...uint16(flags, "flags"),
    checked(connect.sessionType, 8, "sessionType"),
    connect.manualAnswerOverride ? MANUAL_ANSWER_OVERRIDE : 0,
    ...present.flatMap(({ key, type }) => textField(type, connect[key])),
  ];
}

function poc1Content(message: FloorMessage): [subtype: number, body: Bytes] {
  switch (message.kind) {
    case "request":
      return [Subtype.request, [...numberField("priority", message.priority), ...timestampField(message.timestamp)]];
    case "granted":
      return [
        Subtype.granted,
        [...numberField("stopTalkingTime", message.stopTalkingTime), ...participantsField(message.participants)],
      ];
    case "taken":
      return [message.ackWanted ? Subtype.takenAckWanted : Subtype.taken, takenBody(message)];
    case "deny":
      return [Subtype.deny, [checked(message.reason, 8, "reason"), ...text(message.phrase)]];
    case "release": {
      const flags = message.lastSequence === undefined ? IGNORE_SEQUENCE : 0;
      return [Subtype.release, [...uint16(message.lastSequence ?? 0, "lastSequence"), ...uint16(flags, "flags")]];
    }
    case "idle":
      return [Subtype.idle, []];
    case "revoke":
      return [Subtype.revoke, [...uint16(message.reason, "reason"), ...uint16(message.retryAfter, "retryAfter")]];
    case "ack": {
      const subtype = checked(message.subtype, 16 - ACK_REASON_BITS, "subtype");
      const reason = checked(message.reason, ACK_REASON_BITS, "reason");
      return [Subtype.ack, uint16((subtype << ACK_REASON_BITS) | reason, "ack")];
    }
    case "queue-status-request":
      return [Subtype.queueStatusRequest, []];
    case "queue-status":
      return [Subtype.queueStatus, [checked(message.priority, 8, "priority"), ...uint16(message.position, "position")]];
    case "disconnect":
      return [Subtype.disconnect, []];
    case "connect":
      return [Subtype.connect, connectBody(message)];
  }
}

/** They follow all that PoC 1 knows. */
function poc2Content(message: FloorMessage): Bytes {
  switch (message.kind) {
    case "request":
      return [...numberField("duration", message.duration), ...textField(Field.text, message.text)];
    case "granted":
      return numberField("alertMargin", message.alertMargin);
    case "taken":
      return [
        ...numberField("privacy", message.privacy === undefined ? undefined : Number(message.privacy)),
        ...textField(Field.anonymousUri, message.anonymousUri),
        ...numberField("messageSequence", message.messageSequence),
      ];
    case "idle":
      return numberField("messageSequence", message.messageSequence);
    default:
      return [];
  }
}

/**
 * One RTCP APP packet, to be sent in a datagram of its own. Text is cut at 255 bytes. A number that does not fit
 * its field throws a RangeError.
 */
export function encodeFloorPacket(
  ssrc: number,
  message: FloorMessage,
  { poc2Fields = false }: EncodeOptions = {},
): Uint8Array {
  const [subtype, content] = poc1Content(message);
  const body = aligned(poc2Fields ? [...content, ...poc2Content(message)] : content);
  return Uint8Array.from([
    (RTCP_VERSION << 6) | subtype,
    RTCP_APP,
    ...uint16((HEADER_BYTES + body.length) / 4 - 1, "length"),
    ...uint32(ssrc, "ssrc"),
    ...uint32(APP_NAME, "name"),
    ...body,
  ]);
}
