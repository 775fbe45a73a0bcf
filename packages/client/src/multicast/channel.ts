import {
  areCompatible,
  type ChannelFiles,
  type ChannelSpeech,
  type ChannelStream,
  channelFilesOf,
  channelSpeechOf,
  type Description,
  type Format,
  isSameChannelStream,
} from "@talkburst/sdp";

/** The Media Parameters of a Multicast PoC Channel. */
export interface Channel {
  readonly speech: ChannelSpeech;
  readonly files: ChannelFiles | undefined;
}

/** Absent unless its speech has one codec, which is the session's (Multicast PoC 6.1.2.1 step 3). */
export function channelIn(description: Description, { codec }: Format): Channel | undefined {
  const speech = channelSpeechOf(description);
  const [format, second] = speech?.formats ?? [];
  if (!speech || !format || second || !areCompatible(codec, format.codec)) return undefined;
  return { speech, files: channelFilesOf(description) };
}

export function streamsOf({ speech, files }: Channel): ChannelStream[] {
  return files ? [speech, files] : [speech];
}

export function hasSameSpeech(a: Channel | undefined, b: Channel | undefined): boolean {
  return a !== undefined && b !== undefined && isSameChannelStream(a.speech, b.speech);
}

export function isSameChannel(a: Channel | undefined, b: Channel | undefined): boolean {
  return hasSameSpeech(a, b) && (a?.files && b?.files ? isSameChannelStream(a.files, b.files) : a?.files === b?.files);
}

/** As much of an offered channel as the answer has left unchanged. */
export function agreedChannel(offered: Channel, answered: Channel | undefined): Channel | undefined {
  if (!hasSameSpeech(offered, answered)) return undefined;
  return isSameChannel(offered, answered) ? offered : { speech: offered.speech, files: undefined };
}
