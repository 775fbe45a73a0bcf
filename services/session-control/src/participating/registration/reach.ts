import type { Peer, UserState } from "@talkburst/contracts/participating";
import type { Contact, Flow } from "@talkburst/contracts/signalling";
import { clientOf } from "../messages.ts";
import { coreContacts } from "./core-registration.ts";

export const TALKBURST_TAG = "+g.poc.talkburst";
export const GROUP_ADVERTISEMENT_TAG = "+g.poc.groupad";

type Features = Contact["parameters"];

/** Where an invitation or a page goes. */
export interface Reach extends Pick<Peer, "target" | "route" | "flow" | "throughCore"> {
  readonly client: string;
  /** The parameters of its Contact, as far as they are known. */
  readonly features: Features;
  /** It is an ordinary SIP phone. */
  readonly plain?: boolean;
}

export interface Wanted {
  /** A feature tag that is needed beside PoC's. */
  readonly feature?: string | undefined;
  /** The user's clients may be ordinary SIP phones. */
  readonly plain?: boolean | undefined;
}

/** A client that has dropped the PoC tag may still want advertisements (PoC Control Plane 6.1.1.2). */
function isAble(features: Features, { feature, plain = false }: Wanted): boolean {
  if (feature !== undefined && !(feature in features)) return false;
  return plain || feature === GROUP_ADVERTISEMENT_TAG || TALKBURST_TAG in features;
}

function natureOf(features: Features, wanted: Wanted): Pick<Reach, "features" | "plain"> {
  const isPhone = wanted.plain && !(TALKBURST_TAG in features) && isAble(features, wanted);
  return isPhone ? { features, plain: true } : { features };
}

/**
 * Every flow of every able client, the latest first; else the core, which chooses among its own by our Accept-Contact.
 * `proxy` is the way to a core that tells of no registrations.
 */
export function reachesOf(state: UserState, now: number, proxy: Flow | undefined, wanted: Wanted = {}): Reach[] {
  const { address, bindings, coreRegistration: core } = state;
  const own = bindings.filter(({ contact, expiresAt }) => expiresAt > now && isAble(contact.parameters, wanted));
  if (own.length > 0) {
    return own.toReversed().map(({ client, contact, path, flow }) => ({
      client,
      target: contact.uri,
      route: path,
      flow,
      ...natureOf(contact.parameters, wanted),
    }));
  }

  const anyClient = { client: address, target: address, throughCore: true, ...natureOf({}, wanted) };
  if (!core || core.expiresAt <= now) return proxy ? [{ ...anyClient, route: [], flow: proxy }] : [];
  const { route, flow } = core;
  const contacts = coreContacts(state, now);
  if (!contacts) return [{ ...anyClient, route, flow }];
  const able = contacts.findLast(({ contact, described }) => !described || isAble(contact.parameters, wanted))?.contact;
  if (!able) return [];
  return [
    { client: clientOf(able), target: address, throughCore: true, route, flow, ...natureOf(able.parameters, wanted) },
  ];
}
