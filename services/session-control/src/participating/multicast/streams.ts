import { trafficKeyOf, unwrapSessionKey, wrapSessionKey, writeMikey } from "@talkburst/channel";
import type { Channel, Refusal } from "@talkburst/contracts/call";
import type { Dialog } from "@talkburst/contracts/participating";
import type { Seat } from "@talkburst/contracts/session";
import type { Content } from "@talkburst/contracts/signalling";
import {
  type ChannelStream,
  channelFilesOf,
  channelSpeechOf,
  type Description,
  isChannelStream,
  isSameChannelStream,
  receives,
  type Stream,
  speechOf,
  withChannel,
} from "@talkburst/sdp";
import { tagged } from "../../tagged.ts";
import { warnings } from "../../warnings.ts";
import type { Overlay } from "../dialog/media.ts";
import type { DialogChange, Situation, UserPolicy } from "../model.ts";

/** Multicast PoC 6.2.4.1, steps 3 and 4: the speech, and then the files. */
function streamsOf({ codec }: Seat, channel: Channel): ChannelStream[] {
  const { speech, payloadType, filePort, tsi, ttl, tmgi, counting } = channel;
  const common = { ttl, direction: "sendonly", mbms: { tmgi, counting } } as const;
  return [
    { kind: "channel-speech", ...common, group: speech, label: "channel", formats: [{ payloadType, codec }] },
    { kind: "channel-files", ...common, group: { ...speech, port: filePort }, label: "channel-files", tsi },
  ];
}

/** FLUTE only for one that may get any Discrete Media: it brings every type, so one that bars some gets MESSAGEs. */
export function announcedStreams(dialog: Dialog, seat: Seat, channel: Channel, policy: UserPolicy): ChannelStream[] {
  return streamsOf(seat, channel).slice(0, dialog.barredContent || policy.discreteMediaTypes.length === 0 ? 1 : 2);
}

/** We go on taking the client's speech by unicast, and send it on the channel. */
export function withUnicastHeld(description: Description): Description {
  const streams = description.streams.map(
    (stream): Stream =>
      stream.kind === "speech"
        ? { ...stream, direction: receives(stream.direction) ? "recvonly" : "inactive" }
        : stream,
  );
  return { ...description, streams };
}

function mikeyFor(seat: Seat, { keyGeneration }: Channel, sessionKey: Uint8Array, { now, policy }: Situation): string {
  const trafficKey = trafficKeyOf(policy.multicastSecret, seat.focus.sessionId, keyGeneration);
  return writeMikey({ sessionKey, trafficKey, generation: keyGeneration, now });
}

function sessionKeyOf({ listener }: Dialog, { policy }: Situation): Uint8Array | undefined {
  return listener?.sessionKey && unwrapSessionKey(policy.multicastSecret, listener.sessionKey);
}

/** An offer of ours keeps a listener on the channel as that now is, and brings its key (6.1.3.2). */
export function channelOffer(dialog: Dialog, situation: Situation): Overlay | undefined {
  const { seat, negotiation } = dialog;
  const sessionKey = negotiation?.reception && sessionKeyOf(dialog, situation);
  if (!seat?.channel || !negotiation?.reception || !sessionKey) return undefined;
  const { serial, keyGeneration } = seat.channel;
  const { files } = negotiation.reception;
  const streams = streamsOf(seat, seat.channel).slice(0, files ? 2 : 1);
  const mikey = mikeyFor(seat, seat.channel, sessionKey, situation);
  return {
    reception: { serial, keyGeneration, files },
    apply: (description) => ({ ...withChannel(withUnicastHeld(description), streams), mikey }),
  };
}

interface ChannelAnswer {
  readonly overlay?: Overlay;
  readonly changes: readonly DialogChange[];
}

/**
 * 6.2.1.2 and 6.2.4.2. A stream that is not the announced one is rejected. But a client that has put its unicast on hold
 * for it would then hear nothing, so its offer is refused and all stays as it was.
 */
export function channelAnswer(
  dialog: Dialog,
  offer: Description,
  content: Content,
  situation: Situation,
): ChannelAnswer | Refusal {
  const { seat, listener } = dialog;
  const [speech, unicast] = [channelSpeechOf(offer), speechOf(offer)];
  if (!speech) return { changes: [] };
  const reject = (cause: string): ChannelAnswer | Refusal =>
    unicast && receives(unicast.direction) ? { changes: [] } : { status: 488, warning: warnings.own(cause) };
  if (!seat?.channel || !listener?.live) return reject("No multicast channel has been announced");
  const announced = announcedStreams(dialog, seat, seat.channel, situation.policy);
  const answerTo = (stream: Stream | undefined): ChannelStream | undefined => {
    if (!stream || !isChannelStream(stream)) return undefined;
    // FLUTE has only one direction, so its section need not name one (6.1.5.1 step 4).
    const ours = receives(stream.direction) ? announced.find((each) => isSameChannelStream(each, stream)) : undefined;
    return ours && { ...ours, label: stream.label ?? ours.label };
  };
  if (!answerTo(speech)) return reject("The multicast stream is not the one that was announced");
  const sessionKey = content.sessionKey ?? sessionKeyOf(dialog, situation);
  if (!sessionKey) return reject("The multicast channel needs a session key");

  const { serial, keyGeneration } = seat.channel;
  const mikey = mikeyFor(seat, seat.channel, sessionKey, situation);
  const apply = (answer: Description): Description => {
    const streams = answer.streams.map(
      (stream, index): Stream =>
        stream.kind === "floor"
          ? { ...stream, channelLabel: answerTo(speech)?.label }
          : (answerTo(offer.streams[index]) ?? stream),
    );
    return { ...withUnicastHeld({ ...answer, streams }), mikey };
  };
  const wrapped = content.sessionKey && wrapSessionKey(situation.policy.multicastSecret, content.sessionKey);
  return {
    overlay: { reception: { serial, keyGeneration, files: answerTo(channelFilesOf(offer)) !== undefined }, apply },
    // The answer to the INFO may never come.
    changes: [
      tagged("listenerChanged", { ...listener, announced: serial, sessionKey: wrapped ?? listener.sessionKey }),
    ],
  };
}
