import type { Destination, Fanout, PacketPath } from "@talkburst/udp-batch";
import { setPayloadType } from "../packets/rtp.ts";
import type { TrunkKind } from "../packets/trunk.ts";
import type { PhoneLine } from "../phone-lines/phone-line.ts";
import type { Voice } from "./playout.ts";
import type { Seat } from "./seating.ts";

/** The legs that hear one talker, made ready once so that a packet costs nothing per listener. */
export class Audience {
  readonly voice: Voice;
  /** With those who listen to another session, since they may be switched to this one at any moment. */
  readonly size: number;
  readonly #variants: { readonly payloadType: number; readonly fanout: Fanout }[];
  readonly #reports: Fanout;
  /** Each has a stream of its own, to which no talker's sender report applies. */
  readonly #phones: PhoneLine[] = [];

  constructor(path: PacketPath, voice: Voice, seats: readonly Seat[], dscp: number) {
    const speech = new Map<number, Destination[]>();
    const reports: Destination[] = [];
    let size = 0;
    for (const { leg, participant } of seats) {
      if (!leg?.terms.remote?.receives) continue;
      const { payloadType } = leg.terms.remote;
      const [rtp, rtcp] = [leg.destination("rtp"), leg.destination("rtcp")];
      if (rtp) size++;
      if (leg.ear?.listensAs(participant) === false) continue;
      if (leg.phone) {
        if (rtp) this.#phones.push(leg.phone);
        continue;
      }
      if (rtcp) reports.push(rtcp);
      if (!rtp) continue;
      const variant = speech.get(payloadType) ?? [];
      variant.push(rtp);
      speech.set(payloadType, variant);
    }
    this.voice = voice;
    this.size = size;
    this.#variants = Array.from(speech, ([payloadType, each]) => ({ payloadType, fanout: path.prepare(each, dscp) }));
    this.#reports = path.prepare(reports, dscp);
  }

  /** Overwrites the payload type of RTP. */
  send(kind: TrunkKind, packet: Buffer): void {
    if (kind === "rtcp") {
      this.#reports.send(packet);
      return;
    }
    for (const { payloadType, fanout } of this.#variants) {
      setPayloadType(packet, payloadType);
      fanout.send(packet);
    }
    for (const phone of this.#phones) phone.fromSession(packet);
  }
}
