import type { Phone as PhoneTerms, RemoteMedia } from "@talkburst/contracts/relay";
import { decodeFloorPacket, encodeFloorPacket, type FloorMessage } from "@talkburst/floor-protocol";
import type { RtpPacket } from "@talkburst/rtp";
import g711 from "alawmulaw";
import { PhoneCounters } from "./metrics.ts";
import { Phone } from "./phone.ts";
import { datagramOf, packetIn } from "./rtp-packet.ts";

export const SPEECH = 96;
export const EVENTS = 101;
export const SINCE = 1_900_000_000_000;
export const PHONE_SSRC = 0x1234;

export function termsOf(name: string, phone: Partial<PhoneTerms> = {}, fmtp: string = ""): RemoteMedia {
  const at = { address: "127.0.0.1", port: 4000 };
  const codec = { name, clockRate: { opus: 48_000, "AMR-WB": 16_000 }[name] ?? 8000, channels: 1, fmtp };
  return {
    rtp: at,
    rtcp: at,
    payloadType: SPEECH,
    acceptedPayloadTypes: [SPEECH],
    receives: true,
    // The stream's numbers start from this SSRC, and soon wrap.
    phone: { codec, eventPayloadTypes: [EVENTS], voice: false, ssrc: 0xffff_fff0, since: SINCE, ...phone },
  };
}

/** 20 ms of 400 Hz, at a level in dB below full scale. */
export function tone(level: number, law: typeof g711.mulaw = g711.mulaw): Uint8Array {
  const amplitude = 32_768 * Math.SQRT2 * 10 ** (level / 20);
  return law.encode(Int16Array.from({ length: 160 }, (_, index) => amplitude * Math.sin((Math.PI * index) / 10)));
}

function parsed(packet: Buffer): RtpPacket {
  const read = packetIn(packet);
  if (!read) throw new Error("the phone's participant has sent something that is not RTP");
  return read;
}

/** A phone on virtual time. Every buffer that it is lent is overwritten afterwards. */
export class PhoneRig {
  now = 0;
  readonly heard: RtpPacket[] = [];
  readonly spoken: (RtpPacket & { readonly at: number })[] = [];
  readonly sent: (FloorMessage & { readonly ssrc: number })[] = [];
  readonly counters = new PhoneCounters();
  readonly phone: Phone;
  #sequence = 65_500;

  constructor(terms: RemoteMedia, origin: number = SINCE) {
    const toFloor = (packet: Uint8Array): void => {
      const decoded = decodeFloorPacket(packet);
      if (!decoded.ok) throw new Error(decoded.cause);
      this.sent.push({ ...decoded.message, ssrc: decoded.ssrc });
    };
    const toPhone = (packet: Buffer): void => void this.heard.push(parsed(packet));
    const speak = (packet: Buffer, at: number): void => void this.spoken.push({ ...parsed(packet), at });
    this.phone = new Phone(terms, { toPhone, toFloor, speak }, this.counters, origin);
  }

  get kinds(): string[] {
    return this.sent.map(({ kind }) => kind);
  }

  /** Lets time pass, in which the phone sends `payload` every 20 ms. */
  pass(milliseconds: number, payload?: Uint8Array): this {
    for (const end = this.now + milliseconds; this.now < end; this.now += 20) {
      if (payload) this.send({ payload });
      this.phone.tick(this.now);
    }
    return this;
  }

  send(packet: Partial<RtpPacket>): this {
    const usual = { sequence: this.#sequence++, timestamp: 8 * this.now, ssrc: PHONE_SSRC };
    return this.#lend("fromPhone", { ...usual, ...packet });
  }

  relay(packet: Partial<RtpPacket>): this {
    return this.#lend("fromSession", { sequence: this.now / 20, timestamp: 8 * this.now, ssrc: 7, ...packet });
  }

  /** As RFC 4733 has it: a start, an update, and the end three times. */
  press(key: string): this {
    const event = "0123456789*#".indexOf(key);
    for (const [index, flags] of [10, 10, 0x8a, 0x8a, 0x8a].entries()) {
      const payload = Uint8Array.of(event, flags, Math.min(index, 2), 160);
      this.send({ payloadType: EVENTS, marker: index === 0, payload });
    }
    return this.pass(20);
  }

  tell(message: FloorMessage): this {
    this.phone.fromFloor(encodeFloorPacket(1, message), this.now);
    return this;
  }

  #lend(way: "fromPhone" | "fromSession", packet: Partial<RtpPacket>): this {
    const usual = { marker: false, payloadType: SPEECH, sequence: 0, timestamp: 0, ssrc: 0, payload: new Uint8Array() };
    const lent = datagramOf({ ...usual, ...packet });
    this.phone[way](lent, this.now);
    lent.fill(0);
    return this;
  }
}
