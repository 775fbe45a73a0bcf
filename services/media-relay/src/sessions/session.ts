import type { Endpoint } from "@talkburst/contracts/call";
import type { Delivery, Gate, Seat as NamedSeat, Notice } from "@talkburst/contracts/relay";
import type { Destination, Fanout, PacketPath, UdpSocket } from "@talkburst/udp-batch";
import { anonymousReport } from "../packets/rtcp.ts";
import { sequenceOf, ssrcOf } from "../packets/rtp.ts";
import { encodeTrunk, type Stamp, type Tag, type TrunkKind, type TrunkPacket, tagOf } from "../packets/trunk.ts";
import { SourceTable } from "../source-table.ts";
import { Audience } from "./audience.ts";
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
}

/** One session's share of this relay: its seats, its gate, and the other relays that it spans. */
export class Session {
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
  #peers = new SourceTable<true>();
  #toPeers: Fanout | undefined;

  constructor(id: string, parts: SessionParts) {
    this.id = id;
    this.tag = tagOf(id);
    this.#parts = parts;
  }

  get hasOpenLeg(): boolean {
    for (const seat of this.#seats.values()) if (seat.leg) return true;
    return false;
  }

  hasPeer(address: string, port: number): boolean {
    return this.#peers.get(address, port) === true;
  }

  attach(floor: FloorLink, now: number): void {
    this.floor = floor;
    this.#tell({ $case: "attached", value: this.#gate.ordered });
    this.#burst.noticeNext();
    for (const seat of this.#seats.values()) this.#passUnheard(seat, now);
  }

  setSeats(named: readonly NamedSeat[], now: number): void {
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

  setPeers(peers: readonly Endpoint[]): void {
    const { path, trunk } = this.#parts;
    const destinations: Destination[] = [];
    this.#peers = new SourceTable();
    for (const peer of peers) {
      if (!this.hasPeer(peer.address, peer.port)) destinations.push({ socket: trunk, ...peer });
      this.#peers.set(peer, true);
    }
    this.#toPeers = destinations.length > 0 ? path.prepare(destinations) : undefined;
  }

  setGate(gate: Gate, now: number): void {
    const before = this.#gate.ordered;
    if (!this.#gate.order(this.epoch, gate, now)) return;
    if (gate.talker !== before.gate.talker) this.#endBurst(before.gate.talker);
    else if (gate.turn !== before.gate.turn || this.epoch !== before.gateEpoch) this.#burst.restart();
    if (this.#burst.awaitSequence(gate.reportSequence)) this.#noticeMedia();
    this.#relayEarly(gate.talker, now);
  }

  deliver({ packet, participants, everyone }: Delivery): void {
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
    this.#parts.path.prepare(destinations).send(packet);
  }

  seatChanged(seat: Seat, now: number): void {
    this.#audience = undefined;
    this.#passUnheard(seat, now);
    const destination = seat.leg?.destination("floor");
    if (!destination || !seat.undelivered) return;
    this.#parts.path.prepare([destination]).send(seat.undelivered);
    seat.undelivered = undefined;
  }

  /** The stamp for that participant's packets, if it has the floor. */
  admit(participant: Participant): Stamp | undefined {
    return this.#gate.admitLocal(participant.id);
  }

  relaySpeech(stamp: Stamp, packet: Buffer, now: number): void {
    this.#relay("rtp", stamp, packet);
    if (this.#burst.relayed(sequenceOf(packet), ssrcOf(packet), now)) this.#noticeMedia();
  }

  relaySenderReport(stamp: Stamp, report: Buffer): void {
    this.#relay("rtcp", stamp, anonymousReport(report));
  }

  /** Returns whether the gate let it through. It never goes on to another relay. */
  relayFromPeer(stamped: TrunkPacket, now: number): boolean {
    if (!this.#gate.admitStamped(stamped, this.epoch, now)) return false;
    this.#play(stamped.kind, stamped.talker, stamped.packet);
    return true;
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

  passFloorPacket({ id, lastSequence: earlier }: Participant, packet: Uint8Array): void {
    const lastSequence = id === this.#gate.ordered.gate.talker ? (this.#burst.sequence ?? earlier) : undefined;
    this.#tell({ $case: "packet", value: { participant: id, packet, lastSequence } });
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

  /** Peers first: their listeners have a hop still to go. */
  #relay(kind: TrunkKind, stamp: Stamp, packet: Buffer): void {
    this.#toPeers?.send(encodeTrunk(kind, this.tag, stamp, packet));
    this.#play(kind, stamp.talker, packet);
  }

  #play(kind: TrunkKind, talker: Tag, packet: Buffer): void {
    if (this.#audience?.talker !== talker)
      this.#audience = new Audience(this.#parts.path, this.#seats.values(), talker);
    if (kind === "rtp") this.#audience.sendRtp(packet);
    else this.#audience.sendRtcp(packet);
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
