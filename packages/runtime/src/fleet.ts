import { setTimeout as sleep } from "node:timers/promises";
import type { NatsConnection } from "@nats-io/transport-node";
import type { Inbox, ServiceName } from "@talkburst/contracts";
import { Empty, Heartbeat } from "@talkburst/contracts/fleet";
import { type Bus, Undelivered } from "./bus.ts";
import { Presence } from "./presence.ts";

/** Asks everyone for a heartbeat now. */
const GREETING_SUBJECT = "tb.greeting";
const heartbeatSubject = (service: string, id: string): string => `tb.fleet.${service}.${id}`;
/** NATS itself answers for a process that has died, which is quicker than waiting out its silence. */
const rollCall: Inbox<Empty, Empty> = { name: "roll-call", request: Empty, reply: Empty };

/**
 * The instances that run, with their addresses and loads. It guides discovery and placement, and may be wrong:
 * safety comes from epochs and leases, never from this view.
 */
export class Fleet {
  readonly #nats: NatsConnection;
  readonly #bus: Bus;
  readonly #self: string;
  readonly #suspectAfterMs: number;
  readonly #presence: Presence;
  readonly #listeners = new Set<() => void>();
  #describe: (() => Heartbeat) | undefined;

  /** An `aloof` instance hears only itself, until it is told to {@link watch}. */
  constructor(nats: NatsConnection, bus: Bus, self: string, suspectAfterMs: number, aloof: boolean) {
    this.#nats = nats;
    this.#bus = bus;
    this.#presence = new Presence(self, suspectAfterMs);
    this.#self = self;
    this.#suspectAfterMs = suspectAfterMs;
    this.#hear(heartbeatSubject("*", aloof ? self : "*"));
    nats.subscribe(GREETING_SUBJECT, { callback: (): void => this.beat() });
    bus.serve(rollCall, () => ({}));
    bus.onReconnect(() => this.#greet());
  }

  /** We have listened for long enough that an instance we do not know is gone. */
  get settled(): boolean {
    return this.#presence.settled;
  }

  /** Everyone alive, this instance and those that drain included. */
  members(service?: ServiceName): Heartbeat[] {
    return this.#presence.members.filter((member) => service === undefined || member.service === service);
  }

  /** Those that take new work. */
  available(service: ServiceName): Heartbeat[] {
    return this.members(service).filter((member) => member.ready && !member.draining);
  }

  member(id: string): Heartbeat | undefined {
    return this.#presence.member(id);
  }

  /** Calls back when an instance comes, goes, gets ready or starts to drain. Returns the function that stops it. */
  onChange(listener: () => void): () => void {
    this.#listeners.add(listener);
    return (): void => void this.#listeners.delete(listener);
  }

  /** Starts to hear a service's instances, and resolves when one that has not been heard is gone. */
  async watch(service: ServiceName): Promise<void> {
    this.#hear(heartbeatSubject(service, "*"));
    this.#greet();
    await sleep(this.#suspectAfterMs);
  }

  join(describe: () => Heartbeat): void {
    this.#describe = describe;
    this.#greet();
  }

  /** Once a heartbeat interval. */
  tick(): void {
    this.beat();
    for (const id of this.#presence.quiet) {
      this.#bus.ask(rollCall, id, {}).catch((error: unknown) => {
        if (error instanceof Undelivered && error.obstacle === "absent" && this.#presence.noteAbsence(id))
          this.#announce();
      });
    }
  }

  beat(extra: Partial<Heartbeat> = {}): void {
    if (!this.#describe || !this.#bus.connected) return;
    const heartbeat = { ...this.#describe(), ...extra };
    this.#nats.publish(heartbeatSubject(heartbeat.service, this.#self), Heartbeat.encode(heartbeat).finish());
  }

  leave(): void {
    this.beat({ stopped: true });
    this.#describe = undefined;
    this.#listeners.clear();
  }

  #greet(): void {
    if (this.#bus.connected) this.#nats.publish(GREETING_SUBJECT);
  }

  #hear(subject: string): void {
    this.#nats.subscribe(subject, {
      callback: (error, message): void => {
        if (!error && this.#presence.hear(Heartbeat.decode(message.data), performance.now())) this.#announce();
      },
    });
  }

  #announce(): void {
    for (const listener of this.#listeners) listener();
  }
}

/** The instances that answer a greeting, for a program that is none itself. */
export async function runningInstances(nats: NatsConnection, waitMs = 1000): Promise<string[]> {
  const ids = new Set<string>();
  const subscription = nats.subscribe(heartbeatSubject("*", "*"), {
    callback: (error, message): void => void (!error && ids.add(Heartbeat.decode(message.data).id)),
  });
  nats.publish(GREETING_SUBJECT);
  await sleep(waitMs);
  subscription.unsubscribe();
  return [...ids];
}
