import type { SipRequest } from "@talkburst/sip";

/** RFC 8760 2.4 has a client pass over a challenge that it does not understand, but baresip 1.0 gives up on the whole 401. */
export function readsOnlyMd5({ headers }: SipRequest): boolean {
  return /^baresip\b/i.test(headers.get("user-agent") ?? "");
}
