import type { RegSubscription } from "@talkburst/contracts/participating";
import type { CoreContact, RegInfo } from "@talkburst/contracts/signalling";
import { MAX_BINDINGS } from "./registrar.ts";

/** Under the addresses that are registered along with the user's own. */
const MAX_ASSOCIATED_CONTACTS = 30;
/** A core that answers each refresh with another gap is not asked without rest. */
const RESYNC_PAUSE_MS = 1000;

function keyOf({ address, id }: CoreContact): string {
  return `${address} ${id}`;
}

/** RFC 3680 5.2, PoC Control Plane 5. */
export function applyRegInfo(subscription: RegSubscription, info: RegInfo, user: string, now: number): RegSubscription {
  const { version = -1, refreshAt } = subscription;
  if (info.version < version || (info.version === version && !info.full)) return subscription;

  const named = new Set([...info.registered, ...info.removed].map(keyOf));
  const earlier = info.full ? [] : subscription.contacts;
  const known = new Map(earlier.map((contact) => [keyOf(contact), contact]));
  const contacts = [
    ...earlier.filter((contact) => !named.has(keyOf(contact)) && !info.unregistered.includes(contact.address)),
    // A refresh need not repeat the parameters.
    ...info.registered.map((contact) => (contact.described ? contact : (known.get(keyOf(contact)) ?? contact))),
  ];
  const isInStep = info.full || (subscription.complete && info.version === version + 1);
  return {
    ...subscription,
    version: info.version,
    complete: isInStep,
    contacts: [
      ...contacts.filter(({ address }) => address !== user).slice(-MAX_ASSOCIATED_CONTACTS),
      ...contacts.filter(({ address }) => address === user).slice(-MAX_BINDINGS),
    ],
    // A refresh brings the full state.
    refreshAt: isInStep ? refreshAt : Math.min(refreshAt, now + RESYNC_PAUSE_MS),
  };
}
