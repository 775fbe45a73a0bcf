import { isDeepStrictEqual } from "node:util";
import type { Dialog, Ending, Established, Negotiation } from "@talkburst/contracts/participating";
import { RemoteMedia } from "@talkburst/contracts/relay";
import { tagged } from "../../tagged.ts";
import { evolveDiscrete, withoutDeliveries } from "../discrete/evolve.ts";
import type { DialogChange } from "../model.ts";
import { evolveStanding } from "../pre-established/evolve.ts";
import { evolveLegs, touchConnection, touchLeg, withLegs } from "./legs.ts";
import { changeRole, noteDemotionTold } from "./role.ts";

function established(dialog: Dialog, change: (before: Established) => Partial<Established>): Dialog {
  const { phase } = dialog;
  return phase?.$case === "established"
    ? { ...dialog, phase: tagged("established", { ...phase.value, ...change(phase.value) }) }
    : dialog;
}

function ending(dialog: Dialog, change: Partial<Ending>): Dialog {
  const { phase } = dialog;
  return phase?.$case === "ending" ? { ...dialog, phase: tagged("ending", { ...phase.value, ...change }) } : dialog;
}

/** It becomes a new request, since the first may have left a transaction behind. */
function redirectBye(dialog: Dialog): Dialog {
  const farewell = dialog.phase?.$case === "ending" ? dialog.phase.value.farewell : undefined;
  if (farewell?.$case !== "bye") return dialog;
  const cseq = Math.max(dialog.localCseq, farewell.value.cseq) + 1;
  return ending(
    { ...dialog, localCseq: cseq },
    { farewell: tagged("bye", { ...farewell.value, flow: dialog.peer.flow, cseq }) },
  );
}

/** As bytes, since a field that is absent must compare alike in memory and when it is read from the log. */
function forRelay({ remote, primary, locked, reception }: Negotiation): unknown[] {
  return [RemoteMedia.encode(remote).finish(), primary, locked, reception?.keyGeneration];
}

export function evolveDialog(dialog: Dialog, change: DialogChange): Dialog {
  const { phase, legs, description } = dialog;
  switch (change.$case) {
    case "seated":
    case "placed":
    case "branchStarted":
    case "legOpened":
    case "legSeated":
    case "previousLegsReleased":
    case "legClosed":
      return evolveLegs(dialog, change);
    case "visitBegun":
    case "visitChanged":
    case "visitEnded":
    case "partingReported":
    case "disconnecting":
    case "disconnected":
    case "proposed":
      return evolveStanding(dialog, change);
    case "negotiated": {
      const { remote, terms } = change.value;
      const before = dialog.negotiation;
      let next: Dialog = { ...dialog, negotiation: change.value };
      if (!before || !isDeepStrictEqual(forRelay(change.value), forRelay(before))) next = touchLeg(next);
      const isSame =
        isDeepStrictEqual(terms, dialog.negotiation?.terms) && remote.receives === dialog.negotiation?.remote.receives;
      return isSame ? next : touchConnection(next);
    }
    case "discrete":
      return evolveDiscrete(dialog, change.value);
    case "listenerChanged":
      return { ...dialog, listener: change.value };
    case "channelChanged": {
      const { channel, channelVersion } = change.value;
      return { ...dialog, seat: dialog.seat && { ...dialog.seat, channel, channelVersion } };
    }
    case "qoeChanged":
      return touchConnection({ ...dialog, qoe: change.value });
    case "roleChanged":
      return changeRole(dialog, change.value);
    case "nominationAnswered":
      return touchConnection({ ...dialog, nomination: change.value });
    case "described":
      return { ...dialog, description: change.value };
    case "descriptionAgreed": {
      const moved = legs.previous.length > 0 && description?.leg === legs.current?.ref.id;
      const next = { ...dialog, description: description && { ...description, agreed: true } };
      return moved ? withLegs(next, { releasePreviousAt: legs.releasePreviousAt ?? change.value }) : next;
    }
    case "peerChanged": {
      const [before, after] = [dialog.peer.flow, change.value.flow];
      const next = { ...dialog, peer: change.value };
      if (isDeepStrictEqual([before.remote, before.transport], [after.remote, after.transport])) return next;
      // What went to the old flow is sent anew to this one, and the relay lets the client latch again.
      // An invitation may be ringing, so it stays the request that it is.
      const redirect = ({ unanswered }: Established): Partial<Established> => ({
        retryAt: 0,
        unanswered: unanswered?.request.referredBy && {
          ...unanswered,
          request: { ...unanswered.request, flow: after },
        },
      });
      return touchLeg(redirectBye(established(next, redirect)));
    }
    case "inviteSent":
      if (phase?.$case !== "invited") return dialog;
      return {
        ...dialog,
        localCseq: change.value.cseq,
        phase: tagged("invited", { ...phase.value, invite: change.value }),
      };
    case "progressed":
      if (phase?.$case === "calling")
        return { ...dialog, phase: tagged("calling", { ...phase.value, ringing: change.value.ringing }) };
      return phase?.$case === "invited"
        ? { ...dialog, phase: tagged("invited", { ...phase.value, progress: change.value }) }
        : dialog;
    case "answerDue":
      return phase?.$case === "calling"
        ? { ...dialog, phase: tagged("calling", { ...phase.value, answer: change.value }) }
        : dialog;
    case "introduced":
      return { ...dialog, persona: change.value };
    case "timerStarted": {
      const before = phase?.$case === "established" ? phase.value : { failures: 0, retryAt: 0, patientUntil: 0 };
      return { ...dialog, phase: tagged("established", { ...before, timer: change.value }) };
    }
    case "patienceExtended":
      return established(dialog, () => ({ patientUntil: change.value }));
    case "inviteAccepted":
      return established(dialog, () => ({ unacknowledged: change.value }));
    case "acknowledged":
      return ending(
        established(dialog, () => ({ unacknowledged: undefined })),
        { unacknowledged: undefined },
      );
    case "requestSent":
      return established({ ...dialog, localCseq: Math.max(dialog.localCseq, change.value.request.cseq) }, () => ({
        unanswered: change.value,
      }));
    case "requestEnded": {
      const { status, retryAt } = change.value;
      return established(status < 300 ? noteDemotionTold(dialog) : dialog, ({ failures }) => ({
        unanswered: undefined,
        failures: retryAt === undefined || status === 491 ? 0 : failures + 1,
        retryAt: retryAt ?? 0,
      }));
    }
    case "ended": {
      const closing = [...legs.closing, ...legs.previous, ...(legs.current ? [legs.current.ref] : [])];
      const { farewell } = change.value;
      const localCseq = farewell?.$case === "bye" ? farewell.value.cseq : dialog.localCseq;
      return {
        ...withoutDeliveries(dialog),
        localCseq,
        legs: { previous: [], closing },
        phase: tagged("ending", change.value),
      };
    }
    case "departureReported":
      return ending(dialog, { reported: true });
    case "farewellEnded":
      return ending(dialog, { farewell: undefined });
  }
}
