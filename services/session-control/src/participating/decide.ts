import type { LegRef } from "@talkburst/contracts/call";
import type { Dialog, UserState } from "@talkburst/contracts/participating";
import type { DialogRequest, Response, Signal } from "@talkburst/contracts/signalling";
import { tagged } from "../tagged.ts";
import { takeAck, takeRequest } from "./dialog/client-requests.ts";
import { obey, takeLegReply } from "./dialog/directives.ts";
import { call, cancel } from "./dialog/originating.ts";
import { takeResponse } from "./dialog/responses.ts";
import { resume } from "./dialog/upkeep.ts";
import { noteMediaAnswered, takeDeliveryResponse, takeMedia, takeMediaNotice } from "./discrete/discrete.ts";
import { pruneBranches } from "./invitation/branches.ts";
import { respond } from "./messages.ts";
import {
  changed,
  dialogOf,
  only,
  type Situation,
  type Subscription,
  together,
  type UserCommand,
  type UserDecision,
} from "./model.ts";
import { noteLive } from "./multicast/listener.ts";
import { takeBulletin } from "./notifier/bulletins.ts";
import { noteAnswered } from "./notifier/notifier.ts";
import { takeNotifyResponse } from "./notifier/notifying.ts";
import { takeDialogPetition, takeInitialPetition } from "./notifier/requests.ts";
import { takeMessage, takeMessageResponse, takePagingCommand } from "./paging/paging.ts";
import { takeAcknowledgement } from "./pre-established/connecting.ts";
import { registerThirdParty } from "./registration/core-registration.ts";
import { takeRegNotice, takeSubscribeResponse } from "./registration/reg-subscription.ts";
import { register } from "./registration/registrar.ts";
import { publish, takeSharedSettings } from "./settings/publications.ts";

function usesLeg({ dialogs }: UserState, { id }: LegRef): boolean {
  return dialogs.some(({ legs }) => legs.current?.ref.id === id || legs.previous.some((leg) => leg.id === id));
}

/** Hands a command to the feature whose business it is. */
export function decide(state: UserState, command: UserCommand, situation: Situation): UserDecision {
  switch (command.kind) {
    case "signal":
      return takeSignal(state, command.signal, command.subscription, situation);
    case "directive":
      return obey(state, command.directive, command.subscription, situation);
    case "bulletin":
      return takeBulletin(state, command.bulletin, situation);
    case "mediaNotice":
      return takeMediaNotice(state, command.notice);
    case "petitionAnswered":
      return noteAnswered(state, command.notifier, command.transaction);
    case "paging":
      return takePagingCommand(state, command.command, command.subscription, situation);
    case "sharedSettings":
      return takeSharedSettings(state, command.shared, situation);
    case "resumed":
      return together(state.dialogs.map((dialog) => resume(dialog, situation)));
    case "legInquiry":
      return usesLeg(state, command.leg) ? {} : only({ kind: "closeLeg", leg: command.leg });
    case "fleetChanged":
      return {};
    default: {
      const dialog = dialogOf(state, command.dialog);
      return dialog ? takeReceipt(state, dialog, command, situation) : {};
    }
  }
}

function takeReceipt(
  state: UserState,
  dialog: Dialog,
  command: Extract<UserCommand, { dialog: string }>,
  situation: Situation,
): UserDecision {
  switch (command.kind) {
    case "legReply":
      return takeLegReply(state, dialog, command, situation);
    case "legClosed":
      return changed(dialog, [tagged("legClosed", command.leg)]);
    case "legSeated":
      return changed(dialog, dialog.legs.current?.ref.id === command.leg ? [tagged("legSeated", {})] : []);
    case "legLive":
      return changed(dialog, noteLive(dialog, command.sessionId));
    case "mediaAnswered":
      return changed(dialog, noteMediaAnswered(dialog, command.transaction));
    case "departureReported":
      return changed(dialog, [tagged("departureReported", {})]);
    case "refusalSent":
      return changed(dialog, [tagged("farewellEnded", {})]);
    case "partingReported":
      return changed(dialog, [tagged("partingReported", command.participant)]);
    case "signalAcknowledged":
      return changed(dialog, takeAcknowledgement(dialog, command, situation.now));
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
    case "publish":
      return publish(state, kind.value, situation);
    case "message":
      return takeMessage(state, kind.value, subscription, situation);
    case "invite":
      return call(state, kind.value, subscription, situation);
    case "cancel":
      return cancel(state, kind.value.transaction, situation);
    case "initialRequest":
      return takeInitialPetition(state, kind.value, subscription, situation);
    case "request":
      return takeDialogRequest(state, kind.value, subscription, situation);
    case "ack": {
      const dialog = dialogOf(state, kind.value.dialogId);
      return dialog ? takeAck(dialog, kind.value, situation) : {};
    }
    case "response":
      return takeAnyResponse(state, kind.value, situation);
    case undefined:
      return {};
  }
}

function takeDialogRequest(
  state: UserState,
  request: DialogRequest,
  subscription: Subscription,
  situation: Situation,
): UserDecision {
  const { dialogId, reply, method, content } = request;
  if (content.notice) return takeRegNotice(state, request, content.notice, situation);
  if (content.refer || content.subscribe) return takeDialogPetition(state, request, subscription, situation);
  const dialog = dialogOf(state, dialogId);
  if (dialog && content.body) return takeMedia(state, dialog, request, content.body, situation);
  if (dialog) return takeRequest(dialog, request, situation);
  return only(respond(reply, method === "BYE" && state.recentlyClosed.includes(dialogId) ? 200 : 481));
}

function takeAnyResponse(state: UserState, response: Response, situation: Situation): UserDecision {
  if (response.method === "SUBSCRIBE") return takeSubscribeResponse(state, response, situation);
  if (response.method === "NOTIFY") return takeNotifyResponse(state, response, situation);
  const dialog = dialogOf(state, response.dialogId);
  if (response.method === "MESSAGE")
    return dialog
      ? changed(dialog, takeDeliveryResponse(dialog, response, situation.now))
      : takeMessageResponse(state, response, situation);
  return together([
    takeResponse(dialog, response, situation),
    dialog ? pruneBranches(state, dialog, response, situation) : {},
  ]);
}
