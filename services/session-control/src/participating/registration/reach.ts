import type { Peer, UserState } from "@talkburst/contracts/participating";
import type { Contact, Flow } from "@talkburst/contracts/signalling";
import { clientOf } from "../messages.ts";
import { coreContacts } from "./core-registration.ts";

export const TALKBURST_TAG = "+g.poc.talkburst";

/** Where an invitation goes. */
export interface Reach extends Pick<Peer, "target" | "route" | "flow" | "throughCore"> {
  readonly client: string;
}

/**
 * Of the PoC clients with this feature, the one that registered last; else the core, which chooses among its own by our
 * Accept-Contact. `proxy` is the way to a core that tells of no registrations.
 */
export function reachOf(
  state: UserState,
  now: number,
  proxy: Flow | undefined,
  feature = TALKBURST_TAG,
): Reach | undefined {
  const { address, bindings, coreRegistration: core } = state;
  const isAble = ({ parameters }: Contact): boolean => TALKBURST_TAG in parameters && feature in parameters;
  const binding = bindings.findLast(({ contact, expiresAt }) => expiresAt > now && isAble(contact));
  if (binding) return { client: binding.client, target: binding.contact.uri, route: binding.path, flow: binding.flow };

  const anyClient = { client: address, target: address, throughCore: true };
  if (!core || core.expiresAt <= now) return proxy && { ...anyClient, route: [], flow: proxy };
  const contacts = coreContacts(state, now);
  const able = contacts?.findLast(({ contact, described }) => !described || isAble(contact));
  if (contacts && !able) return undefined;
  return { ...anyClient, client: able ? clientOf(able.contact) : address, route: core.route, flow: core.flow };
}
