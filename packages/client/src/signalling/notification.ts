import { parseParameterised, type SipRequest } from "@talkburst/sip";
import { secondsIn } from "./refusal.ts";

/** RFC 6665 4.1.2.4: Timer N, the wait for a NOTIFY that is due, in round trips (T1). */
export const NOTIFY_ROUND_TRIPS = 64;

export type SubscriptionState =
  | { readonly name: "active"; readonly seconds: number | undefined }
  | { readonly name: "terminated"; readonly reason: string | undefined };

export function eventOf({ headers }: SipRequest): { name: string | undefined; id: string | undefined } {
  const event = parseParameterised(headers.get("event") ?? "");
  return { name: event?.value, id: event?.parameters.get("id") };
}

/** RFC 6665 4.1.3. A pending subscription is kept like an active one. */
export function subscriptionStateOf({ headers }: SipRequest): SubscriptionState {
  const state = parseParameterised(headers.get("subscription-state") ?? "");
  return state?.value === "terminated"
    ? { name: "terminated", reason: state.parameters.get("reason")?.toLowerCase() }
    : { name: "active", seconds: secondsIn(state?.parameters.get("expires")) };
}
