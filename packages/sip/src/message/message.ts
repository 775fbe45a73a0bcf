import type { NameAddress } from "../syntax/name-address.ts";
import type { Via } from "../syntax/via.ts";
import type { HeaderFields } from "./headers.ts";

export interface CSeq {
  readonly number: number;
  readonly method: string;
}

/** The headers that every message has (RFC 3261 8.1.1), parsed. */
export interface Essentials {
  /** The topmost hop. */
  readonly via: Via;
  readonly from: NameAddress;
  readonly to: NameAddress;
  readonly callId: string;
  readonly cseq: CSeq;
}

interface Message extends Essentials {
  /** Every field, the essential ones too. */
  readonly headers: HeaderFields;
  readonly body: Uint8Array;
}

export interface SipRequest extends Message {
  readonly kind: "request";
  readonly method: string;
  /** As written. */
  readonly uri: string;
}

export interface SipResponse extends Message {
  readonly kind: "response";
  readonly status: number;
  readonly reason: string;
}

export type SipMessage = SipRequest | SipResponse;

export const noBody: Uint8Array = new Uint8Array(0);
