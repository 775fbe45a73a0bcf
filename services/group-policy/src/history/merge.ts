import { FloorEvent } from "@talkburst/contracts/arbitration";
import { GroupEvent } from "@talkburst/contracts/controlling";
import type { HistoryRecord } from "@talkburst/contracts/log";

/** The kinds of aggregate that tell a session's story. */
export const CONTROLLING = "controlling";
export const FLOOR = "floor";

export type Merged =
  | { readonly source: typeof CONTROLLING; readonly event: GroupEvent }
  | { readonly source: typeof FLOOR; readonly event: FloorEvent };

/** A new owner archives again what followed the last snapshot, and a floor may have 1024 commits waiting. */
const REMEMBERED_COMMITS = 2048;

/** Events that were stored without a time of their own have their commit's. */
export function groupEventsOf(record: HistoryRecord): GroupEvent[] {
  return record.events.map((bytes) => GroupEvent.decode(bytes)).map((each) => ({ ...each, at: each.at || record.at }));
}

/** What the floor may be reacting to. */
function causeIn({ kind }: GroupEvent): string | undefined {
  switch (kind?.$case) {
    case "sessionOpened":
      return `epoch ${kind.value.floor.epoch}`;
    case "floorPlaced":
      return `epoch ${kind.value.epoch}`;
    case "participantJoined":
      return `joined ${kind.value.participant}`;
    case "participantLeft":
    case "participantReleased":
      return `left ${kind.value.participant}`;
    case "sessionReleased":
      return "released";
    default:
      return undefined;
  }
}

function causesOf({ kind, epoch }: FloorEvent): string[] {
  switch (kind?.$case) {
    case "placed":
      return [`epoch ${epoch}`];
    case "rosterChanged":
      return [...kind.value.joined.map(({ id }) => `joined ${id}`), ...kind.value.left.map((id) => `left ${id}`)];
    case "burstEnded":
      if (kind.value.reason === "END_REASON_LEFT") return [`left ${kind.value.participant}`];
      return kind.value.reason === "END_REASON_SESSION_ENDED" ? ["released"] : [];
    case "dequeued":
      return kind.value.reason === "DEQUEUE_REASON_LEFT" ? [`left ${kind.value.participant}`] : [];
    default:
      return [];
  }
}

/** Tells the records of one aggregate from their repeats. */
class Repeats {
  readonly #commits = new Set<string>();
  #horizon: number | undefined;

  isNew({ commit, at }: HistoryRecord, isBeginning: boolean): boolean {
    // Once retention has taken the beginning, a record from before the oldest one repeats one that is gone.
    this.#horizon ??= isBeginning ? 0 : at;
    if (at < this.#horizon || this.#commits.has(commit)) return false;
    this.#commits.add(commit);
    const [oldest = ""] = this.#commits;
    if (this.#commits.size > REMEMBERED_COMMITS) this.#commits.delete(oldest);
    return true;
  }
}

/**
 * Takes the records of a session as they arrived, and gives its events as they happened. Each aggregate's own order
 * stands. Between the two, time decides, except that no clock can put what the floor did before its cause.
 */
export class Merge {
  readonly #group: GroupEvent[] = [];
  /** By epoch, then by arrival. */
  readonly #floor: FloorEvent[] = [];
  readonly #repeats = { group: new Repeats(), floor: new Repeats() };
  /** Those among the waiting events of the group. */
  readonly #causes = new Set<string | undefined>();
  /** When each epoch that is still waiting began. */
  readonly #placedAt = new Map<number, number>();
  #epoch = 0;

  get waiting(): number {
    return this.#group.length + this.#floor.length;
  }

  add(record: HistoryRecord): void {
    if (record.kind === CONTROLLING) this.#addGroup(record);
    else if (record.kind === FLOOR) this.#addFloor(record);
  }

  take(): Merged | undefined {
    while (this.#floor[0] && this.#wasFenced(this.#floor[0])) this.#floor.shift();
    const [[group], [floor]] = [this.#group, this.#floor];
    if (group && (!floor || group.at <= floor.at || causesOf(floor).some((cause) => this.#causes.has(cause)))) {
      this.#group.shift();
      this.#causes.delete(causeIn(group));
      return { source: CONTROLLING, event: group };
    }
    if (!floor) return undefined;
    this.#floor.shift();
    this.#epoch = floor.epoch;
    this.#placedAt.delete(floor.epoch);
    return { source: FLOOR, event: floor };
  }

  #addGroup(record: HistoryRecord): void {
    const events = groupEventsOf(record);
    if (!this.#repeats.group.isNew(record, events[0]?.kind?.$case === "sessionOpened")) return;
    for (const event of events) {
      this.#group.push(event);
      this.#causes.add(causeIn(event));
    }
  }

  #addFloor(record: HistoryRecord): void {
    const events = record.events.map((bytes) => FloorEvent.decode(bytes));
    if (!this.#repeats.floor.isNew(record, events[0]?.kind?.$case === "placed")) return;
    for (const event of events) {
      if (event.kind?.$case === "placed") this.#placedAt.set(event.epoch, event.at);
      this.#floor.splice(this.#floor.findLastIndex(({ epoch }) => epoch <= event.epoch) + 1, 0, event);
    }
  }

  /** An instance that woke from a freeze decided it after it was replaced, so no relay obeyed. */
  #wasFenced({ epoch, at }: FloorEvent): boolean {
    return epoch < this.#epoch || [...this.#placedAt].some(([later, placedAt]) => later > epoch && at > placedAt);
  }
}
