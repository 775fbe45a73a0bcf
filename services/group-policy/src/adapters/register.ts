import { policyInbox } from "@talkburst/contracts";
import type { PolicyChanged } from "@talkburst/contracts/policy";
import { type Aggregate, type EventLog, Host, type Outcome } from "@talkburst/event-log";
import type { GroupPolicyMetrics } from "../metrics.ts";
import { invalidate } from "./invalidation.ts";
import { promptly } from "./promptly.ts";

type Kind = NonNullable<PolicyChanged["subject"]>["$case"];

/** The users, or the groups. Nothing is owned or kept in memory, so every replica reads and writes every address. */
export class Register<State, Put, Event> {
  readonly #log: EventLog;
  readonly #kind: Kind;
  readonly #aggregate: Aggregate<State, Put | { kind: "delete" }, Event>;
  readonly #host: Host<State, Put | { kind: "delete" }, Event>;
  readonly #metrics: GroupPolicyMetrics;

  constructor(
    log: EventLog,
    kind: Kind,
    aggregate: Aggregate<State, Put | { kind: "delete" }, Event>,
    metrics: GroupPolicyMetrics,
  ) {
    this.#log = log;
    this.#kind = kind;
    this.#aggregate = aggregate;
    this.#metrics = metrics;
    // A snapshot after each write leaves one message to read, and no hash of an earlier password.
    this.#host = new Host(log, { aggregate, transient: true, snapshotEvery: 1 });
  }

  read(address: string): Promise<State> {
    const attempt = (): Promise<State> => this.#host.read(address);
    return promptly(this.#log.context.bus, (isWanted) => this.#log.persevere(attempt, isWanted));
  }

  /** Resolves when the write is stored and in force. */
  async put(address: string, command: Put): Promise<Outcome<State, Event>> {
    const outcome = await this.#store(address, command);
    await this.#putInForce(address);
    return outcome;
  }

  /** Says whether there was anything to delete. The caches are told either way: an earlier try may have failed to. */
  async delete(address: string): Promise<boolean> {
    const existed = !this.#aggregate.isEmpty(await this.read(address));
    if (existed) await this.#store(address, { kind: "delete" });
    await this.#putInForce(address);
    return existed;
  }

  close(): void {
    this.#host.close();
  }

  async #store(address: string, command: Put | { kind: "delete" }): Promise<Outcome<State, Event>> {
    const { bus } = this.#log.context;
    // This reaches a cache that the fleet does not list, and follows a write that lands after we gave up on it.
    const announce = (): void => bus.tellAll(policyInbox, this.#changeOf(address));
    try {
      return await promptly(bus, () => this.#host.submit(address, command).finally(announce));
    } catch (error) {
      // Left to itself the host would go on trying, and might overwrite a later write that was acknowledged.
      this.#host.evict(address);
      throw error;
    }
  }

  async #putInForce(address: string): Promise<void> {
    const { context } = this.#log;
    const audited = promptly(context.bus, () => this.#host.flush(address)).catch((error: unknown) =>
      context.log.warn({ err: error, kind: this.#kind, address }, "a write is not in history yet"),
    );
    const stopTimer = this.#metrics.invalidationDuration.startTimer();
    try {
      await invalidate(context, this.#changeOf(address));
      stopTimer({ result: "acknowledged" });
    } catch (error) {
      stopTimer({ result: "unacknowledged" });
      throw error;
    }
    await audited;
  }

  #changeOf(address: string): PolicyChanged {
    return { subject: { $case: this.#kind, value: address } };
  }
}
