import { MAX_ADDRESS_LENGTH } from "@talkburst/contracts";
import type { Publication, UserEvent, UserState } from "@talkburst/contracts/participating";
import type { SharedSettings } from "@talkburst/contracts/session";
import type { Publish, ReplyPath, ServiceSettings } from "@talkburst/contracts/signalling";
import { tagged } from "../../tagged.ts";
import { warnings } from "../../warnings.ts";
import { respond } from "../messages.ts";
import { only, type Situation, TRANSACTION_LIMIT_MS, type UserDecision, type UserEffect } from "../model.ts";
import { lifetimeOf, MAX_BINDINGS } from "../registration/registrar.ts";
import { clientOfEntity, instanceOf, instancesOf, isSameInstance, mayHave } from "./instances.ts";
import { share } from "./sharing.ts";

type PublicationChange = Extract<UserEvent["kind"], { $case: "published" | "unpublished" }>;

/** As many as there can be clients here and at a core. One more displaces the one that was refreshed longest ago. */
export const MAX_PUBLICATIONS = 2 * MAX_BINDINGS;
/** The core's word of a registration may be behind the client's PUBLISH. */
const RETRY_AFTER_SECONDS = 2;
const SETTINGS = ["sessionsBarred", "answersAutomatically", "alertsBarred", "simultaneousSessions"] as const;

function unpublished({ client }: Publication): UserEvent {
  return { kind: tagged("unpublished", client) };
}

function publicationOf(state: UserState, client: string): Publication | undefined {
  return state.publications.find((each) => isSameInstance(each.client, client));
}

/** A client has one publication, so this takes the place of its last, and of the one that it modifies. */
function store(state: UserState, publication: Publication, modified?: Publication): UserEvent[] {
  const last = publicationOf(state, publication.client);
  const kept = state.publications.filter((each) => each !== last && each !== modified).slice(1 - MAX_PUBLICATIONS);
  const gone = state.publications.filter((each) => !kept.includes(each) && each.client !== publication.client);
  return [...gone.map(unpublished), { kind: tagged("published", publication) }];
}

function lasting(lifetime: number, now: number): Pick<Publication, "expiresAt" | "removed"> {
  return lifetime > 0
    ? { expiresAt: now + lifetime, removed: undefined }
    : { expiresAt: now + TRANSACTION_LIMIT_MS, removed: true };
}

function accept(reply: ReplyPath, { entityTag, expiresAt, removed }: Publication, now: number): UserEffect {
  const expiresSeconds = removed ? 0 : Math.max(1, Math.ceil((expiresAt - now) / 1000));
  return respond(reply, 200, { entityTag, expiresSeconds });
}

/** RFC 3903 section 6, from step 3. */
export function publish(state: UserState, request: Publish, { user, now, policy }: Situation): UserDecision {
  const { reply, entityTag } = request;
  const { transaction } = reply;
  const refuse = (status: number, cause: string): UserDecision =>
    only(respond(reply, status, { warning: warnings.own(cause) }));
  const first = state.publications.find((each) => each.transaction === transaction);
  if (first) return only(accept(reply, first, now));

  const named = state.publications.find(
    (each) => entityTag && each.entityTag === entityTag && !each.removed && each.expiresAt > now,
  );
  if (entityTag !== undefined && !named) return refuse(412, "No settings have this entity tag; publish them anew");
  const lifetime = lifetimeOf(request.expiresSeconds, policy);
  if (lifetime === undefined)
    return only(respond(reply, 423, { minExpiresSeconds: Math.ceil(policy.minRegistration / 1000) }));
  const settings = request.settings ?? named?.settings;
  if (!settings) return refuse(400, "A PUBLISH needs a body or SIP-If-Match");
  if (settings.entity.length > MAX_ADDRESS_LENGTH)
    return refuse(400, `An entity id has at most ${MAX_ADDRESS_LENGTH} characters`);

  const instances = instancesOf(state, now);
  const open = instances.open || (policy.inviteUnregistered && reply.flow.trusted);
  const client =
    named?.settings.entity === settings.entity ? named.client : clientOfEntity({ ...instances, open }, settings.entity);
  if (client === undefined)
    return only(respond(reply, 500, { warning: warnings.invalidUri(user), retryAfterSeconds: RETRY_AFTER_SECONDS }));

  const isRefresh = named && !request.settings && lifetime > 0;
  const publication: Publication = {
    client,
    settings,
    // No two requests have the same, and only an edge can make one.
    entityTag: transaction,
    transaction,
    // It orders the changes under all of the client's addresses, whose clocks may differ.
    publishedAt: isRefresh ? named.publishedAt : Math.max(now, (publicationOf(state, client)?.publishedAt ?? 0) + 1),
    vouched: (open && !mayHave(instances, client)) || undefined,
    ...lasting(lifetime, now),
  };
  return {
    events: store(state, publication, named),
    effects: [accept(reply, publication, now), ...share(state, publication, now)],
  };
}

/** The client has published under another of its addresses. What it publishes under this one keeps its tag and its time. */
export function takeSharedSettings(state: UserState, shared: SharedSettings, { now }: Situation): UserDecision {
  const { settings, publishedAt, expiresAt } = shared;
  const client = clientOfEntity(instancesOf(state, now), settings.entity);
  if (client === undefined) return {};
  const last = publicationOf(state, client);
  const isNewer = publishedAt > (last?.publishedAt ?? 0);
  if (last?.entityTag && !last.removed)
    return isNewer && expiresAt > now ? { events: store(state, { ...last, settings, publishedAt }) } : {};
  const isRefresh = last?.publishedAt === publishedAt && expiresAt > last.expiresAt;
  if (!isNewer && !isRefresh) return {};
  const copy = { client, settings, publishedAt, entityTag: "", transaction: "", ...lasting(expiresAt - now, now) };
  return { events: store(state, copy) };
}

/** Settings also end with their client's registration for PoC (PoC Control Plane 6.1.1.2). */
export function expiredPublications(state: UserState, now: number): UserEvent[] {
  if (state.publications.length === 0) return [];
  const instances = instancesOf(state, now);
  return state.publications
    .filter(({ client, expiresAt, vouched }) => expiresAt <= now || !(vouched || mayHave(instances, client)))
    .map(unpublished);
}

export function publicationDeadline({ publications }: UserState): number {
  return Math.min(...publications.map(({ expiresAt }) => expiresAt));
}

export function evolvePublications(state: UserState, kind: PublicationChange): UserState {
  const client = kind.$case === "published" ? kind.value.client : kind.value;
  const others = state.publications.filter((each) => each.client !== client);
  return { ...state, publications: kind.$case === "published" ? [...others, kind.value] : others };
}

/** `client` is as a binding, a dialog or a reach has it: an instance, a Contact URI, or the user's address for any client. */
function candidatesFor(state: UserState, client: string): Publication[] {
  const inForce = state.publications.filter(({ removed }) => !removed);
  if (inForce.length === 0) return [];
  const bound = state.bindings.findLast(({ contact }) => contact.uri === client);
  const named = /^(sips?|tel):/i.test(client) ? "" : client;
  const instance = bound ? instanceOf(bound.contact) : named;
  if (instance !== "") return inForce.filter((each) => isSameInstance(each.client || each.settings.entity, instance));
  // What has expired is gone from the state by now, so the time does not matter.
  const { known } = instancesOf(state, 0);
  const isUnclaimed = (each: Publication): boolean => !bound && !known.some((urn) => isSameInstance(urn, each.client));
  return inForce.filter((each) => each.client === "" || isUnclaimed(each));
}

/** What a client has published. Where a core does not tell which client it is, what all that it may be agree on. */
export function settingsOf(state: UserState, client: string): Partial<ServiceSettings> {
  const [first, ...others] = candidatesFor(state, client);
  const agreed: Partial<ServiceSettings> = {};
  for (const name of SETTINGS) {
    const value = first?.settings[name];
    if (value !== undefined && others.every(({ settings }) => settings[name] === value)) agreed[name] = value;
  }
  return agreed;
}
