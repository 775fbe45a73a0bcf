import type { LegRef } from "@talkburst/contracts/call";
import type { Dialog, Legs } from "@talkburst/contracts/participating";
import { tagged } from "../../tagged.ts";
import type { DialogChange } from "../model.ts";

type LegChange = Extract<
  DialogChange,
  { $case: "seated" | "placed" | "branchStarted" | "legOpened" | "legSeated" | "previousLegsReleased" | "legClosed" }
>;

export function withLegs(dialog: Dialog, change: Partial<Legs>): Dialog {
  return { ...dialog, legs: { ...dialog.legs, ...change } };
}

/** The relay must be told. */
export function touchLeg(dialog: Dialog): Dialog {
  const { current } = dialog.legs;
  return current ? withLegs(dialog, { current: { ...current, version: current.version + 1 } }) : dialog;
}

/** The Controlling Function must be told. */
export function touchConnection(dialog: Dialog): Dialog {
  return { ...dialog, connectionVersion: dialog.connectionVersion + 1 };
}

/** A branch of an invitation that has not started. */
export function isWaiting({ phase }: Dialog): boolean {
  return phase?.$case === "invited" && phase.value.waitsUntil !== undefined;
}

/** The old leg stays in use if the client has been told of it, and is closed at once if not. */
function withNewLeg(dialog: Dialog, ref: LegRef): Dialog {
  const { current, previous, closing } = dialog.legs;
  const old = current ? [current.ref] : [];
  const known = current !== undefined && dialog.description?.leg === current.ref.id;
  const legs = {
    current: { ref, version: 1, confirmedVersion: 0, seated: false },
    previous: known ? [...previous, ...old] : previous,
    closing: known ? closing : [...closing, ...old],
  };
  return { ...dialog, legs };
}

function followSeat(dialog: Dialog): Dialog {
  const { id, seat, ownPlacement } = dialog;
  if (!seat || ownPlacement || isWaiting(dialog)) return dialog;
  return withNewLeg(dialog, { id: `${id}.${seat.relay.epoch}`, relay: seat.relay.instance });
}

export function evolveLegs(dialog: Dialog, change: LegChange): Dialog {
  const { id, phase, legs, seat } = dialog;
  switch (change.$case) {
    case "seated":
      return followSeat({ ...dialog, seat: seat ? { ...seat, relay: change.value.relay } : change.value });
    case "placed": {
      const { relay, epoch } = change.value;
      const next = { ...dialog, ownPlacement: change.value };
      return legs.current?.ref.relay === relay
        ? touchConnection(touchLeg(next))
        : withNewLeg(next, { id: `${id}.o${epoch}`, relay });
    }
    case "branchStarted":
      if (phase?.$case !== "invited") return dialog;
      return followSeat({ ...dialog, phase: tagged("invited", { ...phase.value, waitsUntil: undefined }) });
    case "legOpened": {
      const { version: confirmedVersion, ports } = change.value;
      const opened = withLegs(dialog, { current: legs.current && { ...legs.current, confirmedVersion, ports } });
      return legs.current?.ports ? opened : touchConnection(opened);
    }
    case "legSeated":
      return withLegs(dialog, { current: legs.current && { ...legs.current, seated: true } });
    case "previousLegsReleased":
      return touchConnection(
        withLegs(dialog, { previous: [], releasePreviousAt: undefined, closing: [...legs.closing, ...legs.previous] }),
      );
    case "legClosed":
      return withLegs(dialog, { closing: legs.closing.filter((leg) => leg.id !== change.value) });
  }
}
