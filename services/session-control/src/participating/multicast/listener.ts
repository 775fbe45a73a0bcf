import type { Dialog, Listener } from "@talkburst/contracts/participating";
import type { Tuning } from "@talkburst/contracts/relay";
import type { Contact, Request } from "@talkburst/contracts/signalling";
import type { Debt } from "@talkburst/event-log";
import {
  type Description,
  FLUTE_PROTOCOL,
  SRTP_PROFILE,
  type Stream,
  withChannel,
  writeDescription,
} from "@talkburst/sdp";
import { tagged } from "../../tagged.ts";
import { isInSession, streamsInUse } from "../dialog/media.ts";
import { request } from "../messages.ts";
import type { DialogChange, Situation, UserEffect } from "../model.ts";
import { announcedStreams, withUnicastHeld } from "./streams.ts";

export const MULTICAST_TAG = "+g.poc.multicast";
export const NEW_LISTENER: Listener = { live: false, announced: 0 };

export function listenerFor(contact: Contact | undefined): Listener | undefined {
  return contact && MULTICAST_TAG in contact.parameters ? NEW_LISTENER : undefined;
}

/** It listens to a channel whose key, or which itself, has been replaced. */
export function lacksKey({ seat, negotiation }: Dialog): boolean {
  const { reception } = negotiation ?? {};
  return (
    reception !== undefined && seat?.channel !== undefined && reception.keyGeneration !== seat.channel.keyGeneration
  );
}

/** One that listens gets a change by an offer instead (Multicast PoC 6.1.3.2, note 2). */
export function lacksAnnouncement(dialog: Dialog): boolean {
  const { listener, seat, negotiation } = dialog;
  if (!listener || !isInSession(dialog) || listener.announced === (seat?.channel?.serial ?? 0)) return false;
  return !seat?.channel || (listener.live && !negotiation?.reception);
}

/** 6.2.3.1.1. A client that never joined has no m-lines of the channel yet. */
function stopping(description: Description, payloadType: number): Description {
  const closed: Stream[] = [
    { kind: "declined", media: "audio", protocol: SRTP_PROFILE, formats: String(payloadType) },
    { kind: "declined", media: "application", protocol: FLUTE_PROTOCOL, formats: "0" },
  ];
  const protocolOf = (stream: Stream): string | undefined => (stream.kind === "declined" ? stream.protocol : undefined);
  const missing = closed.filter(
    (stream) => !description.streams.some((each) => protocolOf(each) === protocolOf(stream)),
  );
  return { ...description, streams: [...description.streams, ...missing] };
}

/** The INFO that tells of the channel as it now is (6.2.4.1), or that there is none. It is no offer. */
export function announcement(dialog: Dialog, { user, policy }: Situation): Request | undefined {
  const { seat, description: last, negotiation } = dialog;
  const unicast = streamsInUse(dialog);
  if (!seat || !last || !unicast) return undefined;
  const description = seat.channel
    ? withChannel(withUnicastHeld(unicast), announcedStreams(dialog, seat, seat.channel, policy))
    : stopping(unicast, negotiation?.remote.payloadType ?? 0);
  const sdp = writeDescription(description, {
    id: dialog.openedAt,
    version: last.version + 1,
    address: last.originAddress,
  });
  return request(user, dialog, "INFO", dialog.localCseq + 1, {
    announces: seat.channel?.serial ?? 0,
    statement: { sdp },
  });
}

/** Whatever it has said, it is not told again. One that has refused just stays on unicast. */
export function noteAnnounced({ listener }: Dialog, announced: number): DialogChange[] {
  return listener ? [tagged("listenerChanged", { ...listener, announced })] : [];
}

/** It has refused the new key. The relay has been sending it unicast since the key changed. */
export function dropReception({ negotiation }: Dialog): DialogChange[] {
  return negotiation?.reception ? [tagged("negotiated", { ...negotiation, reception: undefined })] : [];
}

export function tuningOf({ seat, negotiation }: Dialog): Tuning | undefined {
  const { reception } = negotiation ?? {};
  return seat && reception && { sessionId: seat.focus.sessionId, keyGeneration: reception.keyGeneration };
}

/** One that is catching up would hear the channel and the past at once. */
export function livenessDebts(dialog: Dialog): Debt<UserEffect>[] {
  const { id, listener, seat, legs } = dialog;
  const leg = legs.current?.ports && legs.current.ref;
  if (!listener || listener.live || !seat?.channel || !leg || !isInSession(dialog)) return [];
  const receipt = { kind: "legLive", dialog: id, sessionId: seat.focus.sessionId } as const;
  return [{ id: `live ${leg.id} ${receipt.sessionId}`, effect: { kind: "awaitLive", leg, receipt } }];
}

export function noteLive({ listener, seat }: Dialog, sessionId: string): DialogChange[] {
  const isNews = listener && !listener.live && seat?.focus.sessionId === sessionId;
  return isNews ? [tagged("listenerChanged", { ...listener, live: true })] : [];
}
