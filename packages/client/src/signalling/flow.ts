import { type Frame, formatHostPort } from "@talkburst/sip";
import { Alarm, now } from "../alarm.ts";
import { ClientError } from "../api/errors.ts";
import type { Network, SipConnection } from "../network.ts";
import { backOffMs } from "../random.ts";
import type { Settings } from "../settings.ts";
import { KeepAlive, type Outbound } from "./keep-alive.ts";

/** This end of the first connection. It outlasts redials, so that the Contact stays one binding. */
export type Origin = Pick<SipConnection, "transport" | "reliable" | "local">;

export interface FlowListener {
  received(frame: Frame): void;
  /** What was sent and not answered never will be. */
  lost(error: ClientError): void;
  /** There is a new connection. */
  redialled(): void;
  /** It leads to the server, which over UDP only an answer can show. */
  restored(): void;
}

type State =
  | { readonly name: "unopened" | "closed" }
  | { readonly name: "up"; readonly connection: SipConnection; readonly keepAlive: KeepAlive }
  | { readonly name: "down"; readonly unsent: { readonly bytes: Uint8Array; readonly until: number }[] };

const FIRST_REDIAL_MS = 100;
const LONGEST_REDIAL_MS = 5000;
/** While the connection is down; the oldest go first. */
const MAX_UNSENT = 256;

/** The way to the server: one connection at a time, kept alive, and dialled again when it breaks. */
export class Flow {
  readonly #settings: Settings;
  readonly #network: Network;
  readonly #listener: FlowListener;
  readonly #closing = new AbortController();
  readonly #alarm = new Alarm(() => this.#redial());
  #state: State = { name: "unopened" };
  #opening: Promise<Origin> | undefined;
  #everHeard = false;
  /** A new connection has yet to show that it leads to the server. */
  #unproven = false;
  #failures = 0;

  constructor(settings: Settings, network: Network, listener: FlowListener) {
    this.#settings = settings;
    this.#network = network;
    this.#listener = listener;
  }

  get up(): boolean {
    return this.#state.name === "up";
  }

  get outbound(): boolean {
    return this.#state.name === "up" && this.#state.keepAlive.outbound;
  }

  adopt(outbound: Outbound | undefined): void {
    if (this.#state.name === "up") this.#state.keepAlive.adopt(outbound);
  }

  /** Dials, unless that has been done. */
  open(): Promise<Origin> {
    this.#opening ??= this.#dial().catch((cause: Error) => {
      this.#opening = undefined;
      throw this.#state.name === "closed" ? new ClientError("closed", "the client is closed") : this.unreachable(cause);
    });
    return this.#opening;
  }

  send(bytes: Uint8Array): void {
    const state = this.#state;
    if (state.name === "up") state.connection.send(bytes);
    if (state.name !== "down") return;
    // By then its transaction has timed out.
    const until = now() + 64 * this.#settings.timers.roundTripMs;
    if (state.unsent.push({ bytes, until }) > MAX_UNSENT) state.unsent.shift();
  }

  close(): void {
    this.#disconnect();
    this.#state = { name: "closed" };
    this.#closing.abort();
    this.#alarm.clear();
  }

  unreachable(cause: Error): ClientError {
    const { server } = this.#settings;
    const message = `no ${server.transport.toUpperCase()} connection to ${formatHostPort(server)}: ${cause.message}`;
    return new ClientError("unreachable", message, { cause });
  }

  async #dial(): Promise<Origin> {
    const { signal } = this.#closing;
    const connection = await this.#network.dial(
      {
        received: (frames) => this.#receive(frames),
        receivedStun: (bytes): void => {
          if (this.#state.name === "up") this.#state.keepAlive.heardStun(bytes);
        },
        broken: (cause) => this.#lose(cause),
      },
      signal,
    );
    if (signal.aborted) connection.close();
    signal.throwIfAborted();
    const unsent = this.#state.name === "down" ? this.#state.unsent : [];
    const keepAlive = new KeepAlive(connection, this.#settings.timers, (cause) => this.#lose(cause));
    this.#state = { name: "up", connection, keepAlive };
    for (const { bytes, until } of unsent) if (now() < until) connection.send(bytes);
    return connection;
  }

  #disconnect(): void {
    if (this.#state.name !== "up") return;
    this.#state.keepAlive.stop();
    this.#state.connection.close();
  }

  #receive(frames: readonly Frame[]): void {
    this.#everHeard = true;
    this.#failures = 0;
    if (this.#state.name === "up") this.#state.keepAlive.heard(frames);
    for (const frame of frames) if (this.up) this.#listener.received(frame);
    if (!this.#unproven || !this.up) return;
    this.#unproven = false;
    this.#listener.restored();
  }

  #lose(cause: Error): void {
    if (this.#state.name !== "up") return;
    this.#disconnect();
    if (this.#everHeard) {
      this.#state = { name: "down", unsent: [] };
      this.#redialLater();
    } else {
      // Nothing depends on a server that never spoke: the next request starts afresh.
      this.#state = { name: "unopened" };
      this.#opening = undefined;
    }
    this.#listener.lost(this.unreachable(cause));
  }

  #redialLater(): void {
    if (this.#state.name !== "down") return;
    this.#alarm.set(now() + backOffMs(this.#failures++, FIRST_REDIAL_MS, LONGEST_REDIAL_MS));
  }

  #redial(): void {
    this.#dial().then(
      ({ reliable }) => {
        this.#unproven = !reliable;
        this.#listener.redialled();
        if (reliable) this.#listener.restored();
      },
      () => this.#redialLater(),
    );
  }
}
