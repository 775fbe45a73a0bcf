import { type Downlink, type Order, RelayServiceClient, type Uplink, type Welcome } from "@talkburst/contracts/relay";
import type { FloorLink } from "../../../services/media-relay/src/sessions/session.ts";
import type { Network } from "./network.ts";
import { type Restore, replace } from "./seams.ts";
import type { Process, World } from "./world.ts";

/** One retransmission of TCP. */
const SLOWEST_MS = 200;

export interface StreamServer {
  readonly process: Process;
  readonly welcome: Welcome;
  obey(from: FloorLink, order: Order): void;
  floorLeft(floor: FloorLink): void;
}

interface Stream {
  readonly ends: readonly Process[];
  sever(): void;
}

/** What a floor uses of a gRPC call. */
interface Call {
  on(event: string, listener: (value: never) => void): void;
  write(downlink: Downlink): void;
  cancel(): void;
}

/** The gRPC streams from floors to relays: in order, perhaps slow, and lossless until they break. */
export class Streams {
  readonly #world: World;
  readonly #network: Network;
  readonly #onOrder: (order: Order) => void;
  readonly #servers = new Map<string, StreamServer>();
  readonly #open = new Set<Stream>();
  #serial = 0;
  /** Until when. */
  readonly #blocked = new Map<Process, number>();

  constructor(world: World, network: Network, onOrder: (order: Order) => void) {
    this.#world = world;
    this.#network = network;
    this.#onOrder = onOrder;
  }

  listen(server: StreamServer): void {
    this.#servers.set(server.process.id, server);
  }

  /** Breaks the streams of a process, and refuses new ones for a while. */
  sever(process: Process, forMs = 0): void {
    this.#blocked.set(process, this.#world.now + forMs);
    for (const stream of this.#open) if (stream.ends.includes(process)) stream.sever();
  }

  /** Has the generated client open these streams. With another base class, it makes no channel. */
  intercept(): Restore {
    class Unconnected {
      readonly relay: string;
      constructor(relay: string) {
        this.relay = relay;
      }
    }
    const open = (relay: string): Call => this.#attach(relay);
    const base: object = Object.getPrototypeOf(RelayServiceClient);
    Object.setPrototypeOf(RelayServiceClient, Unconnected);
    const restore = replace(RelayServiceClient.prototype, {
      attach(this: Unconnected): Call {
        return open(this.relay);
      },
      close: (): void => undefined,
    });
    return (): void => {
      restore();
      Object.setPrototypeOf(RelayServiceClient, base);
    };
  }

  #attach(relay: string): Call {
    const world = this.#world;
    const floor = world.current;
    const server = this.#servers.get(relay);
    if (!server) throw new Error(`there never was a relay ${relay}`);
    const listeners = new Map<string, (value: never) => void>();
    const emit = (event: string, value: Uplink | Error): void => listeners.get(event)?.(value as never);
    const [down, up] = [this.#lane(server.process), this.#lane(floor)];
    const stream: Stream = {
      ends: [floor, server.process],
      sever: (): void => {
        if (!this.#open.delete(stream)) return;
        down(() => server.floorLeft(link));
        up(() => emit("error", new Error("the stream broke")));
      },
    };
    const whileOpen = (lane: (arrive: () => void) => void, arrive: () => void): void =>
      lane(() => this.#open.has(stream) && arrive());
    const link: FloorLink = {
      serial: ++this.#serial,
      tell: (notice): void => {
        if (notice.kind?.$case === "superseded") world.count("floor told that it is superseded");
        whileOpen(up, () => emit("data", { notices: [notice] }));
      },
    };
    this.#open.add(stream);
    const isBlocked = stream.ends.some((end) => end.state === "dead" || world.now < (this.#blocked.get(end) ?? 0));
    if (isBlocked) stream.sever();
    whileOpen(down, () => whileOpen(up, () => emit("data", { welcome: server.welcome, notices: [] })));
    return {
      on: (event, listener): void => void listeners.set(event, listener),
      cancel: stream.sever,
      write: ({ orders }): void => {
        orders.forEach(this.#onOrder);
        whileOpen(down, () => {
          for (const order of orders) server.obey(link, order);
        });
      },
    };
  }

  #lane(to: Process): (arrive: () => void) => void {
    let lastAt = 0;
    return (arrive): void => {
      const { now } = this.#world;
      lastAt = Math.max(lastAt, now + Math.min(this.#network.latency(), SLOWEST_MS));
      this.#world.after(lastAt - now, arrive, to);
    };
  }
}
