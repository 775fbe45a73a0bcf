import type { Format } from "@talkburst/sdp";
import type { Invitation } from "../api/client.ts";
import type { ServiceSettings } from "../api/options.ts";
import { type Abilities, Negotiation } from "../media/negotiation.ts";
import { UserPlane } from "../media/user-plane.ts";
import type { Network } from "../network.ts";
import { randomUint32 } from "../random.ts";
import type { Settings } from "../settings.ts";
import type { InviteUsage } from "../signalling/invite-usage.ts";
import type { UserAgent } from "../signalling/user-agent.ts";
import type { Link } from "./bearer.ts";
import type { Lineup } from "./lineup.ts";

/** What the procedures that set a session up need of their client. */
export interface Handset {
  readonly settings: Settings;
  readonly network: Network;
  readonly agent: UserAgent;
  /** As they are now. */
  readonly service: ServiceSettings;
  readonly lineup: Lineup;
  /** Has the server's requests in that dialog served. */
  link(usage: InviteUsage, plane: UserPlane): Link;
  /** Tells the application. */
  ring(invitation: Invitation): void;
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

export async function openMedia(
  handset: Handset,
  formats: readonly Format[] = handset.settings.formats,
): Promise<Media> {
  const { agent, network, settings } = handset;
  const plane = await UserPlane.open(network, agent.localAddress, settings.timers.keepAliveMs);
  const rtp = { address: agent.advertisedAddress, port: plane.ports.rtp };
  const control = { ...rtp, port: plane.ports.control };
  const sockets = { rtp, rtcp: control, floor: control };
  return { plane, negotiation: new Negotiation({ ...abilitiesOf(handset), formats }, sockets, randomUint32()) };
}
