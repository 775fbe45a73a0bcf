import { concatBytes, utf8ToBytes } from "@noble/hashes/utils.js";
import { assertSessionKey, derive, type TrafficKey } from "../keys.ts";
import { ntpTimestampOf } from "../ntp-time.ts";
import { counted, uint } from "../octets.ts";
import {
  AES_CM_128,
  HMAC_SHA_1_160,
  NTP_UTC,
  PAYLOAD,
  PRE_SHARED_KEY_MESSAGE,
  PRF_MIKEY_1,
  PROTOCOL_SRTP,
  RAND_BYTES,
  SDP_IDS,
  SRTP_ID_MAP,
  SRTP_POLICY,
  TEK_AND_SALT,
  VERSION,
} from "./layout.ts";
import { applyKeyStream, macOf } from "./protection.ts";

const POLICY_NUMBER = 0;

export interface KeyDelivery {
  /** The client's, of 16 bytes: MIKEY's pre-shared key. */
  readonly sessionKey: Uint8Array;
  readonly trafficKey: TrafficKey;
  /** Of 32 bits. It is sent as the CSB ID. */
  readonly generation: number;
  readonly now: number;
}

/** One crypto session, with an SSRC and a ROC of 0: the key serves whichever SSRC the channel's sender takes. */
function commonHeader(next: number, csbId: number): Uint8Array {
  return concatBytes(
    Uint8Array.of(VERSION, PRE_SHARED_KEY_MESSAGE, next, PRF_MIKEY_1),
    uint(4, csbId),
    Uint8Array.of(1, SRTP_ID_MAP, POLICY_NUMBER),
    uint(4, 0),
    uint(4, 0),
  );
}

/** A pre-shared-key message (RFC 3830 3.1) that asks for no response, in base64 as `a=key-mgmt:mikey` has it. */
export function writeMikey({ sessionKey, trafficKey: { key, salt }, generation, now }: KeyDelivery): string {
  assertSessionKey(sessionKey);
  const timestamp = ntpTimestampOf(now);
  // Pseudo-random, for a pure core has no random source. Two messages share it only if they are the same message.
  const rand = derive(concatBytes(sessionKey, key, salt, uint(4, generation), timestamp), "mikey rand", RAND_BYTES);
  const context = { csbId: generation, rand, timestamp };
  const policy = Uint8Array.from(SRTP_POLICY.flatMap(({ type, value }) => [type, 1, value]));
  const keyData = concatBytes(Uint8Array.of(PAYLOAD.last, TEK_AND_SALT), counted(2, key), counted(2, salt));

  // Each payload begins with the type of the next.
  const covered = concatBytes(
    commonHeader(PAYLOAD.timestamp, generation),
    concatBytes(Uint8Array.of(PAYLOAD.rand, NTP_UTC), timestamp),
    concatBytes(Uint8Array.of(PAYLOAD.policy), counted(1, rand)),
    concatBytes(Uint8Array.of(PAYLOAD.extension, POLICY_NUMBER, PROTOCOL_SRTP), counted(2, policy)),
    // RFC 4567 4.1.4: the key management protocols that the SDP offers, against bidding down.
    concatBytes(Uint8Array.of(PAYLOAD.kemac, SDP_IDS), counted(2, utf8ToBytes("mikey"))),
    concatBytes(Uint8Array.of(PAYLOAD.last, AES_CM_128), counted(2, applyKeyStream(sessionKey, context, keyData))),
    Uint8Array.of(HMAC_SHA_1_160),
  );
  return btoa(String.fromCharCode(...covered, ...macOf(sessionKey, context, covered)));
}
