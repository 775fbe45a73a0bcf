import type { Delivery } from "@talkburst/contracts/relay";
import type { Destination, PacketPath } from "@talkburst/udp-batch";
import type { Participant, Seat } from "./seating.ts";
import type { Session } from "./session.ts";

/** The floor packets of one session, on their way to its clients. */
export class Deliveries {
  readonly #session: Session;
  readonly #path: PacketPath;

  constructor(session: Session, path: PacketPath) {
    this.#session = session;
    this.#path = path;
  }

  /** How the floor stands now is withheld from those who are hearing what was said earlier. */
  deliver({ packet: lent, participants, everyone, grants, tellsState }: Delivery): void {
    const { roll, live, speech } = this.#session;
    if (grants && speech.share.isShed) return;
    const named = new Set(participants);
    // A copy, since the original would keep its whole gRPC message alive.
    const packet = Uint8Array.from(lent);
    const seats: Seat[] = [];
    for (const seat of roll.seats) {
      const { participant } = seat;
      if (named.has(participant.id) === everyone) continue;
      const withholds = tellsState && participant.playout !== live;
      if (tellsState || grants) participant.withheld = withholds ? packet : undefined;
      if (!withholds) seats.push(seat);
    }
    this.send(packet, seats);
  }

  /** A seat whose client cannot be reached yet is owed it. */
  send(packet: Uint8Array, seats: Iterable<Seat>): void {
    const destinations: Destination[] = [];
    for (const seat of seats) {
      const destination = seat.leg?.destination("floor");
      seat.latest = packet;
      seat.isOwed = !destination && !seat.leg?.phone;
      if (destination) destinations.push(destination);
      seat.leg?.phone?.fromFloor(packet);
    }
    if (destinations.length > 0) this.#path.prepare(destinations, this.#session.dscp).send(packet);
  }

  sendOwed(seat: Seat): void {
    if (seat.isOwed && seat.latest) this.send(seat.latest, [seat]);
  }

  /** To those of them that are live, unless it is what they were told last. */
  sendWithheld(participants: readonly Participant[]): void {
    const byPacket = new Map<Uint8Array, Seat[]>();
    for (const participant of participants) {
      const { withheld, playout, seats } = participant;
      if (!withheld || playout !== this.#session.live) continue;
      participant.withheld = undefined;
      const untold = byPacket.get(withheld) ?? [];
      untold.push(...seats.filter(({ latest }) => !latest || Buffer.compare(latest, withheld) !== 0));
      byPacket.set(withheld, untold);
    }
    for (const [packet, seats] of byPacket) this.send(packet, seats);
  }
}
