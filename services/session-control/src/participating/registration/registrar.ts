import { isDeepStrictEqual } from "node:util";
import type { Binding, UserEvent, UserState } from "@talkburst/contracts/participating";
import type { Contact, Register } from "@talkburst/contracts/signalling";
import { tagged } from "../../tagged.ts";
import { warnings } from "../../warnings.ts";
import { clientOf, respond } from "../messages.ts";
import { changed, only, type Situation, type UserDecision } from "../model.ts";

/** One more displaces the binding that was refreshed longest ago. */
export const MAX_BINDINGS = 10;

/** RFC 3261 10.3, from step 6. */
export function register(state: UserState, request: Register, { now, policy }: Situation): UserDecision {
  const { reply, callId, cseq, path } = request;
  if (request.contacts.length > MAX_BINDINGS) {
    return only(respond(reply, 403, { warning: warnings.own(`A user has at most ${MAX_BINDINGS} contacts`) }));
  }
  const lifetimeOf = (contact: Contact): number =>
    Math.min((contact.expiresSeconds ?? Infinity) * 1000, policy.maxRegistration);
  if (request.contacts.some((contact) => lifetimeOf(contact) > 0 && lifetimeOf(contact) < policy.minRegistration)) {
    return only(respond(reply, 423, { minExpiresSeconds: Math.ceil(policy.minRegistration / 1000) }));
  }

  const updates = new Map(request.contacts.map((contact) => [clientOf(contact), contact]));
  const isReplaced = (binding: Binding): boolean =>
    request.removeAll || updates.has(binding.client) || request.contacts.some(({ uri }) => uri === binding.contact.uri);
  // The same CSeq is the same request, delivered twice.
  if (state.bindings.some((binding) => isReplaced(binding) && binding.callId === callId && binding.cseq > cseq)) {
    return only(respond(reply, 500, { warning: warnings.own("A later REGISTER has been processed") }));
  }

  const fresh = [...updates]
    .filter(([, contact]) => lifetimeOf(contact) > 0)
    .map(
      ([client, contact]): Binding => ({
        client,
        contact,
        flow: reply.flow,
        path,
        callId,
        cseq,
        expiresAt: now + lifetimeOf(contact),
      }),
    );
  const bindings = [...state.bindings.filter((binding) => !isReplaced(binding)), ...fresh].slice(-MAX_BINDINGS);
  const events: UserEvent[] = [
    ...state.bindings.filter(({ client }) => !bindings.some((kept) => kept.client === client)).map(unregistered),
    ...fresh.map((binding) => ({ kind: tagged("registered", binding) })),
    ...fresh.flatMap((binding) => followClient(state, binding)),
  ];
  const listed = bindings.map(({ contact, expiresAt }) => ({
    ...contact,
    expiresSeconds: Math.max(1, Math.ceil((expiresAt - now) / 1000)),
  }));
  return { events, effects: [respond(reply, 200, { bindings: listed })] };
}

/** A client that registers over a new connection, or from a new address, is reached there in its dialogs too. */
function followClient(state: UserState, { client, flow }: Binding): UserEvent[] {
  return state.dialogs
    .filter(
      (dialog) => dialog.client === client && !dialog.peer.flow.trusted && !isDeepStrictEqual(dialog.peer.flow, flow),
    )
    .flatMap((dialog) => changed(dialog, [tagged("peerChanged", { ...dialog.peer, flow })]).events ?? []);
}

function unregistered({ client }: Binding): UserEvent {
  return { kind: tagged("unregistered", client) };
}

export function expiredBindings(state: UserState, now: number): UserEvent[] {
  return state.bindings.filter((binding) => binding.expiresAt <= now).map(unregistered);
}
