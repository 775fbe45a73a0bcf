import {
  agreeFloorParameters,
  areCompatible,
  type ChannelStream,
  type Description,
  type Endpoint,
  type FloorParameters,
  type Format,
  floorOf,
  makeAnswer,
  makeOffer,
  type Origin,
  parseDescription,
  receives,
  type Sockets,
  type Stream,
  speechOf,
  withChannel,
  writeDescription,
} from "@talkburst/sdp";
import type { Codec } from "../api/audio.ts";
import type { QoeProfile } from "../api/options.ts";
import { codecOf, renumbered } from "./codecs.ts";

/** What this client can take. */
export interface Abilities {
  readonly formats: readonly Format[];
  readonly floor: FloorParameters;
  /** Of its sockets, which reach only addresses of the same family. */
  readonly localAddress: string;
}

/** What an offer and its answer have settled. */
export interface Terms {
  readonly relay: Sockets;
  readonly codec: Codec;
  /** As the server describes the codec: its payload type is the one to send. */
  readonly format: Format;
  /** Ours for the codec, which differs only if an answer renumbered it (RFC 3264 6.1). */
  readonly ownPayloadType: number;
  /** False while the server has the stream on hold. */
  readonly sending: boolean;
  readonly floor: FloorParameters;
  readonly qoe: QoeProfile | undefined;
}

/** What this side says beyond its streams. */
export interface Wishes {
  readonly onHold: boolean;
  readonly qoe: QoeProfile | undefined;
  readonly primary: boolean;
  readonly locked: boolean;
}

export type Verdict =
  | { readonly ok: true; readonly terms: Terms; readonly description: Description }
  | { readonly ok: false; readonly cause: string };

function reachable({ address, port }: Endpoint, localAddress: string): boolean {
  return port > 0 && address !== "0.0.0.0" && address !== "::" && address.includes(":") === localAddress.includes(":");
}

/** The terms that the server's offer or answer leads to, or why there are none (PoC Control Plane 6.2.1.2 step 1). */
export function judge(sdp: string | undefined, { formats, floor, localAddress }: Abilities): Verdict {
  if (sdp === undefined) return { ok: false, cause: "there is no SDP" };
  const parsed = parseDescription(sdp);
  if (!parsed.ok) return parsed;
  const { description } = parsed;
  const [speech, control] = [speechOf(description), floorOf(description)];
  if (!speech || !control) return { ok: false, cause: "the SDP has no speech with floor control" };
  const relay = { rtp: speech.rtp, rtcp: speech.rtcp, floor: control.endpoint };
  const stray = Object.values(relay).find((endpoint) => !reachable(endpoint, localAddress));
  if (stray) return { ok: false, cause: `media cannot go from ${localAddress} to ${stray.address} port ${stray.port}` };

  for (const format of speech.formats) {
    const own = formats.find(({ codec }) => areCompatible(codec, format.codec));
    const codec = codecOf(format);
    if (!own || !codec) continue;
    const sending = receives(speech.direction);
    const agreed = agreeFloorParameters(control.parameters, floor);
    const terms = {
      relay,
      codec,
      format,
      ownPayloadType: own.payloadType,
      sending,
      floor: agreed,
      qoe: description.qoe?.profile,
    };
    return { ok: true, description, terms };
  }
  return { ok: false, cause: `the SDP has none of the codecs ${formats.map(({ codec }) => codec.name).join(", ")}` };
}

/** TBCP has no labels (PoC Control Plane 6.1.3.1a). */
function unlabelled(stream: Stream): Stream {
  return stream.kind === "speech" ? { ...stream, label: undefined } : stream;
}

/** RFC 3264 8.4. */
function held(stream: Stream): Stream {
  if (stream.kind !== "speech" || !receives(stream.direction)) return stream;
  return { ...stream, direction: stream.direction === "sendrecv" ? "sendonly" : "inactive" };
}

/** Multicast PoC 6.1.5.1 steps 3 and 4. It keeps the server's label, unless that is missing or another stream has it. */
function listening(streams: readonly ChannelStream[], speechLabel: string | undefined): ChannelStream[] {
  const taken = new Set([speechLabel]);
  return streams.map((stream): ChannelStream => {
    let label = stream.label ?? stream.kind;
    while (taken.has(label)) label += "-2";
    taken.add(label);
    return { ...stream, label, direction: "recvonly" };
  });
}

/** The offers and answers of one session (RFC 3264). After the first exchange its codec stays, unless it is reopened. */
export class Negotiation {
  wishes: Wishes = { onHold: false, qoe: undefined, primary: false, locked: false };
  readonly #sockets: Sockets;
  #abilities: Abilities;
  #origin: Origin;
  #own: Description;
  #lastWritten: string | undefined;
  /** Each format that has been offered. */
  #used: readonly Format[];

  constructor(abilities: Abilities, sockets: Sockets, id: number) {
    this.#abilities = abilities;
    this.#sockets = sockets;
    this.#origin = { id, version: 1, address: sockets.rtp.address };
    this.#own = makeOffer(sockets, abilities.formats, abilities.floor);
    this.#used = abilities.formats;
  }

  /** Returns what brings back the present wishes and codecs. */
  checkpoint(): () => void {
    const [wishes, abilities, own] = [this.wishes, this.#abilities, this.#own];
    return (): void => {
      [this.wishes, this.#abilities, this.#own] = [wishes, abilities, own];
    };
  }

  /** The next offer has these codecs. */
  reopen(wished: readonly Format[]): void {
    const formats = renumbered(wished, this.#used);
    this.#used = [...new Set([...this.#used, ...formats])];
    this.#restrictTo(formats);
  }

  judge(sdp: string | undefined): Verdict {
    return judge(sdp, this.#abilities);
  }

  /** Our side, as the next offer or as the answer to the offer just taken. */
  describe(): string {
    const changed = (this.#lastWritten ?? this.#write()) !== this.#write();
    // RFC 3264 section 8.
    if (changed) this.#origin = { ...this.#origin, version: this.#origin.version + 1 };
    this.#lastWritten = this.#write();
    return this.#lastWritten;
  }

  /**
   * An offer from this side's own wishes, whatever direction it last had to answer with (RFC 6337 5.3). With the streams
   * of a channel, unicast only sends (Multicast PoC 6.1.5.1 step 2).
   */
  offer(channel: readonly ChannelStream[] = []): string {
    const direction = channel.length > 0 ? "sendonly" : "sendrecv";
    const directed = (stream: Stream): Stream => (stream.kind === "speech" ? { ...stream, direction } : stream);
    this.#own = withChannel(
      { streams: this.#own.streams.map(directed) },
      listening(channel, speechOf(this.#own)?.label),
    );
    return this.describe();
  }

  /** The answer to the offer just taken accepts these of its streams, each in its place. */
  acceptChannel(offer: Description, channel: readonly ChannelStream[]): void {
    const inPlace = (stream: Stream, index: number): Stream =>
      channel.find(({ kind }) => kind === offer.streams[index]?.kind) ?? stream;
    this.#own = withChannel(
      { streams: this.#own.streams.map(inPlace) },
      listening(channel, speechOf(this.#own)?.label),
    );
  }

  /** An offer that is refused changes nothing. */
  takeOffer(sdp: string | undefined): Verdict {
    const verdict = judge(sdp, this.#abilities);
    if (!verdict.ok) return verdict;
    const { format, floor, qoe } = verdict.terms;
    const { streams } = makeAnswer(verdict.description, this.#sockets, format, this.#abilities.floor);
    this.#own = { streams: floor.mbcp ? streams : streams.map(unlabelled) };
    this.#abilities = { ...this.#abilities, formats: [format] };
    this.wishes = { ...this.wishes, qoe };
    return { ...verdict, terms: { ...verdict.terms, ownPayloadType: format.payloadType } };
  }

  takeAnswer(sdp: string | undefined): Verdict {
    const verdict = judge(sdp, this.#abilities);
    if (!verdict.ok) return verdict;
    this.#restrictTo(this.#abilities.formats.filter(({ payloadType }) => payloadType === verdict.terms.ownPayloadType));
    return verdict;
  }

  #restrictTo(formats: readonly Format[]): void {
    const restricted = (stream: Stream): Stream => (stream.kind === "speech" ? { ...stream, formats } : stream);
    this.#own = { streams: this.#own.streams.map(restricted) };
    this.#abilities = { ...this.#abilities, formats };
  }

  #write(): string {
    const { onHold, qoe, primary, locked } = this.wishes;
    const wished = (stream: Stream): Stream => {
      if (stream.kind === "floor") return { ...stream, parameters: { ...stream.parameters, primary, locked } };
      return onHold ? held(stream) : stream;
    };
    const streams = this.#own.streams.map(wished);
    return writeDescription({ streams, qoe: qoe && { profile: qoe, mandatory: false } }, this.#origin);
  }
}
