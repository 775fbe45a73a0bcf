import { FloorEvent } from "@talkburst/contracts/arbitration";
import { SessionType } from "@talkburst/contracts/call";
import type { GroupEvent, GroupState } from "@talkburst/contracts/controlling";
import type { UserEvent, UserState } from "@talkburst/contracts/participating";
import type { StoredCommit } from "@talkburst/event-log";
import type { Settings } from "../../../services/session-control/src/config.ts";
import { groupAggregate } from "../../../services/session-control/src/controlling/aggregate.ts";
import type { CallRecord } from "../../../services/session-control/src/controlling/call-record.ts";
import { findParticipant, idOf } from "../../../services/session-control/src/controlling/model.ts";
import { userAggregate } from "../../../services/session-control/src/participating/aggregate.ts";
import type { Call } from "../handsets/call.ts";
import type { LogWitness } from "../world/jetstream.ts";
import type { Process, World } from "../world/world.ts";
import { Ledger } from "./ledger.ts";

/** Holds what the log stores against what the handsets were told. */
export class Witness implements LogWitness {
  readonly calls = new Map<string, Call>();
  /** What each instance of session control has in memory. */
  readonly memories = new Map<Process, (key: string) => unknown>();
  readonly #world: World;
  readonly #users: Ledger<UserState, UserEvent>;
  readonly #groups: Ledger<GroupState, GroupEvent>;
  /** By user, the CSeq of the last REGISTER that got its 200. */
  readonly #registrations = new Map<string, number>();
  readonly #joined = new Set<string>();
  /** Participants that the rules of release let go. */
  readonly #excused = new Set<string>();
  /** By session. */
  readonly #records = new Map<string, string | undefined>();

  constructor(world: World, settings: Settings) {
    this.#world = world;
    this.#users = new Ledger(world, userAggregate({ ...settings, multicastSecret: "unused" }), (event) =>
      this.#onUserEvent(event),
    );
    this.#groups = new Ledger(world, groupAggregate(settings), (event, before) => this.#onGroupEvent(event, before));
  }

  stored(kind: string, key: string, commit: StoredCommit, writer: Process): void {
    this.#ledgerOf(kind)?.stored(key, commit, writer);
    if (kind === "participating") this.#checkRegistration(key);
    if (kind !== "floor") return;
    for (const bytes of commit.events) {
      const event = FloorEvent.decode(bytes);
      this.#world.count(`floor ${event.kind?.$case}`);
      this.#world.note(`stores ${commit.id} for ${key} epoch ${event.epoch}`, event.kind);
    }
  }

  acknowledged(kind: string, key: string, sequence: number, writer: Process): void {
    this.#ledgerOf(kind)?.acknowledged(key, sequence, () => this.memories.get(writer)?.(key));
  }

  registered(user: string, cseq: number): void {
    this.#registrations.set(user, Math.max(cseq, this.#registrations.get(user) ?? 0));
    this.#checkRegistration(user);
  }

  unregistering(user: string): void {
    this.#registrations.delete(user);
  }

  /** The server has ended a call that its user still wanted. One that never got into its session only failed. */
  ended({ id }: Call, how: string): void {
    if (this.#joined.has(id) && !this.#excused.has(id)) this.#world.violate("no call is dropped", `${id} got ${how}`);
  }

  isInSession({ id, group }: Call): boolean {
    return findParticipant(this.#groups.stateOf(group), id)?.participant.phase?.$case === "joined";
  }

  /** The stream keeps the first record of an id, so a repeat must say the same. */
  filed(record: CallRecord): void {
    const { sessionId, part, final } = record;
    const text = JSON.stringify(record);
    const isRight = this.#records.has(sessionId) && part === 1 && final;
    if (!isRight || (this.#records.get(sessionId) ?? text) !== text)
      this.#world.violate("every session gets one call record", `${sessionId} also gets ${text}`);
    this.#records.set(sessionId, text);
  }

  get overdue(): string[] {
    return [...this.#users.overdue, ...this.#groups.overdue];
  }

  get unrecorded(): string[] {
    return [...this.#records].flatMap(([sessionId, record]) => (record ? [] : [sessionId]));
  }

  #ledgerOf(kind: string): Pick<Ledger<unknown, unknown>, "stored" | "acknowledged"> | undefined {
    if (kind === "participating") return this.#users;
    return kind === "controlling" ? this.#groups : undefined;
  }

  #checkRegistration(user: string): void {
    const cseq = this.#registrations.get(user);
    if (cseq === undefined || this.#users.stateOf(user).bindings.some((binding) => binding.cseq >= cseq)) return;
    this.#world.violate("no acknowledged write is lost", `the log lacks REGISTER ${cseq} of ${user}, which got 200`);
  }

  #onUserEvent({ kind }: UserEvent): void {
    const change = kind?.$case === "dialogChanged" ? kind.value.kind : undefined;
    if (change?.$case === "ended") this.#world.count(`dialog ended: ${change.value.departure.reason}`);
    if (change?.$case === "patienceExtended") this.#world.count("patience extended");
  }

  #onGroupEvent({ sessionId, kind }: GroupEvent, before: GroupState): void {
    this.#world.count(`group ${kind?.$case}`);
    const session = before.sessions.find((each) => idOf(each) === sessionId);
    switch (kind?.$case) {
      case "sessionOpened":
        if (!this.#records.has(sessionId)) this.#records.set(sessionId, undefined);
        break;
      case "participantJoined":
        this.#joined.add(kind.value.participant);
        break;
      case "callerAdmitted": {
        // A user has one seat, so of two calls that the client had at once, one goes.
        const { id, user } = kind.value.participant;
        const endedAt = this.calls.get(id)?.endedAt ?? 0;
        for (const other of session?.participants ?? []) {
          if (other.user === user && (this.calls.get(other.id)?.establishedAt ?? 0) <= endedAt)
            this.#excused.add(other.id);
        }
        break;
      }
      case "sessionReleased": {
        const [last, another] = session?.participants.filter(({ phase }) => phase?.$case === "joined") ?? [];
        if (last && !another && session?.charter.focus.type === SessionType.PREARRANGED) this.#excused.add(last.id);
        break;
      }
    }
  }
}
