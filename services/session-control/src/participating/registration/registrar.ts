import { isDeepStrictEqual } from "node:util";
import type { Refusal } from "@talkburst/contracts/call";
import type { Binding, UserEvent, UserState } from "@talkburst/contracts/participating";
import type { Contact, Flow, Register } from "@talkburst/contracts/signalling";
import { tagged } from "../../tagged.ts";
import { forbidden, warnings } from "../../warnings.ts";
import { clientOf, respond } from "../messages.ts";
import { changed, only, type Situation, type UserDecision, type UserPolicy } from "../model.ts";

/** One more displaces the binding that was refreshed longest ago. */
export const MAX_BINDINGS = 10;
const MAX_REG_ID = 2 ** 31 - 1;

type BindingChange = Extract<UserEvent["kind"], { $case: "registered" | "unregistered" }>;

/** RFC 5626 section 6: each flow of a client has a binding. */
function keyOf({ client, regId }: Binding): string {
  return regId === undefined ? client : `${client} ${regId}`;
}

/** In milliseconds, of a registration or a publication. Undefined when it asks for too little. */
export function lifetimeOf(expiresSeconds: number | undefined, policy: UserPolicy): number | undefined {
  const lifetime = Math.min((expiresSeconds ?? Infinity) * 1000, policy.maxRegistration);
  return lifetime > 0 && lifetime < policy.minRegistration ? undefined : lifetime;
}

/** RFC 5626 section 6: a reg-id counts only beside an instance, and only where the first hop keeps flows. */
function regIdOf({ outbound }: Register, { parameters }: Contact): number | undefined {
  const text = outbound && parameters["+sip.instance"] ? parameters["reg-id"] : undefined;
  if (text === undefined) return undefined;
  return /^\d+$/.test(text) ? Number(text) : 0;
}

function refuseContacts(request: Register): Refusal | undefined {
  const { contacts } = request;
  if (contacts.length > MAX_BINDINGS) return forbidden(warnings.own(`A user has at most ${MAX_BINDINGS} contacts`));
  if (contacts.map((contact) => regIdOf(request, contact) ?? 1).some((regId) => regId < 1 || regId > MAX_REG_ID))
    return { status: 400, warning: warnings.own(`A reg-id is a number from 1 to ${MAX_REG_ID}`) };
  const lasting = contacts.filter(({ expiresSeconds }) => expiresSeconds !== 0);
  if (lasting.length > 1 && lasting.some((contact) => regIdOf(request, contact) !== undefined))
    return { status: 400, warning: warnings.own("A REGISTER with a reg-id may add only one contact") };
  return undefined;
}

/** Flows may have the same Contact URI, even those of different clients. */
function replaces(update: Binding, binding: Binding): boolean {
  if (update.regId !== undefined && binding.regId !== undefined) return keyOf(update) === keyOf(binding);
  return update.client === binding.client || update.contact.uri === binding.contact.uri;
}

/** RFC 3261 10.3, from step 6. */
export function register(state: UserState, request: Register, { now, policy }: Situation): UserDecision {
  const { reply, callId, cseq, path } = request;
  const refusal = refuseContacts(request);
  if (refusal) return only(respond(reply, refusal.status, refusal));

  const updates: Binding[] = [];
  for (const contact of request.contacts) {
    const lifetime = lifetimeOf(contact.expiresSeconds, policy);
    if (lifetime === undefined)
      return only(respond(reply, 423, { minExpiresSeconds: Math.ceil(policy.minRegistration / 1000) }));
    const identity = { client: clientOf(contact), regId: regIdOf(request, contact) };
    updates.push({ ...identity, contact, flow: reply.flow, path, callId, cseq, expiresAt: now + lifetime });
  }
  const replaced = state.bindings.filter(
    (binding) => request.removeAll || updates.some((update) => replaces(update, binding)),
  );
  // The same CSeq is the same request, delivered twice.
  if (replaced.some((binding) => binding.callId === callId && binding.cseq > cseq)) {
    return only(respond(reply, 500, { warning: warnings.own("A later REGISTER has been processed") }));
  }

  const fresh = [...new Map(updates.map((each) => [keyOf(each), each])).values()].filter(
    ({ expiresAt }) => expiresAt > now,
  );
  const bindings = [...state.bindings.filter((binding) => !replaced.includes(binding)), ...fresh].slice(-MAX_BINDINGS);
  const kept = new Set(bindings.map(keyOf));
  const events: UserEvent[] = [
    ...state.bindings.filter((binding) => !kept.has(keyOf(binding))).map(unregistered),
    ...fresh.map((binding) => ({ kind: tagged("registered", binding) })),
    ...followClients(state, updates, replaced, bindings),
  ];
  const listed = bindings.map(({ contact, expiresAt }) => ({
    ...contact,
    expiresSeconds: Math.max(1, Math.ceil((expiresAt - now) / 1000)),
  }));
  const outbound = updates.some(({ regId }) => regId !== undefined) || undefined;
  return { events, effects: [respond(reply, 200, { bindings: listed, outbound })] };
}

/** Whichever edge has last heard from it. */
function isSameFlow(a: Flow, b: Flow): boolean {
  return isDeepStrictEqual({ ...a, edge: "" }, { ...b, edge: "" });
}

/**
 * A client that registers over a new connection, or from a new address, is reached there in its dialogs too, unless
 * theirs is another flow that it keeps.
 */
function followClients(
  { dialogs }: UserState,
  updates: readonly Binding[],
  replaced: readonly Binding[],
  bindings: readonly Binding[],
): UserEvent[] {
  return dialogs.flatMap((dialog) => {
    const { client, peer } = dialog;
    const isIts = (binding: Binding): boolean => binding.client === client;
    const carriesIt = (binding: Binding): boolean => isIts(binding) && isSameFlow(binding.flow, peer.flow);
    const flow = updates.some(isIts) ? bindings.findLast(isIts)?.flow : undefined;
    if (!flow || peer.flow.trusted || isDeepStrictEqual(peer.flow, flow)) return [];
    const stays = bindings.some(carriesIt) && !replaced.some(carriesIt) && !isSameFlow(peer.flow, flow);
    return stays ? [] : (changed(dialog, [tagged("peerChanged", { ...peer, flow })]).events ?? []);
  });
}

function unregistered(binding: Binding): UserEvent {
  return { kind: tagged("unregistered", keyOf(binding)) };
}

export function expiredBindings(state: UserState, now: number): UserEvent[] {
  return state.bindings.filter((binding) => binding.expiresAt <= now).map(unregistered);
}

export function evolveBindings(state: UserState, kind: BindingChange): UserState {
  const key = kind.$case === "registered" ? keyOf(kind.value) : kind.value;
  const others = state.bindings.filter((binding) => keyOf(binding) !== key);
  return { ...state, bindings: kind.$case === "registered" ? [...others, kind.value] : others };
}
