import type { Endpoint, Sockets } from "@talkburst/sdp";
import type { Datagram } from "../network.ts";

/** How long a relay that the leg has left is still heard. */
export const OVERLAP_MS = 5000;
const MAX_FORMER_RELAYS = 4;

export function sameEndpoint(a: Endpoint, b: Endpoint): boolean {
  return a.port === b.port && a.address === b.address;
}

/** Which packets count: those from the relay that SDP names, or named until lately. */
export class Admission {
  #relays: readonly { readonly relay: Sockets; readonly until: number }[] = [];

  /** Returns whether that is a change. */
  moveTo(relay: Sockets, now: number): boolean {
    const current = this.#relays[0]?.relay;
    if (current && (["rtp", "rtcp", "floor"] as const).every((key) => sameEndpoint(current[key], relay[key]))) {
      return false;
    }
    const former = this.#relays.map((entry) => ({ ...entry, until: Math.min(entry.until, now + OVERLAP_MS) }));
    this.#relays = [{ relay, until: Infinity }, ...former.slice(0, MAX_FORMER_RELAYS)];
    return true;
  }

  admits({ channel, source }: Datagram, now: number): boolean {
    const key = channel === "rtp" ? "rtp" : "floor";
    return this.#relays.some(({ relay, until }) => now < until && sameEndpoint(relay[key], source));
  }
}
