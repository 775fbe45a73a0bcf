import type { CoreRegistration, RegSubscription, UserEvent, UserState } from "@talkburst/contracts/participating";
import type { CoreContact, CoreRegister } from "@talkburst/contracts/signalling";
import { tagged } from "../../tagged.ts";
import { warnings } from "../../warnings.ts";
import { clientOf, respond } from "../messages.ts";
import { only, type Situation, type UserDecision } from "../model.ts";
import { MAX_BINDINGS } from "./registrar.ts";

/** The core has granted the time already, and does not register sooner for our sake. An IMS grants about a week. */
export const MAX_CORE_SECONDS = 14 * 86_400;

export const coreRegistrationEnded: UserEvent = { kind: tagged("coreRegistrationEnded", {}) };

export function coreRegistrationChanged(registration: CoreRegistration): UserEvent {
  return { kind: tagged("coreRegistrationChanged", registration) };
}

/** The user's clients as the subscription has them. Undefined unless it has them all. */
export function reportedContacts({ address, regSubscription }: UserState): CoreContact[] | undefined {
  const isKnown = regSubscription?.complete && !regSubscription.ending;
  return isKnown ? regSubscription.contacts.filter((contact) => contact.address === address) : undefined;
}

export function isSameClient({ contact: a }: CoreContact, { contact: b }: CoreContact): boolean {
  return a.uri === b.uri || clientOf(a) === clientOf(b);
}

/** A third-party REGISTER (3GPP TS 24.229 5.7.1.1). */
export function registerThirdParty(state: UserState, request: CoreRegister, { now, policy }: Situation): UserDecision {
  const { reply, callId, cseq, contact, route, server } = request;
  const before = state.coreRegistration;
  if (before?.callId === callId && before.cseq > cseq) {
    return only(respond(reply, 500, { warning: warnings.own("A later REGISTER has been processed") }));
  }
  const seconds = Math.min(contact.expiresSeconds ?? Math.ceil(policy.maxRegistration / 1000), MAX_CORE_SECONDS);
  const bindings = seconds > 0 ? [{ ...contact, expiresSeconds: seconds }] : [];
  const effects = [respond(reply, 200, { bindings, expiresSeconds: seconds })];
  if (before?.transaction === reply.transaction) return { effects };

  const isOther = (known: CoreContact): boolean => !request.enclosed.some((named) => isSameClient(named, known));
  const kept = (before?.enclosed ?? []).filter((each) => each.expiresAt > now && isOther(each.contact));
  const others = reportedContacts(state)?.filter(isOther) ?? kept;
  // One that names its client says nothing of the user's others.
  const othersUntil = request.enclosed.length > 0 && others.length > 0 ? before?.expiresAt : undefined;
  if (seconds === 0 && othersUntil === undefined) return { events: before ? [coreRegistrationEnded] : [], effects };

  const expiresAt = now + seconds * 1000;
  const fresh = request.enclosed
    .filter((each) => seconds > 0 && each.contact.expiresSeconds !== 0)
    .map((each) => ({ contact: each, expiresAt }));
  const registration: CoreRegistration = {
    flow: reply.flow,
    route: seconds > 0 ? route : (before?.route ?? route),
    server,
    callId,
    cseq,
    transaction: reply.transaction,
    expiresAt: Math.max(expiresAt, othersUntil ?? 0),
    enclosed: [...kept, ...fresh].slice(-MAX_BINDINGS),
    subscribeAt: now,
    failures: 0,
  };
  const corrected = seconds === 0 ? withoutClients(state, isOther) : inDoubt(state, now);
  const events = corrected ? [{ kind: tagged("regSubscriptionChanged", corrected) }] : [];
  return { events: [coreRegistrationChanged(registration), ...events], effects };
}

function withoutClients(
  { address, regSubscription }: UserState,
  stays: (contact: CoreContact) => boolean,
): RegSubscription | undefined {
  return (
    regSubscription && {
      ...regSubscription,
      contacts: regSubscription.contacts.filter((each) => each.address !== address || stays(each)),
    }
  );
}

/** The core's word that the user is registered is newer than the subscription's that nobody is. */
function inDoubt(state: UserState, now: number): RegSubscription | undefined {
  const outdated = reportedContacts(state)?.length === 0 ? state.regSubscription : undefined;
  return outdated && { ...outdated, complete: false, refreshAt: now };
}

/** The user's clients at the core, the latest last. Undefined when the core has not said which they are. */
export function coreContacts(state: UserState, now: number): CoreContact[] | undefined {
  const enclosed = (state.coreRegistration?.enclosed ?? [])
    .filter(({ expiresAt }) => expiresAt > now)
    .map(({ contact }) => contact);
  const reported = reportedContacts(state);
  if (!reported) return enclosed.length > 0 ? enclosed : undefined;
  // Not every core reports parameters.
  return reported.map((each) =>
    each.described ? each : (enclosed.find((known) => isSameClient(known, each)) ?? each),
  );
}
