import { NOT_RTP, payloadTypeOf } from "@talkburst/rtp";
import type { Logger } from "@talkburst/runtime";
import { decodeExchange, isExchange } from "./catching-up/pages.ts";
import type { Counters, DropCause } from "./counters.ts";
import { isOpen } from "./legs/latching.ts";
import type { Leg } from "./legs/leg.ts";
import type { Channel } from "./legs/terms.ts";
import type { Channels } from "./multicast/channels.ts";
import { decodeAssurance, isAssurance } from "./packets/assurance.ts";
import { APP, reportedLoss, SENDER_REPORT, splitCompound, typeOf } from "./packets/rtcp.ts";
import { MAX_PACKET_BYTES, payloadBytes } from "./packets/rtp.ts";
import { decodeTrunk } from "./packets/trunk.ts";
import type { PairReceiver, PortPair } from "./ports/port-pair.ts";
import type { Sessions } from "./sessions/sessions.ts";
import { signalAckIn } from "./standing/acks.ts";

interface ForwardingParts {
  readonly sessions: Sessions;
  readonly channels: Channels;
  readonly counters: Counters;
  readonly log: Logger;
  observeLoss(ratio: number): void;
  /** What is read now has waited through a pause of this process. */
  isBacklog(now: number): boolean;
  /** That leg has latched. */
  changed(id: string, now: number): void;
}

/** The packet path: every datagram that the relay receives is relayed, passed to a floor or dropped here. */
export class Forwarding implements PairReceiver {
  readonly #parts: ForwardingParts;

  constructor(parts: ForwardingParts) {
    this.#parts = parts;
  }

  rtp(pair: PortPair, packet: Buffer, address: string, port: number): void {
    this.#count(this.#takeRtp(pair, packet, address, port, performance.now()));
  }

  control(pair: PortPair, datagram: Buffer, address: string, port: number): void {
    this.#count(this.#takeControl(pair, datagram, address, port, performance.now()));
  }

  trunk(datagram: Buffer, address: string, port: number): void {
    this.#count(this.#takeTrunk(datagram, address, port, performance.now()));
  }

  #takeRtp(pair: PortPair, packet: Buffer, address: string, port: number, now: number): DropCause | undefined {
    if (this.#parts.isBacklog(now)) return "paused";
    const known = pair.rtpSources.get(address, port);
    const leg = known ?? pair.latching.get(address);
    if (!leg) return "unknown_source";
    if (packet.length > MAX_PACKET_BYTES) return "oversize";
    const payload = payloadBytes(packet);
    if (payload === NOT_RTP) return "malformed";
    const latched = this.#latch(leg, "rtp", address, port, now);
    if (!known && !latched) return "unknown_source";

    if (leg.phone) {
      if (!leg.speechLimit.allows(now)) return "rate_limit";
      leg.phone.fromPhone(packet, now);
      return undefined;
    }
    // Both kinds serve to keep a NAT open (RFC 6263 4.6). Nobody is trying to talk.
    if (payload === 0) return "keep_alive";
    if (!leg.terms.remote?.acceptedPayloadTypes.includes(payloadTypeOf(packet))) return "payload_type";

    if (!leg.seat) return "no_floor";
    const { session, participant } = leg.seat;
    const stamp = session.speech.admit(participant);
    if (!stamp) {
      session.speech.noticeStray(participant, packet, now);
      return "no_floor";
    }
    if (!leg.speechLimit.allows(now)) return "rate_limit";
    return session.speech.relayRtp(stamp, packet, now);
  }

  #takeControl(pair: PortPair, datagram: Buffer, address: string, port: number, now: number): DropCause | undefined {
    if (this.#parts.isBacklog(now)) return "paused";
    const known = pair.controlSources.get(address, port);
    const leg = known ?? pair.latching.get(address);
    if (!leg) return "unknown_source";
    if (datagram.length > MAX_PACKET_BYTES) return "oversize";
    const packets = splitCompound(datagram);
    const [first] = packets;
    if (!first) return "malformed";
    // RTCP proper begins with a report (RFC 3550 6.1), and a floor packet does not.
    const channel = typeOf(first) === APP ? "floor" : "rtcp";
    // Latching lets out a Connect that waits. This datagram was sent before that, and is not for its session.
    const isFree = leg.standing !== undefined && leg.standing.sessionId === undefined;
    const latched = this.#latch(leg, channel, address, port, now);
    if (!known && !latched) return "unknown_source";

    let dropped = channel === "rtcp" ? this.#takeReport(leg, first, now) : undefined;
    for (const packet of packets)
      if (typeOf(packet) === APP) dropped ??= this.#takeFloorPacket(leg, packet, isFree, now);
    return dropped;
  }

  #takeReport(leg: Leg, report: Buffer, now: number): DropCause | undefined {
    if (!leg.reportLimit.allows(now)) return "rate_limit";
    for (const ratio of reportedLoss(report)) this.#parts.observeLoss(ratio);
    // What a phone reports is not of the stream that its stand-in makes of it.
    if (typeOf(report) !== SENDER_REPORT || !leg.seat || leg.phone) return undefined;
    const { session, participant } = leg.seat;
    const stamp = session.speech.admit(participant);
    if (stamp) session.speech.relaySenderReport(stamp, report, now);
    return undefined;
  }

  #takeFloorPacket(leg: Leg, lent: Buffer, isFree: boolean, now: number): DropCause | undefined {
    if (leg.latches.floor.state === "closed") return "no_floor_control";
    if (!leg.floorLimit.allows(now)) return "rate_limit";
    const ack = signalAckIn(lent);
    if (ack) leg.standing?.acknowledged(ack, now);
    else if (isFree) return "no_session";
    else leg.tellFloor(Uint8Array.from(lent), now);
    return undefined;
  }

  #takeTrunk(datagram: Buffer, address: string, port: number, now: number): DropCause | undefined {
    if (this.#parts.isBacklog(now)) return "paused";
    if (isExchange(datagram)) return this.#takeExchange(datagram, address, port, now);
    if (isAssurance(datagram)) return this.#takeAssurance(datagram, address, port, now);
    const stamped = decodeTrunk(datagram);
    if (!stamped || (stamped.kind === "rtp" && payloadBytes(stamped.packet) === NOT_RTP)) return "malformed";
    const session = this.#parts.sessions.tagged(stamped.session);
    if (!session) return this.#parts.channels.heedLate(stamped, address, port) ? undefined : "unknown_peer";
    const isPeer =
      stamped.channel?.way === "returned"
        ? session.channel.isOrWasPeer(address, port)
        : session.peers?.has(address, port);
    return isPeer ? session.speech.relayFromPeer(stamped, now) : "unknown_peer";
  }

  #takeAssurance(datagram: Buffer, address: string, port: number, now: number): DropCause | undefined {
    const assurance = decodeAssurance(datagram);
    if (!assurance) return "malformed";
    const session = this.#parts.sessions.tagged(assurance.session);
    if (!session?.peers?.has(address, port)) return "unknown_peer";
    session.channel.takeAssurance(assurance, now);
    return undefined;
  }

  #takeExchange(datagram: Buffer, address: string, port: number, now: number): DropCause | undefined {
    const exchange = decodeExchange(datagram);
    if (!exchange) return "malformed";
    const session = this.#parts.sessions.tagged(exchange.session);
    if (!session?.peers?.has(address, port)) return "unknown_peer";
    session.catchingUp.exchange({ address, port }, exchange.kind, now);
    return undefined;
  }

  #latch(leg: Leg, channel: Channel, address: string, port: number, now: number): boolean {
    if (!isOpen(leg.latches[channel]) || !leg.latch(channel, { address, port })) return false;
    const { id, callId, sessionId } = leg.label;
    this.#parts.counters.latches[channel]++;
    this.#parts.log.debug({ callId, sessionId, leg: id, channel, address, port }, "latched");
    this.#parts.changed(id, now);
    return true;
  }

  #count(cause: DropCause | undefined): void {
    if (cause) this.#parts.counters.dropped[cause]++;
  }
}
