import type { RemoteMedia } from "@talkburst/contracts/relay";
import type { Fanout, PacketPath } from "@talkburst/udp-batch";
import type { Counters } from "../counters.ts";
import type { Leg } from "../legs/leg.ts";
import { Refused } from "../legs/terms.ts";
import { payloadFormatOf } from "../phones/payload-format.ts";
import { Phone } from "../phones/phone.ts";
import type { Ticker } from "../ticker.ts";

export interface PhoneLineParts {
  readonly path: PacketPath;
  readonly ticker: Ticker;
  readonly counters: Counters;
}

/** Throws {@link Refused} for a phone that could not be served, before its put has changed anything. */
export function checkPhone(remote: RemoteMedia | undefined): void {
  if (!remote?.phone) return;
  if (!remote.phone.codec) throw new Refused("The phone has no codec");
  payloadFormatOf(remote.phone.codec);
}

/** Connects an ordinary SIP phone's stand-in to the phone's leg, and through that to its session. */
export class PhoneLine {
  readonly #leg: Leg;
  readonly #parts: PhoneLineParts;
  readonly #phone: Phone;
  /** With what it was made from. */
  #route: { readonly latches: Leg["latches"]; readonly dscp: number; readonly fanout: Fanout } | undefined;

  constructor(leg: Leg, terms: RemoteMedia, parts: PhoneLineParts) {
    this.#leg = leg;
    this.#parts = parts;
    const wires = {
      toPhone: (packet: Buffer): void => this.#toPhone(packet),
      toFloor: (packet: Uint8Array): void => leg.tellFloor(packet, performance.now()),
      speak: (packet: Buffer, now: number): void => this.#speak(packet, now),
    };
    this.#phone = new Phone(terms, wires, parts.counters.phones);
    parts.ticker.add(this.#phone);
  }

  change(terms: RemoteMedia): void {
    this.#route = undefined;
    this.#phone.change(terms);
  }

  close(): void {
    this.#parts.ticker.remove(this.#phone);
  }

  fromPhone(packet: Buffer, now: number): void {
    this.#phone.fromPhone(packet, now);
  }

  fromSession(packet: Buffer): void {
    this.#phone.fromSession(packet, performance.now());
  }

  fromFloor(packet: Uint8Array): void {
    this.#phone.fromFloor(packet, performance.now());
  }

  #toPhone(packet: Buffer): void {
    const { latches, seat } = this.#leg;
    const dscp = seat?.session.dscp ?? 0;
    if (this.#route?.latches !== latches || this.#route.dscp !== dscp) {
      const destination = this.#leg.destination("rtp");
      this.#route = { latches, dscp, fanout: this.#parts.path.prepare(destination ? [destination] : [], dscp) };
    }
    this.#route.fanout.send(packet);
  }

  /** What comes after the gate has closed is not reported: the stand-in stops as soon as it is told. */
  #speak(packet: Buffer, now: number): void {
    const { seat } = this.#leg;
    const stamp = seat?.session.speech.admit(seat.participant);
    const dropped = seat && stamp ? seat.session.speech.relayRtp(stamp, packet, now) : "no_floor";
    if (dropped) this.#parts.counters.dropped[dropped]++;
  }
}
