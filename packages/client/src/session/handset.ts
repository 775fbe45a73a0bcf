import type { Session } from "../api/session.ts";
import { type Abilities, Negotiation } from "../media/negotiation.ts";
import { UserPlane } from "../media/user-plane.ts";
import type { Network } from "../network.ts";
import { randomUint32 } from "../random.ts";
import type { Settings } from "../settings.ts";
import type { UserAgent } from "../signalling/user-agent.ts";
import type { SessionInit } from "./poc-session.ts";

/** What the procedures that set a session up need of their client. */
export interface Handset {
  readonly settings: Settings;
  readonly network: Network;
  readonly agent: UserAgent;
  /** Starts the session, and tells the application. */
  begin(init: SessionInit): Session;
  /** Closing waits for this. */
  owe(work: Promise<unknown>): void;
}

export function abilitiesOf({ settings, agent }: Handset): Abilities {
  return { formats: settings.formats, floor: settings.floor, localAddress: agent.localAddress };
}

export function sessionSecondsOf({ settings }: Handset): number {
  return Math.ceil(settings.timers.sessionMs / 1000);
}

export interface Media {
  readonly plane: UserPlane;
  readonly negotiation: Negotiation;
}

export async function openMedia(handset: Handset): Promise<Media> {
  const { agent, network, settings } = handset;
  const plane = await UserPlane.open(network, agent.localAddress, settings.timers.keepAliveMs);
  const rtp = { address: agent.advertisedAddress, port: plane.ports.rtp };
  const control = { ...rtp, port: plane.ports.control };
  const sockets = { rtp, rtcp: control, floor: control };
  return { plane, negotiation: new Negotiation(abilitiesOf(handset), sockets, randomUint32()) };
}
