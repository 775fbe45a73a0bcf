import type { DialogEvent, UserEvent, UserState } from "@talkburst/contracts/participating";
import { evolveDialog } from "./dialog/evolve.ts";
import { dialogOf } from "./model.ts";
import { evolveNotifiers, inheritFrom } from "./notifier/notifier.ts";
import { evolvePaging } from "./paging/paging.ts";
import { evolveBindings } from "./registration/registrar.ts";
import { evolvePublications } from "./settings/publications.ts";

const REMEMBERED_DIALOGS = 8;

function remember(state: UserState, ...ids: readonly (string | undefined)[]): UserState {
  const closed = ids.filter((id) => id !== undefined);
  return closed.length === 0
    ? state
    : { ...state, recentlyClosed: [...state.recentlyClosed, ...closed].slice(-REMEMBERED_DIALOGS) };
}

function changeDialog(state: UserState, { id, kind: change }: DialogEvent): UserState {
  const dialogs = state.dialogs.map((dialog) => (dialog.id === id && change ? evolveDialog(dialog, change) : dialog));
  return remember(
    { ...state, dialogs },
    change?.$case === "visitEnded" ? change.value.parting?.participant : undefined,
  );
}

export function evolve(state: UserState, { kind }: UserEvent): UserState {
  switch (kind?.$case) {
    case "registered":
    case "unregistered":
      return evolveBindings(state, kind);
    case "coreRegistrationChanged":
      return { ...state, coreRegistration: kind.value };
    case "coreRegistrationEnded":
      return { ...state, coreRegistration: undefined };
    case "regSubscriptionChanged":
      return { ...state, regSubscription: kind.value };
    case "regSubscriptionEnded":
      return { ...state, regSubscription: undefined };
    case "published":
    case "unpublished":
      return evolvePublications(state, kind);
    case "paging":
      return evolvePaging(state, kind.value);
    case "dialogOpened":
      return { ...state, dialogs: [...state.dialogs, kind.value] };
    case "dialogChanged":
      return changeDialog(state, kind.value);
    case "dialogClosed": {
      const closed = dialogOf(state, kind.value);
      const dialogs = state.dialogs.filter((dialog) => dialog !== closed);
      return remember(
        { ...state, dialogs, notifiers: inheritFrom(closed, state.notifiers) },
        closed?.participant ?? kind.value,
      );
    }
    case "notifierChanged":
    case "notifierClosed":
      return evolveNotifiers(state, kind);
    case undefined:
      return state;
  }
}
