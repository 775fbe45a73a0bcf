import type { Attached, Gate } from "@talkburst/contracts/relay";
import { sequenceOf, ssrcOf } from "@talkburst/rtp";
import type { DropCause } from "../counters.ts";
import { anonymousReport } from "../packets/rtcp.ts";
import { withoutExtension } from "../packets/rtp.ts";
import {
  EVERYONE,
  encodeTrunk,
  type Stamp,
  type Tag,
  type TrunkKind,
  type TrunkPacket,
  tagOf,
} from "../packets/trunk.ts";
import { Share, type ShareHolder } from "../preemption/share.ts";
import type { Voice } from "./playout.ts";
import type { Participant } from "./seating.ts";
import type { Session, SessionParts } from "./session.ts";
import { NOTICE_INTERVAL_MS, TalkBurst } from "./talk-burst.ts";
import { TalkGate } from "./talk-gate.ts";

/** How long the RTP of a participant that moves waits for its gate, and how much of it. */
const EARLY_MS = 300;
const MAX_EARLY = 16;

/** The way of one session's RTP through this relay: past the gate and pre-emption, to its peers, its channel and its listeners. */
export class Speech implements ShareHolder {
  readonly id: string;
  readonly share: Share = new Share(this);
  readonly #session: Session;
  readonly #parts: SessionParts;
  readonly #gate = new TalkGate();
  #burst = new TalkBurst();

  constructor(session: Session, parts: SessionParts) {
    this.id = session.id;
    this.#session = session;
    this.#parts = parts;
  }

  copies(talker: Tag | undefined): number {
    const { roll, live, peers, catchingUp, channel } = this.#session;
    const onChannel = channel.generationInUse(performance.now());
    const elsewhere = (peers?.size ?? 0) + Number(channel.isSentHere);
    if (talker !== undefined)
      return 1 + live.copies(this.#voiceOf(talker), onChannel) + catchingUp.latecomers.size + elsewhere;
    // The next talker may be one of the tuned.
    return roll.size - Math.max(0, live.seatsOn(onChannel) - 1) + elsewhere;
  }

  congestionChanged(congested: boolean, refused: boolean): void {
    const { talker, turn } = this.#gate.ordered.gate;
    const withheld = refused && this.#session.roll.participant(talker)?.tag === this.share.talker;
    this.#session.tell({ $case: "congestion", value: { congested, refusedTurn: withheld ? turn : undefined } });
    if (congested) this.#session.catchingUp.drop("congested");
    this.reviewVoice();
  }

  /** The talker, its role or the room for it has changed. */
  reviewVoice(): void {
    const { talker, isShed } = this.share;
    this.#session.live.carry(talker === undefined || isShed ? undefined : this.#voiceOf(talker));
  }

  /** What a floor that attaches is told. It hears of the talker's next packet too. */
  reportToNewFloor(): Attached {
    this.#burst.noticeNext();
    return { ...this.#gate.ordered, congested: this.#parts.preemption.isCongested(this.share) || undefined };
  }

  setGate({ herald, ...gate }: Gate, now: number): void {
    const { epoch, roll, catchingUp } = this.#session;
    const before = this.#gate.ordered;
    if (!this.#gate.order(epoch, gate, now)) return;
    const talker = gate.talker === undefined ? undefined : tagOf(gate.talker);
    catchingUp.keepGate({ epoch, turn: gate.turn, talker }, herald, now);
    catchingUp.skip(roll.participant(gate.talker));
    this.#followTalker(now);
    if (gate.talker !== before.gate.talker) this.#endBurst(before.gate.talker);
    else if (gate.turn !== before.gate.turn || epoch !== before.gateEpoch) this.#burst.restart();
    if (this.#burst.awaitSequence(gate.reportSequence)) this.#noticeMedia();
    this.#relayEarly(gate.talker, now);
  }

  /** The highest sequence number relayed from that participant, if it has the floor. */
  lastSequenceOf({ id, lastSequence }: Participant): number | undefined {
    return id === this.#gate.ordered.gate.talker ? (this.#burst.sequence ?? lastSequence) : undefined;
  }

  /** The stamp for that participant's packets, if it has the floor. */
  admit(participant: Participant): Stamp | undefined {
    return this.#gate.admitLocal(participant.id);
  }

  /** The floor is told of a shed burst's packets too, so that the talker's Release need not wait for its last. */
  relayRtp(stamp: Stamp, received: Buffer, now: number): DropCause | undefined {
    const packet = withoutExtension(received);
    const dropped = this.#relay("rtp", stamp, packet, now);
    if (this.#burst.relayed(sequenceOf(packet), ssrcOf(packet), now)) this.#noticeMedia();
    return dropped;
  }

  relaySenderReport(stamp: Stamp, report: Buffer, now: number): void {
    this.#relay("rtcp", stamp, anonymousReport(report), now);
  }

  /** It never goes on to another relay, and reaches only those whom both relays allow to hear it. */
  relayFromPeer(stamped: TrunkPacket, now: number): DropCause | undefined {
    const session = this.#session;
    session.channel.heed(stamped);
    if (!this.#gate.admitStamped(stamped, session.epoch, now)) return "stale_turn";
    this.#followTalker(now);
    const { kind, talker, circle, channel } = stamped;
    if (channel?.way === "returned") return this.#relayReturned(stamped, channel.generation);
    if (this.#sheds(kind, talker)) return "shed";
    const packet = kind === "rtp" ? withoutExtension(stamped.packet) : stamped.packet;
    const voice = this.#voiceOf(talker);
    const isDisputed = circle !== EVERYONE && circle !== this.#circleOf(voice);
    if (!isDisputed) session.live.send(kind, voice, packet, session.channel.carry(kind, packet, channel, now));
    // The arrival of a distinguished latecomer is itself a cause of disputes, and must cost it no word.
    if (kind === "rtp") session.catchingUp.keepRtp(stamped, voice.confined || circle !== EVERYONE, packet, now);
    return isDisputed ? "disputed_audience" : undefined;
  }

  noticeStray(participant: Participant, packet: Buffer, now: number): void {
    if (participant.moving)
      participant.early = [...(participant.early ?? []), { packet: Buffer.from(packet), at: now }].slice(-MAX_EARLY);
    if (now - participant.strayNoticedAt < NOTICE_INTERVAL_MS) return;
    participant.strayNoticedAt = now;
    const { turn } = this.#gate.ordered.gate;
    const value = { participant: participant.id, sequence: sequenceOf(packet), ssrc: ssrcOf(packet), turn };
    this.#session.tell({ $case: "strayMedia", value });
  }

  #voiceOf(talker: Tag): Voice {
    return { talker, confined: this.#session.circle?.has(talker) === false };
  }

  /** As on the trunk. */
  #circleOf({ confined }: Voice): number {
    return (confined ? this.#session.circle?.digest : undefined) ?? EVERYONE;
  }

  /** It has been counted and kept already, when it first came. */
  #relayReturned({ kind, talker, circle, packet }: TrunkPacket, generation: number): DropCause | undefined {
    if (kind !== "rtp" || circle !== EVERYONE) return "malformed";
    if (this.share.muted === talker) return "shed";
    this.#session.live.sendToTuned(this.#voiceOf(talker), withoutExtension(packet), generation);
    return undefined;
  }

  #relayEarly(talker: string | undefined, now: number): void {
    const participant = this.#session.roll.participant(talker);
    if (!participant?.early) return;
    const [early, stamp] = [participant.early, this.admit(participant)];
    participant.early = undefined;
    for (const { packet, at } of early) if (stamp && now - at <= EARLY_MS) this.relayRtp(stamp, packet, now);
  }

  #endBurst(talker: string | undefined): void {
    const participant = this.#session.roll.participant(talker);
    if (participant) participant.lastSequence = this.#burst.sequence ?? participant.lastSequence;
    this.#burst = new TalkBurst();
  }

  #followTalker(now: number): void {
    const { talker } = this.#gate;
    if (talker === this.share.talker) return;
    this.#parts.preemption.talkerChanged(this.share, talker, now);
    this.reviewVoice();
  }

  /** Counts a packet of that talker's, and returns whether its burst is shed. */
  #sheds(kind: TrunkKind, talker: Tag): boolean {
    const { share } = this;
    if (kind === "rtp") share.rate.packets++;
    if (share.muted === undefined || share.muted !== talker) return false;
    if (kind === "rtp") this.#parts.counters.shedPackets[share.profile]++;
    return true;
  }

  /** Peers first: their listeners have a hop still to go. */
  #relay(kind: TrunkKind, stamp: Stamp, packet: Buffer, now: number): DropCause | undefined {
    if (this.#sheds(kind, stamp.talker)) return "shed";
    const session = this.#session;
    const voice = this.#voiceOf(stamp.talker);
    const channel = session.channel.stamp(now);
    session.peers?.fanout?.send(encodeTrunk(kind, session.tag, stamp, packet, this.#circleOf(voice), channel));
    session.live.send(kind, voice, packet, session.channel.carry(kind, packet, channel, now));
    if (kind === "rtp") session.catchingUp.keepRtp(stamp, voice.confined, packet, now);
    return undefined;
  }

  #noticeMedia(): void {
    const { talker, turn } = this.#gate.ordered.gate;
    const { sequence, ssrc } = this.#burst;
    if (talker === undefined || sequence === undefined) return;
    this.#session.tell({ $case: "media", value: { participant: talker, sequence, ssrc, turn } });
  }
}
