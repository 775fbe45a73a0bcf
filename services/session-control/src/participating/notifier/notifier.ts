import type { Dialog, Notifier, UserEvent, UserState } from "@talkburst/contracts/participating";
import type { Petition } from "@talkburst/contracts/session";
import type { Respond } from "@talkburst/contracts/signalling";
import { tagged } from "../../tagged.ts";
import { response } from "../messages.ts";
import type { UserDecision, UserEffect } from "../model.ts";

type NotifierChange = Extract<UserEvent["kind"], { $case: "notifierChanged" | "notifierClosed" }>;

export function notifierOf({ notifiers }: UserState, id: string): Notifier | undefined {
  return notifiers.find((notifier) => notifier.id === id);
}

export function revised(
  notifier: Notifier,
  change: Partial<Notifier>,
  ...effects: readonly UserEffect[]
): UserDecision {
  return { events: [{ kind: tagged("notifierChanged", { ...notifier, ...change }) }], effects };
}

export function petition(
  user: string,
  { id, group, sessionId }: Pick<Notifier, "id" | "group" | "sessionId">,
  kind: NonNullable<Petition["kind"]>,
): UserEffect {
  return { kind: "petition", group, petition: { id, user, sessionId, kind } };
}

/** Should the withdrawal be lost, the Controlling Function's next bulletin brings another. */
export function closed(user: string, notifier: Notifier): UserDecision {
  const effects = notifier.interest?.$case === "watch" ? [petition(user, notifier, tagged("withdrawn", true))] : [];
  return { events: [{ kind: tagged("notifierClosed", notifier.id) }], effects };
}

/** Gives the request that waits its final response. */
export function answered({ asking, peer }: Notifier, status: number, more: Partial<Respond> = {}): Partial<Notifier> {
  if (!asking) return {};
  return { asking: undefined, response: response(asking.reply, status, { ...more, language: peer.language }) };
}

export function noteAnswered(state: UserState, id: string, transaction: string): UserDecision {
  const notifier = notifierOf(state, id);
  return notifier?.response?.reply.transaction === transaction ? revised(notifier, { response: undefined }) : {};
}

export function evolveNotifiers(state: UserState, change: NotifierChange): UserState {
  if (change.$case === "notifierClosed")
    return { ...state, notifiers: state.notifiers.filter(({ id }) => id !== change.value) };
  const notifier = change.value;
  const others = state.notifiers.filter(({ id }) => id !== notifier.id);
  const catchUp = <User extends { localCseq: number }>(user: User): User => ({
    ...user,
    localCseq: Math.max(user.localCseq, notifier.localCseq),
  });
  // All that use a dialog count on from its last request (RFC 5057).
  return {
    ...state,
    notifiers: [...others.map((each) => (each.dialog === notifier.dialog ? catchUp(each) : each)), notifier],
    dialogs: state.dialogs.map((each) => (each.id === notifier.dialog ? catchUp(each) : each)),
  };
}

/** A call is forgotten, and the subscriptions in its dialog go on from where it stood. */
export function inheritFrom(call: Dialog | undefined, notifiers: readonly Notifier[]): Notifier[] {
  return notifiers.map((each) =>
    each.dialog === call?.id ? { ...each, peer: call.peer, localCseq: call.localCseq } : each,
  );
}
