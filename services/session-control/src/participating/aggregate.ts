import type { LegRef } from "@talkburst/contracts/call";
import { type Dialog, UserEvent, UserState } from "@talkburst/contracts/participating";
import type { Signal } from "@talkburst/contracts/signalling";
import type { Aggregate, Debt } from "@talkburst/event-log";
import { tagged } from "../tagged.ts";
import { takeAck, takeRequest } from "./dialog/client-requests.ts";
import { obey, takeLegReply } from "./dialog/directives.ts";
import { endingDeadline, proceedEnding } from "./dialog/ending.ts";
import { evolveDialog } from "./dialog/evolve.ts";
import { call, callingDeadline, cancel, proceedCalling } from "./dialog/originating.ts";
import { owedBy } from "./dialog/owed.ts";
import { takeResponse } from "./dialog/responses.ts";
import { proceedInvited } from "./dialog/terminating.ts";
import { proceedEstablished, resume, upkeepDeadline } from "./dialog/upkeep.ts";
import { respond } from "./messages.ts";
import {
  changed,
  only,
  type Situation,
  type Subscription,
  type UserCommand,
  type UserDecision,
  type UserEffect,
  type UserPolicy,
} from "./model.ts";
import { takeBulletin } from "./notifier/bulletins.ts";
import { evolveNotifiers, inheritFrom, noteAnswered } from "./notifier/notifier.ts";
import { notifierDeadline, proceedNotifiers, takeNotifyResponse } from "./notifier/notifying.ts";
import { notifierDebts } from "./notifier/owed.ts";
import { takeDialogPetition, takeInitialPetition } from "./notifier/requests.ts";
import { registerThirdParty } from "./registration/core-registration.ts";
import {
  coreDeadline,
  proceedWithCore,
  subscriptionDebts,
  takeRegNotice,
  takeSubscribeResponse,
} from "./registration/reg-subscription.ts";
import { expiredBindings, register } from "./registration/registrar.ts";

const REMEMBERED_DIALOGS = 8;

export type UserAggregate = Aggregate<UserState, UserCommand, UserEvent, UserEffect>;

/** The Participating PoC Function for one user: its registrations, SIP dialogs and subscriptions. */
export function userAggregate(policy: UserPolicy): UserAggregate {
  return {
    kind: "participating",
    event: UserEvent,
    snapshot: UserState,
    initial: (address): UserState => ({
      address,
      bindings: [],
      dialogs: [],
      recentlyClosed: [],
      notifiers: [],
      publications: [],
    }),
    isEmpty: (state): boolean =>
      state.bindings.length + state.dialogs.length + state.notifiers.length === 0 &&
      !state.coreRegistration &&
      !state.regSubscription,
    evolve,
    decide: (state, command, now): UserDecision => decide(state, command, { user: state.address, now, policy }),
    proceed: (state, now): UserDecision => {
      const situation = { user: state.address, now, policy };
      // One NOTIFY at a time, and before any other request, since those of a dialog share its CSeq.
      return (
        proceedNotifiers(state, situation) ?? {
          events: [
            ...expiredBindings(state, now),
            ...proceedWithCore(state, situation),
            ...state.dialogs.flatMap((dialog) => proceed(dialog, situation).events ?? []),
          ],
        }
      );
    },
    deadline: (state): number | undefined => {
      const soonest = Math.min(
        ...state.bindings.map((binding) => binding.expiresAt),
        coreDeadline(state),
        ...state.dialogs.map(deadline),
        ...state.notifiers.map(notifierDeadline),
      );
      return soonest === Infinity ? undefined : soonest;
    },
    owed: (state): Debt<UserEffect>[] => [
      ...subscriptionDebts(state),
      ...state.notifiers.flatMap((notifier) => notifierDebts(state.address, notifier)),
      ...state.dialogs.flatMap((dialog) => owedBy(state.address, dialog)),
    ],
  };
}

function dialogOf(state: UserState, id: string): Dialog | undefined {
  return state.dialogs.find((dialog) => dialog.id === id);
}

function usesLeg({ dialogs }: UserState, { id }: LegRef): boolean {
  return dialogs.some(({ legs }) => legs.current?.ref.id === id || legs.previous.some((leg) => leg.id === id));
}

function decide(state: UserState, command: UserCommand, situation: Situation): UserDecision {
  if (command.kind === "signal") return takeSignal(state, command.signal, command.subscription, situation);
  if (command.kind === "directive") return obey(state, command.directive, command.subscription, situation);
  if (command.kind === "bulletin") return takeBulletin(state, command.bulletin, situation);
  if (command.kind === "petitionAnswered") return noteAnswered(state, command.notifier, command.transaction);
  if (command.kind === "resumed")
    return { events: state.dialogs.flatMap((dialog) => resume(dialog, situation).events ?? []) };
  if (command.kind === "legInquiry")
    return usesLeg(state, command.leg) ? {} : only({ kind: "closeLeg", leg: command.leg });
  const dialog = dialogOf(state, command.dialog);
  if (!dialog) return {};
  switch (command.kind) {
    case "legReply":
      return takeLegReply(dialog, command.leg, command.version, command.reply, situation);
    case "legClosed":
      return changed(dialog, [tagged("legClosed", command.leg)]);
    case "legSeated":
      return changed(dialog, dialog.legs.current?.ref.id === command.leg ? [tagged("legSeated", {})] : []);
    case "departureReported":
      return changed(dialog, [tagged("departureReported", {})]);
    case "refusalSent":
      return changed(dialog, [tagged("farewellEnded", {})]);
  }
}

function takeSignal(
  state: UserState,
  { kind }: Signal,
  subscription: Subscription,
  situation: Situation,
): UserDecision {
  switch (kind?.$case) {
    case "register":
      return register(state, kind.value, situation);
    case "coreRegister":
      return registerThirdParty(state, kind.value, situation);
    case "invite":
      return call(state, kind.value, subscription, situation);
    case "cancel":
      return cancel(state, kind.value.transaction, situation);
    case "initialRequest":
      return takeInitialPetition(state, kind.value, situation);
    case "request": {
      const { notice } = kind.value.content;
      if (notice) return takeRegNotice(state, kind.value, notice, situation);
      if (kind.value.content.refer || kind.value.content.subscribe)
        return takeDialogPetition(state, kind.value, situation);
      const { dialogId, reply, method } = kind.value;
      const dialog = dialogOf(state, dialogId);
      if (dialog) return takeRequest(dialog, kind.value, situation);
      return only(respond(reply, method === "BYE" && state.recentlyClosed.includes(dialogId) ? 200 : 481));
    }
    case "ack": {
      const dialog = dialogOf(state, kind.value.dialogId);
      return dialog ? takeAck(dialog, kind.value, situation) : {};
    }
    case "response":
      if (kind.value.method === "SUBSCRIBE") return takeSubscribeResponse(state, kind.value, situation);
      if (kind.value.method === "NOTIFY") return takeNotifyResponse(state, kind.value, situation);
      return takeResponse(dialogOf(state, kind.value.dialogId), kind.value, situation);
    case undefined:
      return {};
  }
}

function proceed(dialog: Dialog, situation: Situation): UserDecision {
  if ((dialog.legs.releasePreviousAt ?? Infinity) <= situation.now)
    return changed(dialog, [tagged("previousLegsReleased", {})]);
  switch (dialog.phase?.$case) {
    case "calling":
      return proceedCalling(dialog, dialog.phase.value, situation);
    case "invited":
      return proceedInvited(dialog, dialog.phase.value, situation);
    case "established":
      return proceedEstablished(dialog, dialog.phase.value, situation);
    case "ending":
      return proceedEnding(dialog, dialog.phase.value, situation);
    case undefined:
      return {};
  }
}

function deadline(dialog: Dialog): number {
  const { phase, legs } = dialog;
  const release = legs.releasePreviousAt ?? Infinity;
  if (phase?.$case === "established") return Math.min(release, upkeepDeadline(dialog, phase.value));
  if (phase?.$case === "calling") return callingDeadline(dialog, phase.value);
  if (phase?.$case === "ending") return endingDeadline(phase.value);
  return Math.min(release, phase?.value.giveUpAt ?? Infinity);
}

function evolve(state: UserState, { kind }: UserEvent): UserState {
  switch (kind?.$case) {
    case "registered":
      return {
        ...state,
        bindings: [...state.bindings.filter(({ client }) => client !== kind.value.client), kind.value],
      };
    case "unregistered":
      return { ...state, bindings: state.bindings.filter(({ client }) => client !== kind.value) };
    case "coreRegistrationChanged":
      return { ...state, coreRegistration: kind.value };
    case "coreRegistrationEnded":
      return { ...state, coreRegistration: undefined };
    case "regSubscriptionChanged":
      return { ...state, regSubscription: kind.value };
    case "regSubscriptionEnded":
      return { ...state, regSubscription: undefined };
    case "dialogOpened":
      return { ...state, dialogs: [...state.dialogs, kind.value] };
    case "dialogChanged": {
      const { id, kind: change } = kind.value;
      return {
        ...state,
        dialogs: state.dialogs.map((dialog) => (dialog.id === id && change ? evolveDialog(dialog, change) : dialog)),
      };
    }
    case "dialogClosed":
      return {
        ...state,
        notifiers: inheritFrom(dialogOf(state, kind.value), state.notifiers),
        dialogs: state.dialogs.filter(({ id }) => id !== kind.value),
        recentlyClosed: [...state.recentlyClosed, kind.value].slice(-REMEMBERED_DIALOGS),
      };
    case "notifierChanged":
    case "notifierClosed":
      return evolveNotifiers(state, kind);
    case undefined:
      return state;
  }
}
