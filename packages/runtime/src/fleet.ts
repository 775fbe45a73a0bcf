import type { NatsConnection } from "@nats-io/transport-node";
import type { Inbox, ServiceName } from "@talkburst/contracts";
import { Empty, Heartbeat } from "@talkburst/contracts/fleet";
import { type Bus, Undelivered } from "./bus.ts";
import { Presence } from "./presence.ts";

const SUBJECT = "tb.fleet";
/** NATS itself answers for a process that has died, which is quicker than waiting out its silence. */
const rollCall: Inbox<Empty, Empty> = { name: "roll-call", request: Empty, reply: Empty };

/**
 * The instances that run, with their addresses and loads. It guides discovery and placement, and may be wrong:
 * safety comes from epochs and leases, never from this view.
 */
export class Fleet {
  readonly #nats: NatsConnection;
  readonly #bus: Bus;
  readonly #presence: Presence;
  readonly #listeners = new Set<() => void>();
  #describe: (() => Heartbeat) | undefined;

  constructor(nats: NatsConnection, bus: Bus, self: string, suspectAfterMs: number) {
    this.#nats = nats;
    this.#bus = bus;
    this.#presence = new Presence(self, suspectAfterMs);
    nats.subscribe(SUBJECT, {
      callback: (error, message): void => {
        if (error) return;
        const heartbeat = Heartbeat.decode(message.data);
        if (heartbeat.greeting && heartbeat.id !== self) this.beat();
        if (this.#presence.hear(heartbeat, performance.now())) this.#announce();
      },
    });
    bus.serve(rollCall, () => ({}));
    bus.onReconnect(() => this.beat({ greeting: true }));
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

  join(describe: () => Heartbeat): void {
    this.#describe = describe;
    this.beat({ greeting: true });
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
    this.#nats.publish(SUBJECT, Heartbeat.encode({ ...this.#describe(), ...extra }).finish());
  }

  leave(): void {
    this.beat({ stopped: true });
    this.#describe = undefined;
    this.#listeners.clear();
  }

  #announce(): void {
    for (const listener of this.#listeners) listener();
  }
}
