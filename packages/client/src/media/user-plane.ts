import { type ClientMessage, decodeFloorPacket, encodeFloorPacket, type FloorMessage } from "@talkburst/floor-protocol";
import { emptyReceiverReport, type RtpPacket, readRtp, writeRtp } from "@talkburst/rtp";
import { Alarm, now } from "../alarm.ts";
import type { AudioFrame, EncodedFrame } from "../api/audio.ts";
import { ClientError } from "../api/errors.ts";
import type { Channel, Datagram, MediaSockets, Network } from "../network.ts";
import { randomUint32 } from "../random.ts";
import { Admission, sameEndpoint } from "./admission.ts";
import { decodePcm } from "./codecs.ts";
import { Merge } from "./merge.ts";
import type { Terms } from "./negotiation.ts";
import { RtpSource } from "./rtp-source.ts";

export interface UserPlaneListener {
  moved(): void;
  floorMessage(message: FloorMessage): void;
  audio(frame: AudioFrame): void;
}

type State =
  | { readonly name: "early" }
  | { readonly name: "connected"; readonly terms: Terms; readonly listener: UserPlaneListener }
  | { readonly name: "closed" };

/** For each socket; the oldest go first. */
const MAX_EARLY_PACKETS = 64;
/** How long before a move the new relay's packets may have come. */
const EARLY_MS = 2000;
/** The first keep-alive may be lost, or reach the relay before the leg is open, so the next few follow soon. */
const FIRST_KEEP_ALIVE_GAP_MS = 100;

/** The media sockets of one session, and the relay at their other end. */
export class UserPlane {
  readonly #sockets: MediaSockets;
  readonly #keepAliveMs: number;
  readonly #source = new RtpSource(randomUint32(), randomUint32(), randomUint32());
  readonly #admission = new Admission();
  readonly #merge = new Merge();
  readonly #gapAlarm = new Alarm(() => this.#play(this.#merge.advance(now())));
  readonly #alarm = new Alarm(() => this.#keepAlive());
  /** Packets can overtake the SDP, in an answer or an ACK, that tells whether their source is the relay. */
  readonly #early: Record<Channel, { readonly datagram: Datagram; readonly at: number }[]> = { rtp: [], control: [] };
  #state: State = { name: "early" };
  #unicastAt = -Infinity;
  #keepAliveGapMs = FIRST_KEEP_ALIVE_GAP_MS;

  static async open(network: Network, localAddress: string, keepAliveMs: number): Promise<UserPlane> {
    let plane: UserPlane | undefined;
    try {
      const sockets = await network.openMedia(localAddress, (datagram) => {
        if (plane) plane.#receive(datagram);
      });
      plane = new UserPlane(sockets, keepAliveMs);
      return plane;
    } catch (cause) {
      throw new ClientError("media", `cannot open media sockets on ${localAddress}: ${cause}`, { cause });
    }
  }

  private constructor(sockets: MediaSockets, keepAliveMs: number) {
    this.#sockets = sockets;
    this.#keepAliveMs = keepAliveMs;
  }

  get ports(): MediaSockets["ports"] {
    return this.#sockets.ports;
  }

  /** When speech last came from the relay. */
  get unicastAt(): number {
    return this.#unicastAt;
  }

  /** Starts, or goes on under new terms. A burst in progress keeps its numbering. */
  connect(terms: Terms, listener: UserPlaneListener): void {
    const before = this.#state;
    if (before.name === "closed") return;
    this.#state = { name: "connected", terms, listener };
    if (!this.#admission.moveTo(terms.relay, now())) return;
    this.#keepAliveGapMs = FIRST_KEEP_ALIVE_GAP_MS;
    this.#keepAlive();
    if (before.name === "connected") listener.moved();
    const since = before.name === "early" ? -Infinity : now() - EARLY_MS;
    for (const { datagram, at } of [...this.#early.control.splice(0), ...this.#early.rtp.splice(0)]) {
      if (at > since && this.#admission.admits(datagram, now())) this.#receive(datagram);
    }
  }

  startBurst(): void {
    this.#source.startBurst();
  }

  /** `at` is when the frame is due. Returns its sequence number, unless the stream is on hold. */
  sendAudio(frame: Required<EncodedFrame>, at: number): number | undefined {
    if (this.#state.name !== "connected" || !this.#state.terms.sending) return undefined;
    const { format, codec, relay } = this.#state.terms;
    const packet = this.#source.next(frame, format.payloadType, codec.clockRate, at);
    this.#sockets.send("rtp", writeRtp(packet), relay.rtp);
    return packet.sequence;
  }

  sendFloor(message: ClientMessage): void {
    if (this.#state.name !== "connected") return;
    this.#sockets.send("control", encodeFloorPacket(this.#source.ssrc, message), this.#state.terms.relay.floor);
  }

  /** A talker's packet as a Multicast PoC Channel has brought it. The channel does not spare the talker. */
  hearChannel(rtp: Uint8Array): void {
    const packet = readRtp(rtp);
    if (!packet || packet.payload.length === 0 || packet.ssrc === this.#source.ssrc) return;
    this.#play(this.#merge.take(packet, "channel", now()));
  }

  close(): void {
    if (this.#state.name === "closed") return;
    this.#state = { name: "closed" };
    this.#alarm.clear();
    this.#gapAlarm.clear();
    this.#sockets.close();
  }

  #keepAlive(): void {
    if (this.#state.name !== "connected") return;
    const { relay, format, ownPayloadType } = this.#state.terms;
    this.#sockets.send("rtp", writeRtp(this.#source.keepAlive([format.payloadType, ownPayloadType])), relay.rtp);
    const report = emptyReceiverReport(this.#source.ssrc);
    this.#sockets.send("control", report, relay.rtcp);
    if (!sameEndpoint(relay.floor, relay.rtcp)) this.#sockets.send("control", report, relay.floor);
    const gapMs = Math.min(this.#keepAliveGapMs, this.#keepAliveMs);
    this.#keepAliveGapMs = gapMs * 4;
    this.#alarm.set(now() + gapMs);
  }

  #receive(datagram: Datagram): void {
    const state = this.#state;
    if (state.name === "closed") return;
    if (state.name === "early" || !this.#admission.admits(datagram, now())) {
      const early = this.#early[datagram.channel];
      if (early.push({ datagram, at: now() }) > MAX_EARLY_PACKETS) early.shift();
      return;
    }
    if (datagram.channel === "control") {
      const decoded = decodeFloorPacket(datagram.bytes);
      if (decoded.ok) state.listener.floorMessage(decoded.message);
      return;
    }
    const packet = readRtp(datagram.bytes);
    if (!packet || packet.payload.length === 0) return;
    const { format, ownPayloadType } = state.terms;
    if (packet.payloadType !== ownPayloadType && packet.payloadType !== format.payloadType) return;
    this.#unicastAt = now();
    this.#play(this.#merge.take(packet, "unicast", now()));
  }

  #play(packets: readonly RtpPacket[]): void {
    if (this.#state.name === "connected") this.#gapAlarm.set(this.#merge.deadline);
    for (const { payloadType: _payloadType, ...frame } of packets) {
      // A listener may hang up at any frame.
      const state = this.#state;
      if (state.name === "connected")
        state.listener.audio({ ...frame, pcm: decodePcm(state.terms.codec, frame.payload) });
    }
  }
}
