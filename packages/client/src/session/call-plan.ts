import type { CallOptions, DispatchOptions } from "../api/client.ts";
import { RefusalError } from "../api/errors.ts";
import type { DispatchRole, ListeningOptions, Recipients, SessionType } from "../api/session.ts";
import {
  type Alias,
  flag,
  type QoeWish,
  refuse,
  type Settings,
  settleAlias,
  settleQoe,
  settleUri,
} from "../settings.ts";
import { combine, type Load } from "../signalling/body.ts";
import { writeEnclosures, writePreferences } from "../signalling/enclosures.ts";
import { writeRecipients } from "../signalling/recipients.ts";
import { referTo, referToPart } from "../signalling/refer-requests.ts";
import { isAnonymous, uriParameter } from "../signalling/session-facts.ts";
import { writeAnswerWish } from "./answer-mode.ts";

/** What sets one kind of call apart, with the application's options checked. The load is that of an INVITE. */
export interface CallPlan extends Load {
  /** The Request-URI. */
  readonly target: string;
  readonly alias: Alias | undefined;
  /** Only what the call itself asks for. */
  readonly qoe: QoeWish | undefined;
  readonly listening: ListeningOptions;
  readonly role?: DispatchRole;
  readonly factory: boolean;
  readonly rejoins: boolean;
  /** The load of the REFER that makes this call in a Pre-established Session. Absent when none can. */
  readonly referral: Load | undefined;
}

/** Whom a call names, in an INVITE and in a REFER. */
interface Callee {
  readonly target: string;
  readonly listed: readonly Load[];
  readonly referred: readonly Load[];
}

function named(target: string, ...members: Load[]): Callee {
  return { target, listed: members, referred: [referTo(target), ...members] };
}

function plan(settings: Settings, { target, listed, referred }: Callee, options: CallOptions): CallPlan {
  const { subject, primary, locked = false, qoe, onDemand = false } = options;
  const said = combine(writeEnclosures({ subject }), { headers: writeAnswerWish(options), parts: [] });
  const enclosed = combine(writeEnclosures({ ...options, subject: undefined }), {
    headers: writePreferences(options),
    parts: [],
  });
  const needsInvite =
    flag("onDemand", onDemand) || enclosed.parts.length > 0 || enclosed.headers.some(([, value]) => value);
  return {
    target,
    alias: settleAlias(options.anonymous, settings.alias),
    qoe: qoe === undefined ? undefined : settleQoe(qoe),
    listening: {
      primary: primary === undefined ? undefined : flag("primary", primary),
      locked: flag("locked", locked),
    },
    factory: false,
    rejoins: false,
    ...combine(...listed, said, enclosed),
    referral: needsInvite ? undefined : combine(...referred, said),
  };
}

/** A value that the URI names already is kept. */
function withParameter(uri: string, name: string, value: string): string {
  return uriParameter(uri, name) === undefined ? `${uri};${name}=${value}` : uri;
}

/** PoC Control Plane 6.1.3.3.2 and 6.1.3.2.3. */
export function groupCall(settings: Settings, group: string, type: SessionType, options: CallOptions): CallPlan {
  return plan(settings, named(withParameter(settleUri("the group", group), "session", type)), options);
}

/** PoC Control Plane 6.1.3.3.3. */
export function dispatchCall(settings: Settings, group: string, options: DispatchOptions): CallPlan {
  if (!settings.dispatcher) refuse("the client's option dispatcher", false, "true for a call as the dispatcher");
  const members = options.members === undefined ? [] : [writeRecipients(options.members)];
  const prearranged = withParameter(settleUri("the group", group), "session", "prearranged");
  const target = withParameter(prearranged, "dispatch", members.length > 0 ? "sub-group" : "entire-group");
  return { ...plan(settings, named(target, ...members), options), role: "dispatcher" };
}

/** PoC Control Plane 6.1.3.3.1 and 6.1.3.2.2. Even one recipient is listed: alone in Refer-To, a group would be called as such. */
export function factoryCall(settings: Settings, recipients: Recipients, options: CallOptions): CallPlan {
  const list = writeRecipients(recipients);
  const callee = { target: settings.conferenceFactory, listed: [list], referred: list.parts.map(referToPart) };
  return { ...plan(settings, callee, options), factory: true };
}

/** PoC Control Plane 6.1.5. */
export function rejoiningCall(settings: Settings, identity: string, options: CallOptions): CallPlan {
  return { ...plan(settings, named(settleUri("the identity", identity)), options), rejoins: true };
}

/** PoC Control Plane 5.11. */
export function asksForFloor({ rejoins }: CallPlan, type: SessionType | undefined): boolean {
  return !rejoins && type !== "chat";
}

/** Whom a refused rejoin names that can be invited again: an anonymous address has ended with its session. */
export function reinvitees(error: unknown, self: string): string[] {
  const past = error instanceof RefusalError ? (error.pastParticipants ?? []) : [];
  return past.map(({ uri }) => uri).filter((uri) => uri !== self && !isAnonymous(uri));
}
