import type { UserState } from "@talkburst/contracts/participating";
import type { Contact } from "@talkburst/contracts/signalling";
import { coreContacts } from "../registration/core-registration.ts";
import { TALKBURST_TAG } from "../registration/reach.ts";

/** The clients that are registered for PoC, here or with the core. */
export interface Instances {
  /** As their Contacts have them, and empty for those that have none. */
  readonly known: readonly string[];
  /** The core has clients of which it has not told enough, so there may be any other. */
  readonly open: boolean;
}

export function instanceOf({ parameters }: Contact): string {
  return parameters["+sip.instance"] ?? "";
}

/** A Contact has angle brackets around the URN and an entity has none. A UUID is the same in either letter case. */
export function isSameInstance(a: string, b: string): boolean {
  const bare = (urn: string): string => urn.replace(/^<(.*)>$/, "$1").toLowerCase();
  return bare(a) === bare(b);
}

export function instancesOf(state: UserState, now: number): Instances {
  const atCore = (state.coreRegistration?.expiresAt ?? 0) > now ? coreContacts(state, now) : [];
  const own = state.bindings.filter(({ expiresAt }) => expiresAt > now);
  return {
    known: [...own, ...(atCore ?? [])]
      .filter(({ contact }) => TALKBURST_TAG in contact.parameters)
      .map(({ contact }) => instanceOf(contact)),
    open: atCore?.some(({ described }) => !described) ?? true,
  };
}

export function mayHave({ known, open }: Instances, client: string): boolean {
  return open || known.some((instance) => isSameInstance(instance, client));
}

/**
 * Whose settings an entity's are. Any id but a registered instance's is that of the instance of zero length, which
 * clients of earlier releases have (PoC Control Plane 5, multiple PoC Addresses).
 */
export function clientOfEntity({ known, open }: Instances, entity: string): string | undefined {
  const registered = known.find((instance) => isSameInstance(instance, entity));
  if (registered !== undefined) return registered;
  if (open && /^urn:/i.test(entity)) return `<${entity}>`;
  return open || known.includes("") ? "" : undefined;
}
