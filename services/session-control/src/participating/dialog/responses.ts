import type { Dialog } from "@talkburst/contracts/participating";
import type { Request, Response } from "@talkburst/contracts/signalling";
import { tagged } from "../../tagged.ts";
import { request, toEdge } from "../messages.ts";
import { changed, only, type Situation, type UserDecision } from "../model.ts";
import { takeRinging } from "../pre-established/ringing.ts";
import { dismissStray, takeInviteResponse, takeLateAcceptance } from "./terminating.ts";
import { takeUpkeepResponse } from "./upkeep.ts";

/** Finds the request of ours that a response belongs to. Every 2xx to an INVITE gets an ACK, wanted or not. */
export function takeResponse(dialog: Dialog | undefined, response: Response, situation: Situation): UserDecision {
  const { status, method, cseq } = response;
  const answers = (sent: Request | undefined): sent is Request => sent?.method === method && sent.cseq === cseq;
  const accepts = method === "INVITE" && status >= 200 && status < 300;
  const phase = dialog?.phase;
  if (dialog && phase?.$case === "invited" && answers(phase.value.invite)) {
    return takeInviteResponse(dialog, phase.value, phase.value.invite, response, situation);
  }
  const sent = phase?.$case === "established" ? phase.value.unanswered?.request : undefined;
  if (status < 200)
    return dialog && answers(sent) && sent.referredBy ? changed(dialog, takeRinging(dialog, status)) : {};

  const farewell = phase?.$case === "ending" ? phase.value.farewell : undefined;
  if (dialog && farewell && farewell.$case !== "refusal" && answers(farewell.value)) {
    // The connection is gone. The BYE stays owed, for the client to get when it has connected again.
    if (method === "BYE" && status === 503) return {};
    if (phase?.$case === "ending" && method === "BYE" && status === 500 && dialog.localCseq > cseq) {
      // A NOTIFY has overtaken it (RFC 3261 12.2.2).
      const again = tagged("bye", { ...farewell.value, cseq: dialog.localCseq + 1 });
      return changed(dialog, [tagged("ended", { ...phase.value, farewell: again })]);
    }
    return accepts ? takeLateAcceptance(dialog, response, situation) : changed(dialog, [tagged("farewellEnded", {})]);
  }
  if (!dialog || (accepts && response.toTag !== dialog.peer.remoteTag)) {
    return accepts ? only(...dismissStray(situation.user, response)) : {};
  }

  const ack = accepts ? [toEdge("request", request(situation.user, dialog, "ACK", cseq))] : [];
  const changes =
    phase?.$case === "established" && answers(sent)
      ? takeUpkeepResponse(dialog, phase.value, sent, response, situation)
      : [];
  return changed(dialog, changes, ...ack);
}
