import type { CallOptions, DispatchOptions } from "../api/client.ts";
import { RefusalError } from "../api/errors.ts";
import type { DispatchRole, Recipients, SessionType } from "../api/session.ts";
import { type Alias, type QoeWish, refuse, type Settings, settleAlias, settleQoe, settleUri } from "../settings.ts";
import { combine, type Load } from "../signalling/body.ts";
import { writeEnclosures, writePreferences } from "../signalling/enclosures.ts";
import { writeRecipients } from "../signalling/recipients.ts";
import { isAnonymous, uriParameter } from "../signalling/session-facts.ts";

/** What sets one kind of call apart, with the application's options checked. */
export interface CallPlan extends Load {
  /** The Request-URI. */
  readonly target: string;
  readonly alias: Alias | undefined;
  readonly qoe: QoeWish;
  readonly role?: DispatchRole;
  readonly factory: boolean;
  readonly rejoins: boolean;
}

function plan(settings: Settings, target: string, options: CallOptions, ...recipients: Load[]): CallPlan {
  return {
    target,
    alias: settleAlias(options.anonymous, settings.alias),
    qoe: settleQoe(options.qoe, settings.qoe),
    factory: false,
    rejoins: false,
    ...combine(...recipients, writeEnclosures(options), { headers: writePreferences(options), parts: [] }),
  };
}

/** A value that the URI names already is kept. */
function withParameter(uri: string, name: string, value: string): string {
  return uriParameter(uri, name) === undefined ? `${uri};${name}=${value}` : uri;
}

/** PoC Control Plane 6.1.3.3.2. */
export function groupCall(settings: Settings, group: string, type: SessionType, options: CallOptions): CallPlan {
  return plan(settings, withParameter(settleUri("the group", group), "session", type), options);
}

/** PoC Control Plane 6.1.3.3.3. */
export function dispatchCall(settings: Settings, group: string, options: DispatchOptions): CallPlan {
  if (!settings.dispatcher) refuse("the client's option dispatcher", false, "true for a call as the dispatcher");
  const members = options.members === undefined ? [] : [writeRecipients(options.members)];
  const prearranged = withParameter(settleUri("the group", group), "session", "prearranged");
  const target = withParameter(prearranged, "dispatch", members.length > 0 ? "sub-group" : "entire-group");
  return { ...plan(settings, target, options, ...members), role: "dispatcher" };
}

/** PoC Control Plane 6.1.3.3.1. */
export function factoryCall(settings: Settings, recipients: Recipients, options: CallOptions): CallPlan {
  return { ...plan(settings, settings.conferenceFactory, options, writeRecipients(recipients)), factory: true };
}

/** PoC Control Plane 6.1.5.1. */
export function rejoiningCall(settings: Settings, identity: string, options: CallOptions): CallPlan {
  return { ...plan(settings, settleUri("the identity", identity), options), rejoins: true };
}

/** Whom a refused rejoin names that can be invited again: an anonymous address has ended with its session. */
export function reinvitees(error: unknown, self: string): string[] {
  const past = error instanceof RefusalError ? (error.pastParticipants ?? []) : [];
  return past.map(({ uri }) => uri).filter((uri) => uri !== self && !isAnonymous(uri));
}
