import type { Dialog, UserState } from "@talkburst/contracts/participating";
import { choose, type FleetView } from "../../controlling/placement.ts";
import { tagged } from "../../tagged.ts";
import { changed, isLive, together, type UserDecision } from "../model.ts";
import { hearsOneAtATime } from "./ear.ts";

/** When every relay is full, a leg goes round them no faster than this. */
const MOVE_INTERVAL_MS = 400;

/** The dialogs whose legs must share a relay, since only there can one of them be chosen to be heard. The oldest first. */
function companyOf({ dialogs }: UserState, dialog: Dialog): Dialog[] {
  if (!hearsOneAtATime(dialog)) return [dialog];
  return dialogs.filter((each) => each.client === dialog.client && hearsOneAtATime(each) && needsLeg(each));
}

function needsLeg(dialog: Dialog): boolean {
  return isLive(dialog) && (dialog.legs.current !== undefined || dialog.standing !== undefined);
}

function moveTo(relay: string, company: readonly Dialog[], at: number): UserDecision {
  return together(
    company
      .filter(({ ownPlacement }) => ownPlacement?.relay !== relay)
      .map((dialog) =>
        changed(dialog, [tagged("placed", { relay, epoch: (dialog.ownPlacement?.epoch ?? 0) + 1, at })]),
      ),
  );
}

function isUsable(relay: string, { relays, draining, settled }: FleetView): boolean {
  return !draining.includes(relay) && (!settled || relays.some(({ id }) => id === relay));
}

/**
 * The Controlling Function places the leg of a session. But a Pre-established Session has a leg before it has a session,
 * and simultaneous sessions know nothing of each other. Those are placed here, and their sessions span relays for it.
 */
export function placeOwnLegs(state: UserState, fleet: FleetView, now: number): UserDecision {
  return together(
    state.dialogs.filter(needsLeg).flatMap((dialog) => {
      const company = companyOf(state, dialog);
      if (company[0] !== dialog || (company.length === 1 && !dialog.standing && !dialog.ownPlacement)) return [];
      const relays = company.flatMap(({ legs }) => legs.current?.ref.relay ?? []);
      const home = relays.find((relay) => isUsable(relay, fleet)) ?? choose(fleet.relays, dialog.id) ?? relays[0];
      return home === undefined ? [] : moveTo(home, company, now);
    }),
  );
}

/** Its relay has no port for a leg that must move. */
export function placeElsewhere(state: UserState, dialog: Dialog, fleet: FleetView, now: number): UserDecision {
  const { id, ownPlacement } = dialog;
  if (!ownPlacement || now - ownPlacement.at < MOVE_INTERVAL_MS) return {};
  const others = fleet.relays.filter((relay) => relay.id !== ownPlacement.relay);
  const other = choose(others, `${id}/${ownPlacement.epoch}`);
  return other === undefined ? {} : moveTo(other, companyOf(state, dialog), now);
}
