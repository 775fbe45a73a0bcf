import type { QoeName } from "@talkburst/contracts";
import type { Membership, Notice } from "@talkburst/contracts/relay";
import type { PacketPath, UdpSocket } from "@talkburst/udp-batch";
import { CatchingUp } from "../catching-up/catching-up.ts";
import type { Allowance } from "../catching-up/opening.ts";
import type { Counters } from "../counters.ts";
import { promisedLegs } from "../load.ts";
import type { Channels } from "../multicast/channels.ts";
import type { SessionChannel } from "../multicast/session-channel.ts";
import { isFloorRequest } from "../packets/rtcp.ts";
import { sessionTagOf, type Tag } from "../packets/trunk.ts";
import type { Preemption } from "../preemption/preemption.ts";
import type { Occupant } from "../preemption/room.ts";
import type { ByProfile } from "../profiles.ts";
import type { Ticker } from "../ticker.ts";
import { AccessClock } from "./access-clock.ts";
import { Circle } from "./circle.ts";
import { Deliveries } from "./deliveries.ts";
import { Peers } from "./peers.ts";
import { Playout } from "./playout.ts";
import { Roll } from "./roll.ts";
import type { Participant, Seat, Seating } from "./seating.ts";
import { Speech } from "./speech.ts";

/** How long a floor packet waits for a floor. */
const UNHEARD_MS = 2000;

/** The stream from one floor instance. */
export interface FloorLink {
  /** A stream that opened later has a higher one. */
  readonly serial: number;
  tell(notice: Notice): void;
}

export interface SessionParts {
  readonly path: PacketPath;
  readonly trunk: UdpSocket;
  readonly seating: Seating;
  readonly preemption: Preemption;
  readonly channels: Channels;
  readonly ticker: Ticker;
  readonly allowance: Allowance;
  readonly longestOpeningMs: number;
  readonly counters: Counters;
  readonly dscp: Readonly<ByProfile>;
  /** Shared by all relays. */
  readonly trunkSecret: string;
  observeAccess(profile: QoeName, milliseconds: number): void;
}

/** One session's part of this relay: it takes the floor's membership, and joins the parts that serve it. */
export class Session {
  readonly id: string;
  readonly tag: Tag;
  readonly roll: Roll;
  readonly speech: Speech;
  readonly deliveries: Deliveries;
  readonly catchingUp: CatchingUp;
  readonly channel: SessionChannel;
  /** Those who hear what is said as it is said. */
  readonly live: Playout;
  /** The highest that has given an order. */
  epoch = 0;
  /** Absent while its floor is away. All else goes on. */
  floor: FloorLink | undefined;
  peers: Peers | undefined;
  /** In a 1-many-1 session. */
  circle: Circle | undefined;
  dscp = 0;
  readonly #parts: SessionParts;
  #group: string | undefined;

  constructor(id: string, parts: SessionParts) {
    this.id = id;
    this.tag = sessionTagOf(id, parts.trunkSecret);
    this.#parts = parts;
    this.roll = new Roll(this, parts.seating);
    this.speech = new Speech(this, parts);
    this.deliveries = new Deliveries(this, parts.path);
    this.catchingUp = new CatchingUp(this, parts);
    this.channel = parts.channels.open(id, this.tag);
    this.live = new Playout(this, parts.path);
    parts.preemption.add(this.speech.share);
  }

  /** Undefined if its floor has not said who could release it. */
  get occupant(): Occupant | undefined {
    if (this.#group === undefined) return undefined;
    const { precedence, talker } = this.speech.share;
    const legs = promisedLegs(this.roll.openLegs, Number(this.channel.isSentHere));
    return { sessionId: this.id, group: this.#group, precedence, legs, isTalking: talker !== undefined };
  }

  attach(floor: FloorLink, now: number): void {
    this.floor = floor;
    this.tell({ $case: "attached", value: this.speech.reportToNewFloor() });
    for (const seat of this.roll.seats) this.#passUnheard(seat, now);
  }

  setMembership(membership: Membership, now: number): void {
    const { seats, peers, qoe, group, oneManyOne } = membership;
    const { path, trunk, dscp } = this.#parts;
    const { share } = this.speech;
    this.#group = group;
    share.setQoe(qoe);
    this.dscp = dscp[share.profile];
    this.circle = oneManyOne && new Circle(oneManyOne.distinguished);
    this.peers = new Peers(path, trunk, peers, this.dscp);
    this.channel.follow(membership, this.peers, this.dscp, now);
    this.speech.reviewVoice();
    this.catchingUp.setMembership(membership, now);
    this.roll.replace(seats, this.catchingUp, now);
    this.catchingUp.seatsTaken(now);
    for (const { participant } of this.roll.seats) participant.playout?.changed(participant);
  }

  close(now: number): void {
    this.roll.replace([], this.catchingUp, now);
    this.catchingUp.end();
    this.#parts.channels.close(this.tag, now);
    this.#parts.preemption.remove(this.speech.share);
  }

  seatChanged(seat: Seat, now: number): void {
    seat.participant.playout?.changed(seat.participant);
    this.#passUnheard(seat, now);
    this.deliveries.sendOwed(seat);
    this.catchingUp.legChanged(seat.participant, now);
  }

  /** Returns false if no floor is there to take it. */
  takeFloorPacket(participant: Participant, packet: Uint8Array, now: number): boolean {
    if (isFloorRequest(packet)) {
      this.catchingUp.skip(participant);
      participant.access ??= new AccessClock();
      this.#observeAccess(participant.access.requested(now));
    }
    const lastSequence = this.speech.lastSequenceOf(participant);
    this.tell({ $case: "packet", value: { participant: participant.id, packet, lastSequence } });
    return this.floor !== undefined;
  }

  requestDecided(id: string, now: number): void {
    const participant = this.roll.participant(id);
    if (!participant) return;
    this.#observeAccess(participant.access?.decided(now));
    this.deliveries.sendWithheld([participant]);
  }

  tell(kind: Notice["kind"]): void {
    this.floor?.tell({ sessionId: this.id, kind });
  }

  #observeAccess(milliseconds: number | undefined): void {
    if (milliseconds !== undefined) this.#parts.observeAccess(this.speech.share.profile, milliseconds);
  }

  #passUnheard({ leg, participant }: Seat, now: number): void {
    if (!leg?.unheard || !this.floor) return;
    const { packet, at } = leg.unheard;
    leg.unheard = undefined;
    if (now - at <= UNHEARD_MS) this.takeFloorPacket(participant, packet, at);
  }
}
