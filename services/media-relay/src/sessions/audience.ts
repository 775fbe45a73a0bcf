import type { Destination, Fanout, PacketPath } from "@talkburst/udp-batch";
import { setPayloadType } from "../packets/rtp.ts";
import { EVERYONE, type Tag, type TrunkKind } from "../packets/trunk.ts";
import type { Circle } from "./circle.ts";
import type { Seat } from "./seating.ts";

interface Setting {
  readonly seats: Iterable<Seat>;
  /** In a 1-many-1 session. */
  readonly circle: Circle | undefined;
  readonly dscp: number;
}

/** Everyone on this relay who hears one talker, made ready once so that a packet costs nothing per listener. */
export class Audience {
  readonly talker: Tag;
  /** As on the trunk. */
  readonly circle: number;
  readonly size: number;
  readonly #variants: { readonly payloadType: number; readonly fanout: Fanout }[];
  readonly #reports: Fanout;

  constructor(path: PacketPath, talker: Tag, { seats, circle, dscp }: Setting) {
    const only = circle?.has(talker) ? undefined : circle;
    const speech = new Map<number, Destination[]>();
    const reports: Destination[] = [];
    for (const { leg, participant } of seats) {
      if (!leg?.terms.remote?.receives || participant.tag === talker) continue;
      if (only && !only.has(participant.tag)) continue;
      const { payloadType } = leg.terms.remote;
      const [rtp, rtcp] = [leg.destination("rtp"), leg.destination("rtcp")];
      if (rtcp) reports.push(rtcp);
      if (!rtp) continue;
      const variant = speech.get(payloadType) ?? [];
      variant.push(rtp);
      speech.set(payloadType, variant);
    }
    this.talker = talker;
    this.circle = only?.digest ?? EVERYONE;
    this.size = [...speech.values()].reduce((sum, each) => sum + each.length, 0);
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
  }
}
