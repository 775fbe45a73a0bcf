import { setTimeout as sleep } from "node:timers/promises";
import type { FloorEvent } from "@talkburst/contracts/arbitration";
import type { FloorAssignment } from "@talkburst/contracts/floor";
import { type EventLog, Host, Overloaded } from "@talkburst/event-log";
import { Lanes, NotOwner, type ServiceContext, within } from "@talkburst/runtime";
import { FloodGuard } from "../adapters/flood-guard.ts";
import { Relays } from "../adapters/relays.ts";
import { arbiter, FLOOR_KIND, outranks } from "../arbitration/arbiter.ts";
import type { Command } from "../arbitration/commands.ts";
import type { Effect } from "../arbitration/effects.ts";
import { type Floor, isOpen } from "../arbitration/floor.ts";
import { seatingOf, traitsOf } from "../arbitration/roster.ts";
import type { FloorSettings } from "../config.ts";
import type { FloorMetrics } from "../metrics.ts";
import { checkAssignment } from "./assignment-check.ts";
import { Audit } from "./audit.ts";
import { Departures } from "./departures.ts";
import { wasClosed } from "./history.ts";
import { Session, type SessionParts } from "./session.ts";

const UPKEEP_MS = 250;
const LAST_FLUSH_MS = 500;
/** Assignments of one session that wait, as for a take-over while JetStream elects. Their sender repeats them. */
const MAX_WAITING_ASSIGNMENTS = 64;
const OVER = Number.POSITIVE_INFINITY;

/** The floors that are placed on this instance: how they come, and how they go. */
export class Floors {
  readonly #context: ServiceContext<FloorSettings>;
  readonly #log: EventLog;
  readonly #host: Host<Floor, Command, FloorEvent, Effect>;
  readonly #parts: SessionParts;
  readonly #sessions = new Map<string, Session>();
  /** Sessions whose floor in memory is of an epoch that we have given up: it only writes what it has decided. */
  readonly #retiring = new Set<string>();
  readonly #departures = new Departures();
  readonly #lanes = new Lanes(MAX_WAITING_ASSIGNMENTS, Infinity);
  readonly #upkeep: NodeJS.Timeout;
  readonly #audit: Audit;
  #stopped = false;

  constructor(context: ServiceContext<FloorSettings>, log: EventLog, metrics: FloorMetrics) {
    this.#context = context;
    this.#log = log;
    this.#host = new Host(log, {
      aggregate: arbiter(context.settings, context.id),
      writeBehind: { outranks: (ours, logged): boolean => this.#confront(ours, logged) },
      mayAct: (id): boolean => this.#sessions.has(id) && !this.#retiring.has(id),
      perform: (effect, id): Promise<undefined> | undefined => this.#sessions.get(id)?.perform(effect),
      onEvents: (sessionId, events, floor, before): void => {
        for (const event of events) {
          if (event.kind?.$case === "paced") continue;
          metrics.count(event, floor.qoe ?? before.qoe);
          context.log.debug({ sessionId, event: event.kind }, "the floor decided");
        }
      },
      onGone: (id): void => {
        const session = this.#sessions.get(id);
        if (session?.isRunning) this.#drop(session, "its log cannot be written");
      },
    });
    const relays = new Relays(context, () => metrics.streamBreaks.inc());
    this.#parts = {
      context,
      relays,
      metrics,
      floodGuard: new FloodGuard(context.settings.floorRequestRate),
      submit: (id, command): Promise<unknown> => this.#host.submit(id, command),
      onSuperseded: (session, epoch): void => this.#drop(session, `a relay has epoch ${epoch}`, epoch),
    };
    metrics.watch({
      floors: (): number => this.size,
      relayStreams: (): { up: number; down: number } => relays.census(),
    });
    this.#audit = new Audit(
      context.log,
      () => this.#running(),
      (session) => this.#auditSession(session),
    );
    this.#upkeep = setInterval(() => this.#keepUp(), UPKEEP_MS);
  }

  get size(): number {
    return this.#sessions.size;
  }

  /** Resolves once the assignment is decided, or found to be late. */
  async assign(assignment: FloorAssignment): Promise<void> {
    checkAssignment(assignment);
    const { sessionId } = assignment;
    const decided = this.#lanes.run(sessionId, () =>
      assignment.released ? this.#release(assignment) : this.#place(assignment),
    );
    if (!decided) throw new Overloaded(`the floor of ${sessionId} has too many assignments waiting`);
    await decided;
    // The answer lets session control forget the session, after which nobody would finish its log for us.
    if (assignment.released) await this.#host.flush(sessionId);
  }

  /** Arbitrates on until the sessions have been placed elsewhere, as long as there is somewhere else. */
  async drain(): Promise<void> {
    const { fleet, id } = this.#context;
    const mayHandOver = (): boolean => !this.#stopped && fleet.available("floor").some((member) => member.id !== id);
    while (mayHandOver() && this.#sessions.size + this.#lanes.size + this.#host.size > 0) {
      await sleep(UPKEEP_MS);
      for (const session of this.#running()) {
        if (session.attachment.isConnected) session.attachment.repeatGate();
        // A failed read is tried again in the next round.
        else await this.#compareWithLog(session).catch(() => undefined);
      }
    }
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    clearInterval(this.#upkeep);
    for (const session of this.#sessions.values()) this.#forget(session);
    this.#parts.relays.close();
    if (this.#context.bus.connected) await within(LAST_FLUSH_MS, this.#host.flush());
    this.#host.close();
  }

  async #place(assignment: FloorAssignment): Promise<void> {
    const { sessionId, epoch } = assignment;
    const held = this.#sessions.get(sessionId);
    if (epoch <= this.#departures.lastEpoch(sessionId) || epoch < (held?.epoch ?? 0)) return;
    if (epoch === held?.epoch) {
      await this.#host.submit(sessionId, { kind: "assign", assignment });
      return;
    }
    await this.#begin(assignment, async (session) => {
      const floor =
        epoch === 1
          ? (await this.#host.submit(sessionId, { kind: "assign", assignment }, { fresh: true })).state
          : await this.#takeOver(session, assignment);
      if (!floor) return;
      if (!isOpen(floor)) this.#end(session);
      else if (floor.epoch !== epoch || floor.instance !== this.#context.id) {
        this.#drop(session, `the log has epoch ${floor.epoch}`, floor.epoch);
      } else {
        if (epoch === 1) this.#context.log.info({ sessionId, group: session.group }, "opened a floor");
        session.run();
      }
    });
  }

  /** The log is read only once the predecessor is fenced, so that it holds as much as it can of what that decided. */
  async #takeOver(session: Session, assignment: FloorAssignment): Promise<Floor | undefined> {
    const { id, group, epoch, attachment } = session;
    const { settings, log } = this.#context;
    // A predecessor that only seems gone is left to arbitrate for as long as we could not.
    await this.#log.persevere(
      () => this.#log.probe(FLOOR_KIND),
      () => this.#holds(session),
    );
    if (!this.#holds(session)) return undefined;
    const { participants } = assignment;
    const traits = traitsOf(assignment, participants);
    const gates = await attachment.takeOver(
      seatingOf(participants, traits.channel),
      traits,
      settings.floorTakeOverPatience,
    );
    if (!this.#holds(session)) return undefined;
    let { state } = await this.#host.submit(id, { kind: "take over", assignment, gates });
    const isClosed = (): Promise<boolean> => wasClosed(this.#log, group, id);
    if (state.epoch === 0 && !(await this.#log.persevere(isClosed, () => this.#holds(session)))) {
      // The predecessor died before its first append.
      ({ state } = await this.#host.submit(id, { kind: "assign", assignment, gates }, { fresh: true }));
    }
    if (isOpen(state) && state.epoch === epoch) {
      this.#parts.metrics.takeOvers.inc();
      log.info({ sessionId: id, epoch }, "took a floor over");
    }
    return state;
  }

  async #release(assignment: FloorAssignment): Promise<void> {
    const { sessionId, epoch } = assignment;
    const held = this.#sessions.get(sessionId);
    if (this.#departures.lastEpoch(sessionId) === OVER || epoch < (held?.epoch ?? 0)) return;
    const close = async (session: Session): Promise<void> => {
      const { state } = await this.#host.submit(sessionId, { kind: "assign", assignment });
      if (isOpen(state)) this.#drop(session, `the log has epoch ${state.epoch}`, state.epoch);
      else this.#end(session);
    };
    if (epoch === held?.epoch) await close(held);
    else if (epoch > 1) await this.#begin(assignment, close);
    else this.#departures.note(sessionId, OVER, performance.now());
  }

  /** Holds a session in a new epoch. Others may have run it since we did, so an earlier epoch of ours goes first. */
  async #begin(assignment: FloorAssignment, work: (session: Session) => Promise<void>): Promise<void> {
    const { sessionId } = assignment;
    if (this.#stopped) throw new NotOwner("this instance is stopping");
    const earlier = this.#sessions.get(sessionId);
    if (earlier) this.#forget(earlier);
    const session = new Session(assignment, this.#parts);
    this.#sessions.set(sessionId, session);
    try {
      await this.#retire(sessionId);
      if (this.#holds(session)) await work(session);
    } catch (error) {
      // Superseded on the way, which is an answer.
      if (!this.#holds(session) && !this.#stopped) return;
      // A repeat of the assignment starts anew.
      this.#forget(session);
      this.#host.evict(sessionId);
      throw error;
    }
  }

  /** Lets the floor in memory write what it has decided, to the log or else to history, and takes it out. */
  async #retire(sessionId: string): Promise<void> {
    this.#retiring.add(sessionId);
    if (this.#host.peek(sessionId)) await this.#host.flush(sessionId);
    this.#host.evict(sessionId);
    this.#retiring.delete(sessionId);
  }

  #running(): Session[] {
    return [...this.#sessions.values()].filter(({ isRunning }) => isRunning);
  }

  #holds(session: Session): boolean {
    return this.#sessions.get(session.id) === session;
  }

  #forget(session: Session): void {
    session.attachment.forsake();
    this.#sessions.delete(session.id);
  }

  /** The session goes on elsewhere: not another word to its relays. */
  #drop(session: Session, cause: string, lastEpoch: number = session.epoch): void {
    if (!this.#holds(session)) return;
    const { id, epoch } = session;
    this.#forget(session);
    this.#departures.note(id, lastEpoch, performance.now());
    const { log } = this.#context;
    log[lastEpoch === OVER ? "debug" : "info"]({ sessionId: id, epoch, cause }, "gave a floor up");
    const tidyUp = async (): Promise<void> => {
      // An assignment that was ahead in the lane has placed the session here again.
      if (this.#sessions.has(id)) return;
      await this.#retire(id);
      if (lastEpoch !== OVER && !session.attachment.wasAccepted) await this.#closeIfRevived(session, lastEpoch);
    };
    this.#lanes.force(id, tidyUp).catch((error: unknown) => {
      if (!this.#stopped) log.warn({ err: error, sessionId: id }, "a floor that was given up may be left in the log");
    });
  }

  #end(session: Session): void {
    if (!this.#holds(session)) return;
    session.attachment.seat(new Map(), [], {});
    this.#drop(session, "the session is over", OVER);
  }

  /** Returns whether our floor goes on against what the log holds, and gives the session up if not. */
  #confront(ours: Floor, logged: Floor): boolean {
    if (outranks(ours, logged)) return true;
    const session = this.#sessions.get(ours.sessionId);
    if (session?.epoch !== ours.epoch) return false;
    if (isOpen(logged)) this.#drop(session, `the log has epoch ${logged.epoch}`, logged.epoch);
    else this.#end(session);
    return false;
  }

  async #compareWithLog(session: Session): Promise<void> {
    await this.#host.flush(session.id);
    const logged = await this.#host.read(session.id);
    const ours = this.#host.peek(session.id);
    if (ours && this.#holds(session)) this.#confront(ours, logged);
  }

  #keepUp(): void {
    const now = performance.now();
    this.#parts.relays.sweep(now);
    this.#parts.floodGuard.sweep(now);
    this.#departures.sweep(now);
    this.#audit.consider(this.#context.fleet.settled);
  }

  async #auditSession(session: Session): Promise<void> {
    if (this.#holds(session)) await this.#compareWithLog(session);
    if (this.#holds(session)) await this.#lanes.force(session.id, () => this.#closeIfRevived(session, session.epoch));
  }

  /** The first epoch opens without reading anything, so by a late assignment it may have opened a floor that is over. */
  async #closeIfRevived({ id: sessionId, group, epoch: ours, isHeardOf }: Session, epoch: number): Promise<void> {
    if (ours > 1 || isHeardOf || !(await wasClosed(this.#log, group, sessionId))) return;
    await this.#release({
      sessionId,
      group,
      epoch,
      version: 0,
      participants: [],
      expectingOthers: false,
      released: true,
    });
  }
}
