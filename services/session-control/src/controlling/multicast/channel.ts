import type { Channel } from "@talkburst/contracts/call";
import type { Multicast, Participant, Session } from "@talkburst/contracts/controlling";
import type { ChannelAssignment } from "@talkburst/contracts/floor";
import type { Seat } from "@talkburst/contracts/session";
import type { Debt } from "@talkburst/event-log";
import { hashOf } from "@talkburst/runtime/partition";
import { tagged } from "../../tagged.ts";
import { type BearerAnswer, type GroupEffect, type GroupPolicy, idOf, type SessionChange } from "../model.ts";
import { choose, type FleetView, mustLeave, relaysOf } from "../placement.ts";
import { isListener } from "./evolve.ts";
import { tmgiOf } from "./pool.ts";

/** While the pool is used up, or no relay is there. */
const RETRY_MS = 10_000;
/** A bearer is held for some time, so that one whose session has been lost comes free. */
export const BEARER_RENEWAL_MS = 10 * 60_000;
/** Telling a key costs an UPDATE for each listener, so when many leave at once they share one. Unicast serves meanwhile. */
const TELLING_MS_EACH = 10;
/** FLUTE's port follows those of SRTP and its RTCP. */
const FILE_PORT_OFFSET = 2;

function listenersOf(session: Session): number {
  return session.participants.filter(isListener).length;
}

/** Multicast PoC 6.1.1, note: never for 1-many-1. */
function isWanted(session: Session, { multicastPool, multicastThreshold }: GroupPolicy): boolean {
  const isPossible = multicastPool !== undefined && session.released === undefined && !session.charter.oneManyOne;
  return isPossible && listenersOf(session) >= multicastThreshold;
}

/** A channel whose address the operator has taken out of the pool goes on until it has another. */
function lacksBearer({ multicast }: Session, { multicastPool }: GroupPolicy): boolean {
  return !multicast?.channel || multicastPool?.indexOf(multicast.channel.speech.address) === undefined;
}

function claimsAt(session: Session, policy: GroupPolicy): number {
  const { claim, freeing = [], retryAt = 0 } = session.multicast ?? {};
  const isDue =
    claim === undefined && freeing.length === 0 && isWanted(session, policy) && lacksBearer(session, policy);
  return isDue ? retryAt : Infinity;
}

function keyDueAt(session: Session, { multicastKeyInterval }: GroupPolicy): number {
  const { multicast } = session;
  if (!multicast?.channel) return Infinity;
  const isTold = multicast.toldGeneration === multicast.keyGeneration;
  return isTold ? multicast.keyedAt + multicastKeyInterval : multicast.toldAt + listenersOf(session) * TELLING_MS_EACH;
}

export function multicastDeadline(session: Session, policy: GroupPolicy): number {
  return Math.min(claimsAt(session, policy), keyDueAt(session, policy));
}

export function proceedMulticast(session: Session, policy: GroupPolicy, now: number): SessionChange[] {
  const { multicast } = session;
  const { multicastPool: pool } = policy;
  if (multicast?.channel && !isWanted(session, policy)) return [tagged("channelStopped", {})];
  if (pool && claimsAt(session, policy) <= now)
    return [
      tagged("bearerClaimed", pool.addressAt((hashOf(`${multicast?.serial ?? 0} ${idOf(session)}`) >>> 0) % pool.size)),
    ];
  if (!multicast || keyDueAt(session, policy) > now) return [];
  return [multicast.toldGeneration === multicast.keyGeneration ? tagged("keyChanged", {}) : tagged("keyTold", {})];
}

/** A relay that the session is on anyway, if there is one. */
function senderFor(session: Session, fleet: FleetView): string | undefined {
  return (
    relaysOf(session).find((relay) => fleet.relays.some(({ id }) => id === relay)) ??
    choose(fleet.relays, idOf(session))
  );
}

function channelAt(
  address: string,
  index: number,
  session: Session,
  multicast: Multicast,
  policy: GroupPolicy,
): Channel {
  return {
    serial: multicast.serial + 1,
    speech: { address, port: policy.multicastPort },
    payloadType: session.charter.invitation.payloadType,
    clockRate: session.charter.codec.clockRate,
    filePort: policy.multicastPort + FILE_PORT_OFFSET,
    // It tells this session's files from those of the bearer's last.
    tsi: ((hashOf(`${idOf(session)} ${multicast.serial}`) >>> 0) % 0xffff) + 1,
    ttl: policy.multicastTtl,
    tmgi: tmgiOf(policy.multicastServiceId + index, policy.multicastPlmn),
    counting: policy.multicastCounting,
    keyGeneration: multicast.keyGeneration + 1,
  };
}

export function takeBearerAnswer(
  session: Session,
  answer: BearerAnswer,
  policy: GroupPolicy,
  now: number,
): SessionChange[] {
  const { address, won, free, fleet } = answer;
  const { multicast } = session;
  if (!won && multicast?.channel?.speech.address === address) return [tagged("channelStopped", {})];
  if (multicast?.claim !== address) return [];
  const wanted = isWanted(session, policy);
  const [index, relay] = [policy.multicastPool?.indexOf(address), senderFor(session, fleet)];
  if (wanted && won && index !== undefined && relay !== undefined)
    return [tagged("channelStarted", { channel: channelAt(address, index, session, multicast, policy), relay })];
  if (wanted && !won && free !== undefined && free !== address) return [tagged("bearerClaimed", free)];
  return [tagged("bearerMissed", { won, retryAt: wanted ? now + RETRY_MS : 0 })];
}

/** The new sender gets a new key, so it cannot repeat a key stream of the old one, which may even go on. */
export function moveChannel(session: Session, fleet: FleetView): SessionChange[] {
  const { channel, relay = "" } = session.multicast ?? {};
  const next = channel && mustLeave(relay, fleet.relays, fleet) ? senderFor(session, fleet) : undefined;
  return next === undefined ? [] : [tagged("channelMoved", next)];
}

export function bearerDebts(session: Session): Debt<GroupEffect>[] {
  const { claim, channel, freeing = [] } = session.multicast ?? {};
  const sessionId = idOf(session);
  const held = [claim, channel?.speech.address].filter((address) => address !== undefined);
  return [
    ...held.map((address) => ({
      id: `${sessionId} bearer ${address}`,
      effect: { kind: "claimBearer", sessionId, address } as const,
      repeatMs: BEARER_RENEWAL_MS,
    })),
    ...freeing.map((address) => ({
      id: `${sessionId} free ${address}`,
      effect: { kind: "freeBearer", sessionId, address, receipt: { kind: "bearerFreed", sessionId, address } } as const,
    })),
  ];
}

export function holdsBearer({ multicast }: Session): boolean {
  return (
    multicast !== undefined && (multicast.claim !== undefined || !!multicast.channel || multicast.freeing.length > 0)
  );
}

export function channelInSeat(
  { multicast }: Session,
  participant: Participant,
): Pick<Seat, "channel" | "channelVersion"> {
  if (!multicast || !isListener(participant)) return {};
  const { channel, toldGeneration: keyGeneration, version: channelVersion } = multicast;
  return { channel: channel && { ...channel, keyGeneration }, channelVersion };
}

export function channelAssignment({ multicast }: Session): ChannelAssignment | undefined {
  return multicast?.channel && { channel: multicast.channel, relay: multicast.relay };
}
