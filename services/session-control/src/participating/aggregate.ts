import { type Dialog, UserEvent, UserState } from "@talkburst/contracts/participating";
import type { Aggregate, Debt } from "@talkburst/event-log";
import { tagged } from "../tagged.ts";
import { decide } from "./decide.ts";
import { endingDeadline, proceedEnding } from "./dialog/ending.ts";
import { callingDeadline, proceedCalling } from "./dialog/originating.ts";
import { owedBy } from "./dialog/owed.ts";
import { proceedInvited } from "./dialog/terminating.ts";
import { proceedEstablished, upkeepDeadline } from "./dialog/upkeep.ts";
import { discreteDeadline, proceedDiscrete } from "./discrete/discrete.ts";
import { evolve } from "./evolve.ts";
import { branchDeadline, proceedBranches } from "./invitation/branches.ts";
import {
  changed,
  type Situation,
  together,
  type UserCommand,
  type UserDecision,
  type UserEffect,
  type UserPolicy,
} from "./model.ts";
import { notifierDeadline, proceedNotifiers } from "./notifier/notifying.ts";
import { notifierDebts } from "./notifier/owed.ts";
import { pagingDeadline, pagingDebts, proceedPaging } from "./paging/paging.ts";
import { proceedStanding, standingDeadline } from "./pre-established/connecting.ts";
import { coreDeadline, proceedWithCore, subscriptionDebts } from "./registration/reg-subscription.ts";
import { expiredBindings } from "./registration/registrar.ts";
import { expiredPublications, publicationDeadline } from "./settings/publications.ts";
import { yieldToLatest } from "./simultaneous/ear.ts";
import { placeOwnLegs } from "./simultaneous/placement.ts";

export type UserAggregate = Aggregate<UserState, UserCommand, UserEvent, UserEffect>;

/** The Participating PoC Function for one user: its registrations, settings, SIP dialogs, subscriptions and pages. */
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
      state.bindings.length + state.dialogs.length + state.notifiers.length + state.publications.length === 0 &&
      !state.paging &&
      !state.coreRegistration &&
      !state.regSubscription,
    evolve,
    decide: (state, command, now): UserDecision => decideAndPlace(state, command, { user: state.address, now, policy }),
    proceed: (state, now): UserDecision => {
      const situation = { user: state.address, now, policy };
      // One NOTIFY at a time, and before any other request, since those of a dialog share its CSeq.
      return (
        proceedNotifiers(state, situation) ??
        proceedBranches(state, situation) ?? {
          events: [
            ...expiredBindings(state, now),
            ...expiredPublications(state, now),
            ...proceedPaging(state, situation),
            ...proceedWithCore(state, situation),
            ...state.dialogs.flatMap((dialog) => proceed(state, dialog, situation).events ?? []),
          ],
        }
      );
    },
    deadline: (state): number | undefined => {
      const soonest = Math.min(
        ...state.bindings.map((binding) => binding.expiresAt),
        coreDeadline(state),
        publicationDeadline(state),
        pagingDeadline(state),
        branchDeadline(state),
        ...state.dialogs.map(standingDeadline),
        ...state.dialogs.map(deadline),
        ...state.dialogs.map((dialog) => discreteDeadline(state, dialog)),
        ...state.notifiers.map(notifierDeadline),
      );
      return soonest === Infinity ? undefined : soonest;
    },
    owed: (state): Debt<UserEffect>[] => [
      ...subscriptionDebts(state),
      ...pagingDebts(state),
      ...state.notifiers.flatMap((notifier) => notifierDebts(state.address, notifier)),
      ...state.dialogs.flatMap((dialog) => owedBy(state.address, dialog)),
    ],
  };
}

/** What a command does to one dialog may concern the others of its client. */
function decideAndPlace(state: UserState, command: UserCommand, situation: Situation): UserDecision {
  const decision = decide(state, command, situation);
  const after = decision.events?.reduce(evolve, state) ?? state;
  if (after.dialogs.length === 0) return decision;
  return together([
    decision,
    yieldToLatest(state, after),
    command.fleet ? placeOwnLegs(after, command.fleet, situation.now) : {},
  ]);
}

/** The call comes before its Discrete Media. */
function proceed(state: UserState, dialog: Dialog, situation: Situation): UserDecision {
  const step = proceedCall(dialog, situation);
  return step.events?.length ? step : proceedDiscrete(state, dialog, situation);
}

function proceedCall(dialog: Dialog, situation: Situation): UserDecision {
  if ((dialog.legs.releasePreviousAt ?? Infinity) <= situation.now)
    return changed(dialog, [tagged("previousLegsReleased", {})]);
  const changes = proceedStanding(dialog, situation);
  if (changes.length > 0) return changed(dialog, changes);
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
