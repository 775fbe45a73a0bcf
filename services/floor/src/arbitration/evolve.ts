import type {
  Burst,
  BurstEnded,
  FloorEvent,
  Granted,
  Pace,
  Refusal,
  RosterChanged,
} from "@talkburst/contracts/arbitration";
import { burstOf, distinguishedAmong, type Floor, unopenedFloor, without } from "./floor.ts";

/** These lists only spare a participant a needless Revoke and the log a repeat, so they may forget. */
const MAX_LAST_TALKERS = 8;
const MAX_REFUSALS = 64;

function announcedAt(pace: Pace, at: number): Pace {
  return { ...pace, announcedAt: at, repeats: 0 };
}

function withBurst(floor: Floor, change: Partial<Burst>): Floor {
  const burst = burstOf(floor);
  return burst ? { ...floor, phase: { $case: "taken", value: { ...burst, ...change } } } : floor;
}

function withRefusal(floor: Floor, refusal: Refusal): Floor {
  return { ...floor, refusals: [...without(floor.refusals, refusal.participant), refusal].slice(-MAX_REFUSALS) };
}

function rosterChanged(floor: Floor, { joined, changed, left, ...session }: RosterChanged): Floor {
  const { version, expectingOthers, qoe, oneManyOne, keepsOpening, channel } = session;
  const roster = new Map(floor.roster);
  for (const participant of [...joined, ...changed]) roster.set(participant.id, participant);
  for (const id of left) roster.delete(id);
  const stays = ({ participant }: { participant: string }): boolean => roster.has(participant);
  const pace = { ...floor.pace, straySenders: floor.pace.straySenders.filter(stays) };
  const distinguished = distinguishedAmong(roster.values());
  const penalties = floor.penalties.filter(stays);
  return {
    ...floor,
    version,
    expectingOthers,
    qoe,
    oneManyOne,
    keepsOpening,
    channel,
    roster,
    distinguished,
    penalties,
    pace,
  };
}

function granted(floor: Floor, { request, kind, turn }: Granted, at: number): Floor {
  const { participant } = request;
  const { straySenders, congested } = floor.pace;
  return {
    ...floor,
    turn,
    phase: { $case: "taken", value: { request, grant: kind, grantedAt: at } },
    queue: without(floor.queue, participant),
    penalties: without(floor.penalties, participant),
    refusals: [],
    pace: { heardAt: at, announcedAt: at, repeats: 0, straySenders: without(straySenders, participant), congested },
  };
}

function burstEnded(floor: Floor, { participant, revokedFor }: BurstEnded, at: number): Floor {
  const penalised = revokedFor === "REVOKE_REASON_TOO_LONG" && floor.roster.has(participant);
  return {
    ...floor,
    turn: floor.turn + 1,
    phase: { $case: "idle", value: { since: at, inactive: false } },
    penalties: penalised ? [...floor.penalties, { participant, at }] : floor.penalties,
    lastTalkers: [...without(floor.lastTalkers, participant), { participant, at }].slice(-MAX_LAST_TALKERS),
    refusals: [],
    pace: announcedAt(floor.pace, at),
  };
}

export function evolve(floor: Floor, { group, epoch, at, kind }: FloorEvent): Floor {
  switch (kind?.$case) {
    case "placed":
      return {
        ...floor,
        group,
        epoch,
        instance: kind.value.instance,
        version: 0,
        phase: floor.epoch === 0 ? { $case: "idle", value: { since: at, inactive: false } } : floor.phase,
        pace: { heardAt: at, announcedAt: at, repeats: 0, straySenders: [] },
      };
    case "rosterChanged":
      return rosterChanged(floor, kind.value);
    case "granted":
      return granted(floor, kind.value, at);
    case "queued": {
      const { request, position } = kind.value;
      return { ...floor, queue: without(floor.queue, request.participant).toSpliced(position - 1, 0, request) };
    }
    case "dequeued":
      return { ...floor, queue: without(floor.queue, kind.value.participant) };
    case "denied": {
      const { participant } = kind.value.request;
      const dequeued = { ...floor, queue: without(floor.queue, participant) };
      return withRefusal(dequeued, { participant, at, reason: kind.value.reason });
    }
    case "talkingStarted": {
      const burst = burstOf(floor);
      return withBurst(floor, burst ? { talkingSince: at, request: { ...burst.request, ssrc: kind.value.ssrc } } : {});
    }
    case "releasePending":
      return withBurst(floor, { lastSequence: kind.value.lastSequence });
    case "revoked":
      return {
        ...withBurst(floor, { revocation: { reason: kind.value.reason, at } }),
        pace: announcedAt(floor.pace, at),
      };
    case "burstEnded":
      return burstEnded(floor, kind.value, at);
    case "retryAllowed":
      return { ...floor, penalties: without(floor.penalties, kind.value.participant) };
    case "strayMediaRefused":
      return withRefusal(floor, { participant: kind.value.participant, at });
    case "gateAdopted":
      return { ...floor, turn: kind.value.turn, phase: { $case: "idle", value: { since: at, inactive: false } } };
    case "inactive":
      return floor.phase.$case === "idle"
        ? { ...floor, phase: { $case: "idle", value: { ...floor.phase.value, inactive: true } } }
        : floor;
    case "closed":
      return { ...unopenedFloor(floor.sessionId), epoch, phase: kind };
    case "paced":
      return { ...floor, pace: kind.value };
    case undefined:
      // Written by a later release, which raises the stored format for any event that must not be skipped.
      return floor;
  }
}
