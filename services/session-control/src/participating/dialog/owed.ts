import type { Dialog, Ending, Unacknowledged } from "@talkburst/contracts/participating";
import type { Request } from "@talkburst/contracts/signalling";
import type { Debt } from "@talkburst/event-log";
import { tagged } from "../../tagged.ts";
import { discreteDebts } from "../discrete/discrete.ts";
import { asFocus, report, respond, toEdge } from "../messages.ts";
import { REPEAT_MS, type UserEffect } from "../model.ts";
import { livenessDebts, tuningOf } from "../multicast/listener.ts";
import { standingDebts } from "../pre-established/connecting.ts";
import { invitationOf } from "../pre-established/visit.ts";
import { earOf } from "../simultaneous/ear.ts";
import { isInSession } from "./media.ts";

const REFUSED_PUT_REPEAT_MS = 500;

type Owed = Debt<UserEffect>[];

function legDebts(user: string, owner: Dialog): Owed {
  const {
    id: dialog,
    legs: { current, previous, closing },
    peer,
    seat,
    negotiation,
    standing,
  } = owner;
  const debts: Owed = closing.map((leg) => ({
    id: `close ${leg.id}`,
    effect: { kind: "closeLeg", leg, receipt: { kind: "legClosed", dialog, leg: leg.id } },
  }));
  if (current?.ports && !current.seated && previous.length > 0 && (!standing || isInSession(owner))) {
    const leg = current.ref;
    debts.push({
      id: `seat ${leg.id}`,
      effect: { kind: "awaitSeat", leg, receipt: { kind: "legSeated", dialog, leg: leg.id } },
    });
  }
  if (!current || current.confirmedVersion === current.version) return debts;
  const put = {
    id: current.ref.id,
    user,
    version: current.version,
    callId: peer.callId,
    sessionId: ((!standing || isInSession(owner)) && seat?.focus.sessionId) || "",
    signallingAddress: peer.flow.remote.address,
    signallingPort: peer.flow.remote.port,
    signallingLocalAddress: peer.flow.local.address,
    vouched: peer.flow.trusted,
    remote: negotiation?.remote,
    standing: standing && true,
    ear: earOf(user, owner),
    tuning: tuningOf(owner),
  };
  return [
    ...debts,
    {
      id: `put ${put.id} ${put.version} ${put.sessionId}`,
      effect: { kind: "putLeg", dialog, relay: current.ref.relay, put },
      repeatMs: REFUSED_PUT_REPEAT_MS,
    },
  ];
}

/** Owed for the life of the dialog: after a take-over, it shows whether the session still has this participant. */
function connection(user: string, dialog: Dialog): Owed {
  const { legs, negotiation, persona, connectionVersion: version, qoe, nomination } = dialog;
  const visit = dialog.standing?.visit;
  const hasSeat = !dialog.standing || (visit && dialog.seat && !invitationOf(visit));
  if (!legs.current?.ports || !negotiation || !hasSeat) return [];
  const connected = {
    version,
    legs: [...legs.previous, legs.current.ref],
    // A Pre-established Session may be older than the user's subscription.
    terms: { ...negotiation.terms, maxPriority: Math.min(negotiation.terms.maxPriority, dialog.maxFloorPriority) },
    ...persona,
    qoe,
    nomination,
    onHold: !negotiation.remote.receives || undefined,
    multicast: dialog.listener && true,
    selfPlaced: dialog.ownPlacement && true,
  };
  return [{ id: `connected ${version}`, effect: report(user, dialog, tagged("connected", connected)) }];
}

function unanswered(kind: "request" | "cancel", request: Request | undefined): Owed {
  return request ? [{ id: `${kind} ${request.cseq}`, effect: toEdge(kind, request), repeatMs: REPEAT_MS }] : [];
}

function unacknowledged(waiting: Unacknowledged | undefined): Owed {
  return waiting
    ? [{ id: `accept ${waiting.cseq}`, effect: toEdge("respond", waiting.response), repeatMs: REPEAT_MS }]
    : [];
}

function farewell(dialog: Dialog, { farewell }: Ending): Owed {
  if (farewell?.$case !== "refusal")
    return unanswered(farewell?.$case === "cancel" ? "cancel" : "request", farewell?.value);
  return [
    {
      id: "refuse",
      effect: { ...toEdge("respond", farewell.value), receipt: { kind: "refusalSent", dialog: dialog.id } },
    },
  ];
}

function phaseDebts(user: string, dialog: Dialog): Owed {
  const { phase } = dialog;
  switch (phase?.$case) {
    case "calling": {
      if (dialog.standing) return [];
      if (!dialog.seat)
        return [{ id: "join", effect: report(user, dialog, tagged("join", phase.value.join)), repeatMs: REPEAT_MS }];
      const ringing = phase.value.ringing
        ? [{ id: "ring", effect: respond(phase.value.reply, 180, { statement: asFocus(dialog) }) }]
        : [];
      return [...connection(user, dialog), ...ringing];
    }
    case "invited": {
      const { invite, progress } = phase.value;
      const id = `progress ${progress.ringing} ${progress.unconfirmed}`;
      const news =
        progress.ringing || progress.unconfirmed
          ? [{ id, effect: report(user, dialog, tagged("progress", progress)) }]
          : [];
      return [...unanswered("request", invite), ...news];
    }
    case "established":
      return [
        ...connection(user, dialog),
        ...unacknowledged(phase.value.unacknowledged),
        ...unanswered(phase.value.unanswered?.cancelled ? "cancel" : "request", phase.value.unanswered?.request),
      ];
    case "ending": {
      const { reported, departure } = phase.value;
      const left = {
        ...report(user, dialog, tagged("left", departure)),
        receipt: { kind: "departureReported", dialog: dialog.id },
      } as const;
      const last = phase.value.unacknowledged
        ? unacknowledged(phase.value.unacknowledged)
        : farewell(dialog, phase.value);
      return reported ? last : [{ id: "left", effect: left }, ...last];
    }
    case undefined:
      return [];
  }
}

export function owedBy(user: string, dialog: Dialog): Owed {
  return [
    // A MESSAGE that is under way has the lowest CSeq.
    ...discreteDebts(user, dialog),
    ...legDebts(user, dialog),
    ...phaseDebts(user, dialog),
    ...standingDebts(user, dialog),
    ...livenessDebts(dialog),
  ].map((debt) => ({
    ...debt,
    id: `${dialog.id} ${debt.id}`,
  }));
}
