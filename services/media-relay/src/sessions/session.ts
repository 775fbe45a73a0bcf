import type { QoeName } from "@talkburst/contracts";
import type { Delivery, Gate, Membership, Seat as NamedSeat, Notice } from "@talkburst/contracts/relay";
import type { Destination, PacketPath, UdpSocket } from "@talkburst/udp-batch";
import type { Counters, DropCause } from "../counters.ts";
import { anonymousReport } from "../packets/rtcp.ts";
import { sequenceOf, ssrcOf, withoutExtension } from "../packets/rtp.ts";
import {
  EVERYONE,
  encodeTrunk,
  type Stamp,
  sessionTagOf,
  type Tag,
  type TrunkKind,
  type TrunkPacket,
  tagOf,
} from "../packets/trunk.ts";
import type { Preemption } from "../preemption/preemption.ts";
import type { Occupant } from "../preemption/room.ts";
import { Share, type ShareHolder } from "../preemption/share.ts";
import type { ByProfile } from "../profiles.ts";
import { AccessClock } from "./access-clock.ts";
import { Audience } from "./audience.ts";
import { Circle } from "./circle.ts";
import { Peers } from "./peers.ts";
import type { Participant, Seat, Seating } from "./seating.ts";
import { NOTICE_INTERVAL_MS, TalkBurst } from "./talk-burst.ts";
import { TalkGate } from "./talk-gate.ts";

/** How long a floor packet waits for a floor. */
const UNHEARD_MS = 2000;
/** How long the RTP of a participant that moves waits for its gate, and how much of it. */
const EARLY_MS = 300;
const MAX_EARLY = 16;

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
  readonly counters: Counters;
  readonly dscp: Readonly<ByProfile>;
  /** Shared by all relays. */
  readonly trunkSecret: string;
  observeAccess?(profile: QoeName, milliseconds: number): void;
}

/** One session's part of this relay: its seats, its gate, and the other relays that it spans. */
export class Session implements ShareHolder {
  readonly id: string;
  readonly tag: Tag;
  /** The highest that has given an order. */
  epoch = 0;
  /** Absent while its floor is away. All else goes on. */
  floor: FloorLink | undefined;
  readonly #parts: SessionParts;
  readonly #gate = new TalkGate();
  #burst = new TalkBurst();
  /** By leg id. */
  #seats = new Map<string, Seat>();
  #participants = new Map<string, Participant>();
  #audience: Audience | undefined;
  #peers: Peers | undefined;
  #circle: Circle | undefined;
  #group: string | undefined;
  #dscp = 0;
  readonly #share = new Share(this);

  constructor(id: string, parts: SessionParts) {
    this.id = id;
    this.tag = sessionTagOf(id, parts.trunkSecret);
    this.#parts = parts;
    parts.preemption.add(this.#share);
  }

  get hasOpenLeg(): boolean {
    for (const seat of this.#seats.values()) if (seat.leg) return true;
    return false;
  }

  /** Undefined if its floor has not said who could release it. */
  get occupant(): Occupant | undefined {
    if (this.#group === undefined) return undefined;
    const { precedence, talker } = this.#share;
    const legs = [...this.#seats.values()].filter(({ leg }) => leg).length;
    return { sessionId: this.id, group: this.#group, precedence, legs, isTalking: talker !== undefined };
  }

  hasPeer(address: string, port: number): boolean {
    return this.#peers?.has(address, port) ?? false;
  }

  copies(talker: Tag | undefined): number {
    return (talker === undefined ? this.#seats.size : 1 + this.#audienceOf(talker).size) + (this.#peers?.size ?? 0);
  }

  congestionChanged(congested: boolean, refused: boolean): void {
    const { talker, turn } = this.#gate.ordered.gate;
    const local = talker === undefined ? undefined : this.#participants.get(talker);
    const withheld = refused && local?.tag === this.#share.talker;
    this.#tell({ $case: "congestion", value: { congested, refusedTurn: withheld ? turn : undefined } });
  }

  attach(floor: FloorLink, now: number): void {
    this.floor = floor;
    const congested = this.#parts.preemption.isCongested(this.#share) || undefined;
    this.#tell({ $case: "attached", value: { ...this.#gate.ordered, congested } });
    this.#burst.noticeNext();
    for (const seat of this.#seats.values()) this.#passUnheard(seat, now);
  }

  setMembership({ seats, peers, qoe, group, oneManyOne }: Membership, now: number): void {
    const { path, trunk, dscp } = this.#parts;
    this.#group = group;
    this.#share.setQoe(qoe);
    this.#dscp = dscp[this.#share.profile];
    this.#circle = oneManyOne && new Circle(oneManyOne.distinguished);
    this.#peers = new Peers(path, trunk, peers, this.#dscp);
    this.#setSeats(seats, now);
  }

  close(now: number): void {
    this.#setSeats([], now);
    this.#parts.preemption.remove(this.#share);
  }

  setGate(gate: Gate, now: number): void {
    const before = this.#gate.ordered;
    if (!this.#gate.order(this.epoch, gate, now)) return;
    this.#followTalker(now);
    if (gate.talker !== before.gate.talker) this.#endBurst(before.gate.talker);
    else if (gate.turn !== before.gate.turn || this.epoch !== before.gateEpoch) this.#burst.restart();
    if (this.#burst.awaitSequence(gate.reportSequence)) this.#noticeMedia();
    this.#relayEarly(gate.talker, now);
  }

  deliver({ packet, participants, everyone, grants }: Delivery): void {
    if (grants && this.#share.isShed) return;
    const named = new Set(participants);
    // A copy, since the original would keep its whole gRPC message alive.
    const kept = Uint8Array.from(packet);
    const destinations: Destination[] = [];
    for (const seat of this.#seats.values()) {
      if (named.has(seat.participant.id) === everyone) continue;
      const destination = seat.leg?.destination("floor");
      if (destination) destinations.push(destination);
      seat.undelivered = destination ? undefined : kept;
    }
    this.#parts.path.prepare(destinations, this.#dscp).send(packet);
  }

  seatChanged(seat: Seat, now: number): void {
    this.#audience = undefined;
    this.#passUnheard(seat, now);
    const destination = seat.leg?.destination("floor");
    if (!destination || !seat.undelivered) return;
    this.#parts.path.prepare([destination], this.#dscp).send(seat.undelivered);
    seat.undelivered = undefined;
  }

  /** The stamp for that participant's packets, if it has the floor. */
  admit(participant: Participant): Stamp | undefined {
    return this.#gate.admitLocal(participant.id);
  }

  /** The floor is told of a shed burst's packets too, so that the talker's Release need not wait for its last. */
  relaySpeech(stamp: Stamp, received: Buffer, now: number): DropCause | undefined {
    const packet = withoutExtension(received);
    const dropped = this.#relay("rtp", stamp, packet);
    if (this.#burst.relayed(sequenceOf(packet), ssrcOf(packet), now)) this.#noticeMedia();
    return dropped;
  }

  relaySenderReport(stamp: Stamp, report: Buffer): void {
    this.#relay("rtcp", stamp, anonymousReport(report));
  }

  /** It never goes on to another relay, and reaches only those whom both relays allow to hear it. */
  relayFromPeer(stamped: TrunkPacket, now: number): DropCause | undefined {
    if (!this.#gate.admitStamped(stamped, this.epoch, now)) return "stale_turn";
    this.#followTalker(now);
    const { kind, talker, circle, packet } = stamped;
    if (this.#sheds(kind, talker)) return "shed";
    const audience = this.#audienceOf(talker);
    if (circle !== EVERYONE && circle !== audience.circle) return "disputed_audience";
    audience.send(kind, kind === "rtp" ? withoutExtension(packet) : packet);
    return undefined;
  }

  noticeStray(participant: Participant, packet: Buffer, now: number): void {
    if (participant.moving)
      participant.early = [...(participant.early ?? []), { packet: Buffer.from(packet), at: now }].slice(-MAX_EARLY);
    if (now - participant.strayNoticedAt < NOTICE_INTERVAL_MS) return;
    participant.strayNoticedAt = now;
    const { turn } = this.#gate.ordered.gate;
    const value = { participant: participant.id, sequence: sequenceOf(packet), ssrc: ssrcOf(packet), turn };
    this.#tell({ $case: "strayMedia", value });
  }

  requestArrived(participant: Participant, now: number): void {
    participant.access ??= new AccessClock();
    this.#observeAccess(participant.access.requested(now));
  }

  requestDecided(participant: string, now: number): void {
    this.#observeAccess(this.#participants.get(participant)?.access?.decided(now));
  }

  passFloorPacket({ id, lastSequence: earlier }: Participant, packet: Uint8Array): void {
    const lastSequence = id === this.#gate.ordered.gate.talker ? (this.#burst.sequence ?? earlier) : undefined;
    this.#tell({ $case: "packet", value: { participant: id, packet, lastSequence } });
  }

  #observeAccess(milliseconds: number | undefined): void {
    if (milliseconds !== undefined) this.#parts.observeAccess?.(this.#share.profile, milliseconds);
  }

  #setSeats(named: readonly NamedSeat[], now: number): void {
    const before = this.#seats;
    const known = this.#participants;
    const participants = new Map<string, Participant>();
    this.#participants = participants;
    this.#seats = new Map();
    for (const { participant: id, leg: legId, moving } of named) {
      const participant = participants.get(id) ??
        known.get(id) ?? { id, tag: tagOf(id), strayNoticedAt: Number.NEGATIVE_INFINITY };
      participant.moving = moving;
      participants.set(id, participant);
      const fresh = { session: this, participant, legId, leg: undefined, undelivered: undefined };
      const kept = before.get(legId);
      this.#seats.set(legId, kept?.participant === participant ? kept : fresh);
    }
    for (const [legId, seat] of before) if (this.#seats.get(legId) !== seat) this.#parts.seating.remove(seat, now);
    for (const [legId, seat] of this.#seats) if (before.get(legId) !== seat) this.#parts.seating.add(seat, now);
    this.#audience = undefined;
  }

  #relayEarly(talker: string | undefined, now: number): void {
    const participant = talker === undefined ? undefined : this.#participants.get(talker);
    if (!participant?.early) return;
    const [early, stamp] = [participant.early, this.admit(participant)];
    participant.early = undefined;
    for (const { packet, at } of early) if (stamp && now - at <= EARLY_MS) this.relaySpeech(stamp, packet, now);
  }

  #endBurst(talker: string | undefined): void {
    const participant = talker === undefined ? undefined : this.#participants.get(talker);
    if (participant) participant.lastSequence = this.#burst.sequence ?? participant.lastSequence;
    this.#burst = new TalkBurst();
  }

  #followTalker(now: number): void {
    const { talker } = this.#gate;
    if (talker !== this.#share.talker) this.#parts.preemption.talkerChanged(this.#share, talker, now);
  }

  /** Counts a packet of that talker's, and returns whether its burst is shed. */
  #sheds(kind: TrunkKind, talker: Tag): boolean {
    const share = this.#share;
    if (kind === "rtp") share.rate.packets++;
    if (share.muted === undefined || share.muted !== talker) return false;
    if (kind === "rtp") this.#parts.counters.shedPackets[share.profile]++;
    return true;
  }

  /** Peers first: their listeners have a hop still to go. */
  #relay(kind: TrunkKind, stamp: Stamp, packet: Buffer): DropCause | undefined {
    if (this.#sheds(kind, stamp.talker)) return "shed";
    const audience = this.#audienceOf(stamp.talker);
    this.#peers?.fanout?.send(encodeTrunk(kind, this.tag, stamp, packet, audience.circle));
    audience.send(kind, packet);
    return undefined;
  }

  #audienceOf(talker: Tag): Audience {
    if (this.#audience?.talker !== talker) {
      const setting = { seats: this.#seats.values(), circle: this.#circle, dscp: this.#dscp };
      this.#audience = new Audience(this.#parts.path, talker, setting);
    }
    return this.#audience;
  }

  #passUnheard({ leg, participant }: Seat, now: number): void {
    if (!leg?.unheard || !this.floor) return;
    if (now - leg.unheard.at <= UNHEARD_MS) this.passFloorPacket(participant, leg.unheard.packet);
    leg.unheard = undefined;
  }

  #noticeMedia(): void {
    const { talker, turn } = this.#gate.ordered.gate;
    const { sequence, ssrc } = this.#burst;
    if (talker === undefined || sequence === undefined) return;
    this.#tell({ $case: "media", value: { participant: talker, sequence, ssrc, turn } });
  }

  #tell(kind: Notice["kind"]): void {
    this.floor?.tell({ sessionId: this.id, kind });
  }
}
