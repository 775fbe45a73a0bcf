import type { Publication, UserState } from "@talkburst/contracts/participating";
import type { UserEffect } from "../model.ts";
import { coreContacts, isSameClient } from "../registration/core-registration.ts";
import { instanceOf, isSameInstance } from "./instances.ts";

/** The other addresses under which the core has the same client (PoC Control Plane 5, multiple PoC Addresses). */
function otherAddressesOf(state: UserState, client: string, now: number): string[] {
  const own = coreContacts(state, now)?.filter(({ contact }) => isSameInstance(instanceOf(contact), client)) ?? [];
  const others = (state.regSubscription?.contacts ?? []).filter(
    (each) => each.address !== state.address && own.some((contact) => isSameClient(contact, each)),
  );
  return [...new Set(others.map(({ address }) => address))];
}

export function share(state: UserState, publication: Publication, now: number): UserEffect[] {
  const { client, settings, publishedAt, expiresAt, removed } = publication;
  const shared = { settings, publishedAt, expiresAt: removed ? 0 : expiresAt };
  return otherAddressesOf(state, client, now).map((user) => ({ kind: "shareSettings", user, shared }));
}

/** All that was published under this address. */
export function shareAll(state: UserState, now: number): UserEffect[] {
  return state.publications.flatMap((each) => (each.entityTag === "" ? [] : share(state, each, now)));
}
