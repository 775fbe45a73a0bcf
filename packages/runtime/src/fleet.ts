import type { NatsConnection } from "@nats-io/transport-node";
import type { ServiceName } from "@talkburst/contracts";
import { Heartbeat } from "@talkburst/contracts/fleet";
import type { Bus } from "./bus.ts";
import { HEARTBEAT_MS, Presence } from "./presence.ts";

const SUBJECT = "tb.fleet";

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
  #timer: NodeJS.Timeout | undefined;

  constructor(nats: NatsConnection, bus: Bus, self: string, suspectAfterMs: number) {
    this.#nats = nats;
    this.#bus = bus;
    this.#presence = new Presence(self, suspectAfterMs);
    nats.subscribe(SUBJECT, {
      callback: (error, message): void => {
        if (error) return;
        const heartbeat = Heartbeat.decode(message.data);
        if (heartbeat.greeting && heartbeat.id !== self) this.beat();
        if (this.#presence.hear(heartbeat, performance.now())) for (const listener of this.#listeners) listener();
      },
    });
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
    this.#timer = setInterval(() => this.beat(), HEARTBEAT_MS);
  }

  beat(extra: Partial<Heartbeat> = {}): void {
    if (!this.#describe || !this.#bus.connected) return;
    this.#nats.publish(SUBJECT, Heartbeat.encode({ ...this.#describe(), ...extra }).finish());
  }

  leave(): void {
    clearInterval(this.#timer);
    this.beat({ stopped: true });
    this.#describe = undefined;
    this.#listeners.clear();
  }
}
