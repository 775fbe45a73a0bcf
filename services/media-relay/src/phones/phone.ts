import type { Phone as PhoneTerms, RemoteMedia } from "@talkburst/contracts/relay";
import { decodeFloorPacket, encodeFloorPacket } from "@talkburst/floor-protocol";
import type { RtpPacket } from "@talkburst/rtp";
import { ContinuousStream } from "./continuous-stream.ts";
import { FloorParticipant, type Outcome } from "./floor-participant.ts";
import { type Key, Keypad } from "./keypad.ts";
import type { PhoneCounters } from "./metrics.ts";
import { payloadFormatOf } from "./payload-format.ts";
import { packetIn } from "./rtp-packet.ts";
import { Uplink } from "./uplink.ts";
import { VoiceDetector } from "./voice-detector.ts";

/** How long a voice may be silent and keep the floor. */
const HANG_MS = 800;
/** How long a phone may still send back what it was played. */
const ECHO_MS = 400;
/** How long a voice asks for nothing once it has been refused. */
const PAUSE_MS = 2000;

/** Each packet is the receiver's to keep. */
export interface PhoneWires {
  toPhone(packet: Buffer): void;
  toFloor(packet: Uint8Array): void;
  /** Speech for the session, as a PoC Client would have sent it. */
  speak(packet: Buffer, now: number): void;
}

function phoneIn({ phone }: RemoteMedia): PhoneTerms {
  if (!phone) throw new TypeError("These terms are not those of a phone");
  return phone;
}

function streamIdentity({ codec, ssrc, since }: PhoneTerms): string {
  return [codec.name, codec.fmtp, ssrc, since].join();
}

/** Stands between an ordinary SIP phone and a session, to which it is a PoC Client. Packets are only lent to it. */
export class Phone {
  readonly #wires: PhoneWires;
  readonly #counters: PhoneCounters;
  readonly #origin: number;
  readonly #keypad = new Keypad();
  readonly #uplink: Uplink;
  readonly #floor: FloorParticipant;
  #terms: RemoteMedia;
  #stream: ContinuousStream;
  #detector: VoiceDetector;
  /** The phone's own, which Taken tells the listeners. */
  #ssrc: number;
  #voiceAt = Number.NEGATIVE_INFINITY;
  #pausedUntil = Number.NEGATIVE_INFINITY;
  /** A sound that has not broken off since a burst was too long is hardly a voice. */
  #tooLongAt = Number.NEGATIVE_INFINITY;

  /** `origin` is the Unix time, in milliseconds, at which `now` was 0. */
  constructor(terms: RemoteMedia, wires: PhoneWires, counters: PhoneCounters, origin: number = performance.timeOrigin) {
    this.#terms = terms;
    this.#wires = wires;
    this.#counters = counters;
    this.#origin = origin;
    this.#ssrc = phoneIn(terms).ssrc;
    [this.#stream, this.#detector] = this.#mediaFor(phoneIn(terms));
    this.#uplink = new Uplink((packet, now) => wires.speak(packet, now));
    this.#floor = new FloorParticipant({
      send: (message): void => wires.toFloor(encodeFloorPacket(this.#ssrc, message)),
      endBurst: (): number | undefined => this.#uplink.close(),
    });
  }

  /** The next tick gives back a floor that the new terms do not let the phone keep. */
  change(terms: RemoteMedia): void {
    if (streamIdentity(phoneIn(terms)) !== streamIdentity(phoneIn(this.#terms))) {
      [this.#stream, this.#detector] = this.#mediaFor(phoneIn(terms));
    }
    if (!terms.receives) this.#stream.clear();
    this.#terms = terms;
  }

  fromPhone(lent: Buffer, now: number): void {
    const packet = this.#read(lent);
    // What a phone sends while it holds the call is music, and not for the group.
    if (!packet || !this.#terms.receives) return;
    if (packet.payload.length > 0 && this.#terms.acceptedPayloadTypes.includes(packet.payloadType)) {
      this.#ssrc = packet.ssrc;
      this.#takeSpeech(packet, now);
      return;
    }
    this.#uplink.skip();
    if (phoneIn(this.#terms).eventPayloadTypes.includes(packet.payloadType)) {
      this.#ssrc = packet.ssrc;
      for (const key of this.#keypad.pressed(packet)) this.#takeKey(key, now);
    } else if (packet.payload.length > 0) this.#counters.dropped.payload_type++;
  }

  fromSession(lent: Buffer, now: number): void {
    const packet = this.#read(lent);
    if (!packet?.payload.length) return;
    this.#floor.mediaArrived(now);
    const dropped = this.#terms.receives ? this.#stream.add(packet, now) : undefined;
    if (dropped) this.#counters.dropped[dropped]++;
  }

  fromFloor(packet: Uint8Array, now: number): void {
    const decoded = decodeFloorPacket(packet);
    if (decoded.ok) this.#conclude(this.#floor.receive(decoded.message, now), now);
  }

  /** Every 20 ms. One that is late or missed is made up for. */
  tick(now: number): void {
    this.#uplink.tick(now);
    if (this.#isDone(now)) this.#floor.release(now);
    this.#conclude(this.#floor.tick(now), now);
    if (!this.#terms.receives) return;
    for (const packet of this.#stream.due(this.#terms.payloadType, now)) this.#wires.toPhone(packet);
  }

  #mediaFor({ codec, ssrc, since }: PhoneTerms): [ContinuousStream, VoiceDetector] {
    const format = payloadFormatOf(codec);
    return [new ContinuousStream(format, ssrc, since - this.#origin), new VoiceDetector(format)];
  }

  #read(lent: Buffer): RtpPacket | undefined {
    const packet = packetIn(lent);
    if (!packet) this.#counters.dropped.malformed++;
    return packet;
  }

  #takeKey(key: Key, now: number): void {
    const { trigger, standing } = this.#floor;
    if (key === "*" && trigger === undefined) {
      this.#counters.requests.dtmf++;
      this.#uplink.forget();
      this.#floor.request("dtmf", now);
    } else if (key === "*" && trigger === "voice") {
      // The user cannot know that a noise was quicker, and means to ask.
      this.#floor.request("dtmf", now);
      if (standing.kind === "talking") this.#stream.beep("granted");
    } else if (trigger !== undefined) {
      this.#pausedUntil = now + PAUSE_MS;
      this.#uplink.flush(now);
      this.#floor.release(now);
    }
  }

  #takeSpeech(packet: RtpPacket, now: number): void {
    const { voice } = phoneIn(this.#terms);
    const utteredSince = voice ? this.#detector.hear(packet.payload, now) : undefined;
    if (utteredSince !== undefined) this.#voiceAt = now;
    const { trigger, standing } = this.#floor;
    if (standing.kind === "talking") this.#uplink.pass(packet, now);
    else if (trigger === "voice") this.#uplink.hold(packet, true, now);
    else if (voice && trigger === undefined && this.#voiceMayAsk(now)) {
      this.#uplink.hold(packet, false, now);
      if (utteredSince === undefined || utteredSince <= this.#tooLongAt) return;
      this.#counters.requests.voice++;
      this.#floor.request("voice", now);
    } else this.#uplink.forget();
  }

  #voiceMayAsk(now: number): boolean {
    return now >= this.#pausedUntil && now - this.#stream.spokeAt > ECHO_MS && !this.#floor.isTakenByAnother(now);
  }

  #isDone(now: number): boolean {
    const { trigger, standing } = this.#floor;
    if (trigger === undefined) return false;
    if (!this.#terms.receives) return true;
    const { voice, eventPayloadTypes } = phoneIn(this.#terms);
    if (trigger === "dtmf" || (trigger === "inherited" && !voice)) return eventPayloadTypes.length === 0;
    // By the time its turn came, what a voice has said would be long gone.
    return standing.kind === "queued" || now - this.#voiceAt > HANG_MS + this.#uplink.lag;
  }

  #conclude(outcome: Outcome | undefined, now: number): void {
    if (!outcome) return;
    const { kind, trigger } = outcome;
    const inheritsKey = trigger === "inherited" && !phoneIn(this.#terms).voice && kind !== "granted";
    if ((trigger === "dtmf" || inheritsKey) && this.#terms.receives) this.#stream.beep(kind);
    if (kind === "granted") {
      if (trigger === "inherited") this.#voiceAt = now;
      this.#uplink.open(now);
      return;
    }
    this.#uplink.forget();
    this.#pausedUntil = now + Math.max(PAUSE_MS, outcome.kind === "revoked" ? outcome.retryAfterMs : 0);
    if (outcome.kind === "revoked" && outcome.tooLong) this.#tooLongAt = now;
  }
}
