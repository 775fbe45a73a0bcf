import { equalBytes } from "@noble/ciphers/utils.js";
import { MASTER_KEY_BYTES, MASTER_SALT_BYTES, type TrafficKey } from "../keys.ts";
import { unixMsOf } from "../ntp-time.ts";
import { FieldReader, uintOf } from "../octets.ts";
import {
  AES_CM_128,
  HMAC_SHA_1_160,
  MAC_BYTES,
  NTP_UTC,
  PAYLOAD,
  PRE_SHARED_KEY_MESSAGE,
  PRF_MIKEY_1,
  PROTOCOL_SRTP,
  SRTP_ID_MAP,
  SRTP_POLICY,
  TEK_AND_SALT,
  VERSION,
} from "./layout.ts";
import { applyKeyStream, type MessageContext, macOf } from "./protection.ts";

const MAX_BASE64_LENGTH = 2048;

export type MikeyReading =
  | { readonly ok: true; readonly trafficKey: TrafficKey; readonly generation: number; readonly sentAt: number }
  /** The cause holds no key, and may be logged. */
  | { readonly ok: false; readonly cause: string };

interface Message extends MessageContext {
  readonly encryptedKeyData: Uint8Array;
  readonly mac: Uint8Array;
}

class Refusal extends Error {}

function demand(condition: unknown, otherwise: string): asserts condition {
  if (!condition) throw new Refusal(`the MIKEY message ${otherwise}`);
}

function octetsOf(base64: string): Uint8Array {
  demand(base64.length <= MAX_BASE64_LENGTH, `is longer than ${MAX_BASE64_LENGTH} characters`);
  demand(base64.length % 4 === 0 && /^[A-Za-z0-9+/]*={0,2}$/.test(base64), "is not base64");
  return Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
}

/** RFC 3830 6.1. */
function readCommonHeader(fields: FieldReader): { readonly first: number; readonly csbId: number } {
  demand(fields.uint(1) === VERSION, "is not of version 1");
  demand(fields.uint(1) === PRE_SHARED_KEY_MESSAGE, "is not a pre-shared-key message");
  const first = fields.uint(1);
  demand((fields.uint(1) & 0x7f) === PRF_MIKEY_1, "names an unknown PRF");
  const csbId = fields.uint(4);
  const cryptoSessions = fields.uint(1);
  demand(fields.uint(1) === SRTP_ID_MAP, "has no SRTP-ID map");
  for (let session = 0; session < cryptoSessions; session++) {
    const rolloverCounter = fields.octets(9).subarray(5);
    demand(uintOf(rolloverCounter) === 0, "has a rollover counter other than 0");
  }
  return { first, csbId };
}

/** RFC 3830 6.10. Parameters of SRTCP and FEC do not concern a channel. */
function checkPolicy(fields: FieldReader): void {
  fields.uint(1);
  demand(fields.uint(1) === PROTOCOL_SRTP, "has a policy that is not for SRTP");
  const parameters = new FieldReader(fields.counted(2));
  while (!parameters.atEnd) {
    const type = parameters.uint(1);
    const value = uintOf(parameters.counted(1));
    demand(!parameters.overrun, "is cut short");
    const ours = SRTP_POLICY.find((parameter) => parameter.type === type);
    demand(!ours || ours.value === value, `sets the SRTP ${ours?.name} to ${value}, not ${ours?.value}`);
  }
}

/** RFC 3830 6.2. It must be the last, since its MAC covers only what precedes. */
function readKemac(fields: FieldReader): Pick<Message, "encryptedKeyData" | "mac"> {
  const next = fields.uint(1);
  const encryption = fields.uint(1);
  const encryptedKeyData = fields.counted(2);
  const authentication = fields.uint(1);
  demand(!fields.overrun, "is cut short");
  demand(encryption === AES_CM_128, "is not encrypted with AES-CM-128");
  demand(authentication === HMAC_SHA_1_160, "is not authenticated with HMAC-SHA-1-160");
  const mac = fields.octets(MAC_BYTES);
  demand(!fields.overrun, "is cut short");
  demand(next === PAYLOAD.last && fields.atEnd, "goes on after its KEMAC");
  return { encryptedKeyData, mac };
}

function parse(octets: Uint8Array): Message {
  const fields = new FieldReader(octets);
  const { first, csbId } = readCommonHeader(fields);
  let timestamp: Uint8Array | undefined;
  let rand: Uint8Array | undefined;
  for (let type = first; type !== PAYLOAD.kemac; ) {
    demand(type !== PAYLOAD.last, "has no KEMAC");
    const next = fields.uint(1);
    switch (type) {
      case PAYLOAD.timestamp:
        demand(fields.uint(1) === NTP_UTC, "has a timestamp that is not NTP-UTC");
        timestamp = fields.octets(8);
        break;
      case PAYLOAD.rand:
        rand = fields.counted(1);
        break;
      case PAYLOAD.policy:
        checkPolicy(fields);
        break;
      case PAYLOAD.id:
      case PAYLOAD.extension:
        fields.uint(1);
        fields.counted(2);
        break;
      default:
        demand(false, `has a payload of the unexpected type ${type}`);
    }
    demand(!fields.overrun, "is cut short");
    type = next;
  }
  demand(timestamp, "has no timestamp");
  demand(rand, "has no RAND");
  return { csbId, timestamp, rand, ...readKemac(fields) };
}

/** RFC 3830 6.13. */
function trafficKeyIn(keyData: Uint8Array): TrafficKey {
  const fields = new FieldReader(keyData);
  demand(fields.uint(1) === PAYLOAD.last && fields.uint(1) === TEK_AND_SALT, "holds other keys than one TEK+SALT");
  const key = fields.counted(2).slice();
  const salt = fields.counted(2).slice();
  demand(
    key.length === MASTER_KEY_BYTES && salt.length === MASTER_SALT_BYTES && !fields.overrun,
    `has no key of ${MASTER_KEY_BYTES} bytes with a salt of ${MASTER_SALT_BYTES}`,
  );
  return { key, salt };
}

/** Against replay (RFC 3830 5.4), the caller must not go back to an earlier generation. */
export function readMikey(base64: string, sessionKey: Uint8Array): MikeyReading {
  try {
    const octets = octetsOf(base64);
    const message = parse(octets);
    const mac = macOf(sessionKey, message, octets.subarray(0, -MAC_BYTES));
    demand(equalBytes(mac, message.mac), "was changed, or made for another session key");
    const trafficKey = trafficKeyIn(applyKeyStream(sessionKey, message, message.encryptedKeyData));
    return { ok: true, trafficKey, generation: message.csbId, sentAt: unixMsOf(message.timestamp) };
  } catch (error) {
    if (error instanceof Refusal) return { ok: false, cause: error.message };
    throw error;
  }
}
