import type { Flow } from "@talkburst/contracts/signalling";
import type { EdgeSettings } from "../config.ts";
import { isReliable } from "../transport/hop.ts";

/** RFC 5626 4.4.2: many a NAT forgets a UDP binding after 30 s, as Linux's connection tracking does. */
const MAX_UDP_FLOW_TIMER_MS = 29_000;

/** The value of Flow-Timer for the client of that flow (RFC 5626 6). */
export function flowTimerSeconds(flow: Flow, { flowTimer }: Pick<EdgeSettings, "flowTimer">): number {
  return Math.floor((isReliable(flow) ? flowTimer : Math.min(flowTimer, MAX_UDP_FLOW_TIMER_MS)) / 1000);
}
