import type { Placement } from "@talkburst/contracts/call";
import type { Participant, Session } from "@talkburst/contracts/controlling";
import type { Connection } from "@talkburst/contracts/session";
import { hashOf } from "@talkburst/runtime/partition";
import { tagged } from "../tagged.ts";
import { type GroupPolicy, holdsSeat, idOf, isSelfPlaced, type SessionChange } from "./model.ts";

export interface Candidate {
  readonly id: string;
  /** 1 is full. */
  readonly load: number;
}

/** The floor and relay instances, as one session-control instance sees them. */
export interface FleetView {
  readonly floors: readonly Candidate[];
  readonly relays: readonly Candidate[];
  readonly draining: readonly string[];
  /** An instance that is not listed is gone, rather than not heard from yet. */
  readonly settled: boolean;
}

/** Loads are reported late, so closer ones count as equal. */
const LOAD_TOLERANCE = 0.05;
/** A session does not grow on a relay above this load while another has room. */
const CROWDED = 0.9;

/** One of the least loaded, chosen by the key so that a burst of calls does not all land on one. */
export function choose(candidates: readonly Candidate[], key: string): string | undefined {
  const least = Math.min(...candidates.map(({ load }) => load));
  const rank = ({ id }: Candidate): number => hashOf(`${key}/${id}`);
  return candidates.filter(({ load }) => load <= least + LOAD_TOLERANCE).toSorted((a, b) => rank(a) - rank(b))[0]?.id;
}

/**
 * Returns a function that names the relay of each further leg of a session. The session stays on as few relays as
 * their shares allow, since each further one costs a copy of every packet.
 */
export function legPlacer(
  sessionId: string,
  placed: readonly string[],
  fleet: FleetView,
  policy: GroupPolicy,
): (() => string) | undefined {
  const [anyRelay] = fleet.relays;
  if (!anyRelay) return undefined;
  const legs = new Map<string, number>();
  const legsOn = ({ id }: Candidate): number => legs.get(id) ?? 0;
  const count = (id: string): string => {
    legs.set(id, (legs.get(id) ?? 0) + 1);
    return id;
  };
  placed.forEach(count);
  return (): string => {
    const withinShare = fleet.relays.filter((relay) => legsOn(relay) < policy.legsPerRelay);
    const inUse = withinShare.find((relay) => legsOn(relay) > 0 && relay.load < CROWDED);
    const emptiest = (): string => fleet.relays.reduce((a, b) => (legsOn(b) < legsOn(a) ? b : a), anyRelay).id;
    return count(inUse?.id ?? choose(withinShare, sessionId) ?? emptiest());
  };
}

export function relaysOf(session: Session): string[] {
  return session.participants.filter(holdsSeat).map(({ relay }) => relay.instance);
}

/** Where a participant is once it has reported a connection. While it moves itself, its last leg is the new one. */
export function relayAfter({ relay }: Participant, { selfPlaced, legs }: Connection): Placement {
  const last = selfPlaced ? legs.at(-1) : undefined;
  return last ? { ...relay, instance: last.relay } : relay;
}

function isOursToPlace(participant: Participant): boolean {
  return holdsSeat(participant) && !isSelfPlaced(participant);
}

export function mustLeave(instance: string, candidates: readonly Candidate[], fleet: FleetView): boolean {
  return fleet.draining.includes(instance) || (fleet.settled && !candidates.some(({ id }) => id === instance));
}

/** Places a session's floor and legs again, with higher epochs, where their instances drain or are gone. */
export function placeAgain(session: Session, fleet: FleetView, policy: GroupPolicy): SessionChange[] {
  const changes: SessionChange[] = [];
  const floor = mustLeave(session.floor.instance, fleet.floors, fleet)
    ? choose(fleet.floors, idOf(session))
    : undefined;
  if (floor && !session.floorClosed)
    changes.push(tagged("floorPlaced", { instance: floor, epoch: session.floor.epoch + 1 }));

  const moving = session.participants.filter(
    (each) => isOursToPlace(each) && mustLeave(each.relay.instance, fleet.relays, fleet),
  );
  const nextRelay = moving.length > 0 ? legPlacer(idOf(session), relaysOf(session), fleet, policy) : undefined;
  if (nextRelay)
    changes.push(tagged("legsPlaced", { relays: Object.fromEntries(moving.map(({ id }) => [id, nextRelay()])) }));
  return changes;
}

/** When every relay is full, a leg goes round them no faster than this. */
const MOVE_INTERVAL_MS = 400;

/** A relay has no room for a leg that must move: try another. */
export function placeElsewhere(
  session: Session,
  participant: Participant,
  epoch: number,
  fleet: FleetView,
  now: number,
): SessionChange[] {
  const { id, relay, movedAt } = participant;
  if (relay.epoch !== epoch || !isOursToPlace(participant) || now - movedAt < MOVE_INTERVAL_MS) return [];
  const other = choose(
    fleet.relays.filter((candidate) => candidate.id !== relay.instance),
    `${idOf(session)}/${epoch}`,
  );
  return other ? [tagged("legsPlaced", { relays: { [id]: other } })] : [];
}

/** The load that a new session would meet: that of the least loaded floor or of the least loaded relay, whichever is more. */
export function congestionOf({ floors, relays }: FleetView): number {
  const least = (candidates: readonly Candidate[]): number =>
    candidates.length > 0 ? Math.min(...candidates.map(({ load }) => load)) : 0;
  return Math.max(least(floors), least(relays));
}
