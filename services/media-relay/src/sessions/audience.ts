import type { Destination, Fanout, PacketPath } from "@talkburst/udp-batch";
import { setPayloadType } from "../packets/rtp.ts";
import type { Tag } from "../packets/trunk.ts";
import type { Seat } from "./seating.ts";

/** Everyone on this relay who hears one talker, made ready once so that a packet costs nothing per listener. */
export class Audience {
  readonly talker: Tag;
  readonly #variants: { readonly payloadType: number; readonly fanout: Fanout }[];
  readonly #reports: Fanout;

  constructor(path: PacketPath, seats: Iterable<Seat>, talker: Tag) {
    const speech = new Map<number, Destination[]>();
    const reports: Destination[] = [];
    for (const { leg, participant } of seats) {
      if (!leg?.terms.remote?.receives || participant.tag === talker) continue;
      const { payloadType } = leg.terms.remote;
      const [rtp, rtcp] = [leg.destination("rtp"), leg.destination("rtcp")];
      if (rtcp) reports.push(rtcp);
      if (!rtp) continue;
      const variant = speech.get(payloadType) ?? [];
      variant.push(rtp);
      speech.set(payloadType, variant);
    }
    this.talker = talker;
    this.#variants = Array.from(speech, ([payloadType, each]) => ({ payloadType, fanout: path.prepare(each) }));
    this.#reports = path.prepare(reports);
  }

  /** Overwrites the packet's payload type. */
  sendRtp(packet: Buffer): void {
    for (const { payloadType, fanout } of this.#variants) {
      setPayloadType(packet, payloadType);
      fanout.send(packet);
    }
  }

  sendRtcp(packet: Buffer): void {
    this.#reports.send(packet);
  }
}
