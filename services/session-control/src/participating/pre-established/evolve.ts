import type { Dialog, Standing } from "@talkburst/contracts/participating";
import { tagged } from "../../tagged.ts";
import { touchConnection, touchLeg } from "../dialog/legs.ts";
import { withoutDeliveries } from "../discrete/evolve.ts";
import type { DialogChange } from "../model.ts";
import { NEW_LISTENER } from "../multicast/listener.ts";

type StandingChange = Extract<
  DialogChange,
  {
    $case:
      | "visitBegun"
      | "visitChanged"
      | "visitEnded"
      | "partingReported"
      | "disconnecting"
      | "disconnected"
      | "proposed";
  }
>;

const UNSEATED = {
  participant: undefined,
  group: "",
  seat: undefined,
  nomination: undefined,
  demotionUntold: undefined,
};

/** Priority and locking count only during a visit. */
function touchEar(dialog: Dialog): Dialog {
  return dialog.negotiation?.primary || dialog.negotiation?.locked ? touchLeg(dialog) : dialog;
}

/** A channel ends with its PoC Session, on both sides and without a word. */
function leaveChannel(dialog: Dialog): Dialog {
  const { listener, negotiation, description, phase } = dialog;
  if (!listener) return dialog;
  // An INFO that is under way announces nothing of the next session.
  const info = phase?.$case === "established" ? phase.value.unanswered : undefined;
  const voided = info?.request.announces ? { ...info, request: { ...info.request, announces: 0 } } : info;
  const left = {
    ...dialog,
    phase: phase?.$case === "established" ? tagged("established", { ...phase.value, unanswered: voided }) : phase,
    listener: NEW_LISTENER,
    negotiation: negotiation && { ...negotiation, reception: undefined },
    description: description && { ...description, reception: undefined },
  };
  return negotiation?.reception ? touchLeg(left) : left;
}

/** A re-INVITE that invites has Referred-By. */
function cancelRinging(dialog: Dialog): Dialog {
  const { phase } = dialog;
  if (phase?.$case !== "established" || !phase.value.unanswered?.request.referredBy) return dialog;
  const unanswered = { ...phase.value.unanswered, cancelled: true };
  return { ...dialog, phase: tagged("established", { ...phase.value, unanswered }) };
}

export function evolveStanding(dialog: Dialog, change: StandingChange): Dialog {
  const { standing } = dialog;
  if (!standing) return dialog;
  const revised = (own: Partial<Standing>, more: Partial<Dialog> = {}): Dialog => ({
    ...dialog,
    ...more,
    standing: { ...standing, ...own },
  });
  switch (change.$case) {
    case "visitBegun": {
      const { visit, qoe, barredContent, ...parts } = change.value;
      // A client that calls knows that it is free.
      const disconnectingUntil = visit.stage?.$case === "calling" ? undefined : standing.disconnectingUntil;
      return touchEar(
        touchConnection(revised({ visit, qoe: dialog.qoe, disconnectingUntil }, { ...parts, qoe, barredContent })),
      );
    }
    case "visitChanged": {
      // No Connect tells the relay of a session that was answered by hand.
      const wasAnswered = standing.visit?.stage?.$case === "ringing" && change.value.stage?.$case === "connected";
      const next = revised({ visit: change.value });
      return wasAnswered ? touchLeg(next) : next;
    }
    case "visitEnded": {
      const { parting, disconnectingUntil = standing.disconnectingUntil } = change.value;
      const partings = parting ? [...standing.partings, parting] : standing.partings;
      const { qoe } = standing;

      const own = { visit: undefined, qoe: undefined, partings, disconnectingUntil };
      return touchEar(cancelRinging(leaveChannel(withoutDeliveries(revised(own, { ...UNSEATED, qoe })))));
    }
    case "partingReported":
      return revised({ partings: standing.partings.filter(({ participant }) => participant !== change.value) });
    case "disconnecting":
      return revised({ disconnectingUntil: change.value });
    case "disconnected":
      return revised({ disconnectingUntil: undefined });
    case "proposed":
      return revised({ proposal: change.value });
  }
}
