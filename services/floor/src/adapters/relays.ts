import type { Endpoint } from "@talkburst/contracts/call";
import type { Notice, Order } from "@talkburst/contracts/relay";
import { type GrpcChannel, grpcChannel, type ServiceContext } from "@talkburst/runtime";
import { RelayStream } from "./relay-stream.ts";

/** No answer confirms a detach. A stream that lives this long after one, with its keep-alives, has delivered it. */
const DETACH_CERTAIN_MS = 10_000;

/** One session's interest in a relay. */
export interface RelayUser {
  readonly sessionId: string;
  readonly epoch: number;
  onRelayUp(relay: string, ordersLost: boolean): void;
  onRelayDown(relay: string): void;
  onNotice(relay: string, notice: Notice["kind"]): void;
}

interface Relay {
  readonly stream: RelayStream;
  /** By session id. */
  readonly users: Map<string, RelayUser>;
  /** By session id, oldest first. They are sent again after a break. */
  readonly detaches: Map<string, { readonly epoch: number; sentAt: number }>;
}

/** One stream to each relay that has a part in our sessions, or may still have a session that we took off it. */
export class Relays {
  readonly #context: Pick<ServiceContext, "fleet" | "log" | "settings">;
  readonly #onBreak: () => void;
  readonly #relays = new Map<string, Relay>();

  constructor(context: Pick<ServiceContext, "fleet" | "log" | "settings">, onBreak: () => void) {
    this.#context = context;
    this.#onBreak = onBreak;
  }

  census(): { up: number; down: number } {
    const up = [...this.#relays.values()].filter(({ stream }) => stream.up).length;
    return { up, down: this.#relays.size - up };
  }

  isUp(relay: string): boolean {
    return this.#relays.get(relay)?.stream.up ?? false;
  }

  isGone(relay: string): boolean {
    const { fleet } = this.#context;
    return !this.isUp(relay) && fleet.settled && !fleet.member(relay);
  }

  trunkOf(relay: string): Endpoint | undefined {
    return this.#relays.get(relay)?.stream.trunk;
  }

  use(relay: string, user: RelayUser): void {
    const { users, detaches } = this.#relay(relay);
    users.set(user.sessionId, user);
    detaches.delete(user.sessionId);
  }

  /** Leaves the session on the relay as it is. */
  forsake(relay: string, { sessionId }: RelayUser): void {
    this.#relays.get(relay)?.users.delete(sessionId);
  }

  detach(relay: string, { sessionId, epoch }: RelayUser): void {
    const { stream, users, detaches } = this.#relay(relay);
    users.delete(sessionId);
    detaches.delete(sessionId);
    detaches.set(sessionId, { epoch, sentAt: performance.now() });
    stream.send({ sessionId, epoch, kind: { $case: "detach", value: true } });
  }

  send(relay: string, { sessionId, epoch }: RelayUser, kind: Order["kind"]): void {
    this.#relays.get(relay)?.stream.send({ sessionId, epoch, kind });
  }

  /** Closes the streams that nobody needs. */
  sweep(now: number): void {
    for (const [id, { stream, users, detaches }] of this.#relays) {
      for (const [sessionId, { sentAt }] of detaches) {
        if (!stream.up || now - sentAt < DETACH_CERTAIN_MS) break;
        detaches.delete(sessionId);
      }
      if (users.size > 0 || (detaches.size > 0 && !this.isGone(id))) continue;
      stream.close();
      this.#relays.delete(id);
    }
  }

  close(): void {
    for (const { stream } of this.#relays.values()) stream.close();
    this.#relays.clear();
  }

  #relay(id: string): Relay {
    const known = this.#relays.get(id);
    if (known) return known;
    const { fleet, log, settings } = this.#context;
    const stream = new RelayStream(id, {
      channel: (): GrpcChannel | undefined => {
        const member = fleet.member(id);
        return member && grpcChannel(settings, member);
      },
      onUp: (ordersLost): void => {
        log.debug({ relay: id }, "a relay's stream is up");
        if (ordersLost) this.#detachAgain(relay);
        for (const user of relay.users.values()) user.onRelayUp(id, ordersLost);
      },
      onBreak: (cause): void => {
        log.warn({ relay: id, cause }, "a relay's stream is down");
        this.#onBreak();
        for (const user of relay.users.values()) user.onRelayDown(id);
      },
      onNotice: ({ sessionId, kind }): void => relay.users.get(sessionId)?.onNotice(id, kind),
    });
    const relay: Relay = { stream, users: new Map(), detaches: new Map() };
    this.#relays.set(id, relay);
    return relay;
  }

  #detachAgain({ stream, detaches }: Relay): void {
    for (const [sessionId, detach] of detaches) {
      detach.sentAt = performance.now();
      stream.send({ sessionId, epoch: detach.epoch, kind: { $case: "detach", value: true } });
    }
  }
}
