import type { Wire } from "@talkburst/contracts";
import { type Burst, FloorState, type Participant } from "@talkburst/contracts/arbitration";

/** A floor in memory. All but the roster is small, and only an assignment touches the roster. */
export interface Floor extends Readonly<Omit<FloorState, "participants" | "phase">> {
  readonly roster: ReadonlyMap<string, Participant>;
  /** Follows from the roster, and is kept so that a change of talker need not search that. */
  readonly distinguished: readonly string[];
  readonly phase: NonNullable<FloorState["phase"]>;
}

export function unopenedFloor(sessionId: string): Floor {
  return {
    sessionId,
    group: "",
    epoch: 0,
    instance: "",
    version: 0,
    expectingOthers: false,
    roster: new Map(),
    distinguished: [],
    turn: 0,
    phase: { $case: "idle", value: { since: 0, inactive: false } },
    queue: [],
    penalties: [],
    lastTalkers: [],
    refusals: [],
    pace: { heardAt: 0, announcedAt: 0, repeats: 0, straySenders: [] },
  };
}

export const floorSnapshot: Wire<Floor> = {
  encode: ({ roster, ...rest }: Floor): { finish(): Uint8Array } =>
    FloorState.encode({ ...rest, participants: [...roster.values()] }),
  decode(bytes: Uint8Array): Floor {
    const { participants, phase, ...rest } = FloorState.decode(bytes);
    if (!phase) throw new Error(`the stored floor ${rest.sessionId} is in a phase that this release does not know`);
    const roster = new Map(participants.map((participant) => [participant.id, participant]));
    return { ...rest, phase, roster, distinguished: distinguishedAmong(participants) };
  },
};

export function distinguishedAmong(participants: Iterable<Pick<Participant, "id" | "distinguished">>): string[] {
  return [...participants].filter(({ distinguished }) => distinguished).map(({ id }) => id);
}

export function isOpen(floor: Floor): boolean {
  return floor.epoch > 0 && floor.phase.$case !== "closed";
}

export function burstOf({ phase }: Floor): Burst | undefined {
  return phase.$case === "taken" ? phase.value : undefined;
}

export function talkerOf(floor: Floor): string | undefined {
  return burstOf(floor)?.request.participant;
}

/** An ordinary participant of a 1-many-1 session talks, whom only the distinguished may hear or know. */
export function isConfined(floor: Floor): boolean {
  const talker = talkerOf(floor);
  return floor.oneManyOne === true && talker !== undefined && !floor.roster.get(talker)?.distinguished;
}

/** Nobody would hear a talker, now or soon. */
export function hasNoAudience(floor: Floor): boolean {
  return floor.roster.size < 2 && !floor.expectingOthers;
}

interface OfParticipant {
  readonly participant: string;
}

export function entryOf<T extends OfParticipant>(entries: readonly T[], participant: string): T | undefined {
  return entries.find((entry) => entry.participant === participant);
}

/** The same array if it has no such entry. */
export function without<T extends OfParticipant>(entries: T[], participant: string): T[] {
  return entryOf(entries, participant) ? entries.filter((entry) => entry.participant !== participant) : entries;
}
