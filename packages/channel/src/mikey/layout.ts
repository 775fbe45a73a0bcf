import { MASTER_KEY_BYTES, MASTER_SALT_BYTES } from "../keys.ts";
import { AUTHENTICATION_KEY_BYTES, TAG_BYTES } from "../srtp/transform.ts";

// The numbers of RFC 3830 section 6.
export const VERSION = 1;
export const PRE_SHARED_KEY_MESSAGE = 0;
export const PRF_MIKEY_1 = 0;
export const SRTP_ID_MAP = 0;
export const NTP_UTC = 0;
export const PROTOCOL_SRTP = 0;
export const AES_CM_128 = 1;
export const HMAC_SHA_1_160 = 1;
export const MAC_BYTES = 20;
export const RAND_BYTES = 16;
/** The type TEK+SALT, and no key validity data. */
export const TEK_AND_SALT = 0x30;
export const SDP_IDS = 1;

export const PAYLOAD = { last: 0, kemac: 1, timestamp: 5, id: 6, policy: 10, rand: 11, extension: 21 } as const;

/** RFC 3830 6.10.1. Each value is also SRTP's default, which holds for a parameter that is left out. */
export const SRTP_POLICY: readonly { readonly type: number; readonly name: string; readonly value: number }[] = [
  { type: 0, name: "encryption algorithm", value: 1 },
  { type: 1, name: "encryption key length", value: MASTER_KEY_BYTES },
  { type: 2, name: "authentication algorithm", value: 1 },
  { type: 3, name: "authentication key length", value: AUTHENTICATION_KEY_BYTES },
  { type: 4, name: "salt length", value: MASTER_SALT_BYTES },
  { type: 5, name: "pseudo-random function", value: 0 },
  { type: 6, name: "key derivation rate", value: 0 },
  { type: 7, name: "encryption switch", value: 1 },
  { type: 10, name: "authentication switch", value: 1 },
  { type: 11, name: "tag length", value: TAG_BYTES },
  { type: 12, name: "prefix length", value: 0 },
];
