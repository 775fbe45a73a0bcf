import type { ClientDuplexStream } from "@grpc/grpc-js";
import type { Endpoint } from "@talkburst/contracts/call";
import { type Downlink, type Notice, type Order, RelayServiceClient, type Uplink } from "@talkburst/contracts/relay";
import type { GrpcChannel } from "@talkburst/runtime";
import { OrderBuffer } from "./order-buffer.ts";

/** Room to seat 200,000 legs at once after a break. */
export const MAX_UNSENT_BYTES = 32 * 2 ** 20;
/** Orders wait this long for the first welcome. After that, saying how things stand is better than what happened. */
const FIRST_WELCOME_MS = 2000;
const FIRST_RETRY_MS = 20;
const SLOWEST_RETRY_MS = 250;

type Call = ClientDuplexStream<Downlink, Uplink>;

export interface StreamListener {
  /** The way to the relay, while the fleet has it. */
  channel(): GrpcChannel | undefined;
  /** With `ordersLost`, all that the relay should have must be sent again. */
  onUp(ordersLost: boolean): void;
  onBreak(cause: string): void;
  onNotice(notice: Notice): void;
}

/** The stream to one relay, opened again whenever it breaks. Orders are not kept across a break. */
export class RelayStream {
  /** From its welcome, and kept while the stream is down: the relay still carries audio. */
  trunk: Endpoint | undefined;
  readonly #relay: string;
  readonly #listener: StreamListener;
  readonly #unsent = new OrderBuffer(MAX_UNSENT_BYTES);
  readonly #createdAt = performance.now();
  #phase: "first connection" | "up" | "down" | "closed" = "first connection";
  #client: RelayServiceClient | undefined;
  #call: Call | undefined;
  #retry: NodeJS.Timeout | undefined;
  #retryMs = FIRST_RETRY_MS;
  #flush: NodeJS.Immediate | undefined;

  constructor(relay: string, listener: StreamListener) {
    this.#relay = relay;
    this.#listener = listener;
    this.#connect();
  }

  get up(): boolean {
    return this.#phase === "up";
  }

  /** The orders of one turn of the event loop leave together. */
  send(order: Order): void {
    if (this.#phase === "down" || this.#phase === "closed") return;
    if (!this.#unsent.add(order)) this.#break("the relay does not read its orders");
    else this.#flush ??= setImmediate(() => this.#write());
  }

  close(): void {
    this.#phase = "closed";
    clearImmediate(this.#flush);
    this.#hangUp();
    this.#client?.close();
  }

  #connect(): void {
    if (!this.#client) {
      // An instance keeps its address, so the client serves on when the fleet no longer has it.
      const channel = this.#listener.channel();
      if (channel) this.#client = new RelayServiceClient(...channel);
    }
    const call = this.#client?.attach();
    this.#call = call;
    if (!call) {
      this.#tryAgain();
      return;
    }
    // A call that we gave up still reports its end.
    const isCurrent = (): boolean => this.#call === call;
    call.on("data", (uplink: Uplink) => isCurrent() && this.#receive(uplink));
    call.on("drain", () => isCurrent() && this.#write());
    call.on("error", (error: Error) => isCurrent() && this.#break(error.message));
    call.on("end", () => isCurrent() && this.#break("the relay ended the stream"));
  }

  #receive({ welcome, notices }: Uplink): void {
    if (!this.up) {
      // A relay that restarted at this address is another one, and our orders would unseat the legs that moved to it.
      if (welcome?.relay !== this.#relay) {
        this.#break("another relay answers at its address");
        return;
      }
      const ordersLost = this.#phase === "down" || performance.now() - this.#createdAt > FIRST_WELCOME_MS;
      if (ordersLost) this.#unsent.clear();
      this.#phase = "up";
      this.#retryMs = FIRST_RETRY_MS;
      this.trunk = welcome.trunk;
      this.#listener.onUp(ordersLost);
      this.#write();
    }
    for (const notice of notices) this.#listener.onNotice(notice);
  }

  #write(): void {
    clearImmediate(this.#flush);
    this.#flush = undefined;
    while (this.up && this.#call && !this.#call.writableNeedDrain) {
      const orders = this.#unsent.take();
      if (!orders) return;
      this.#call.write({ orders });
    }
  }

  #break(cause: string): void {
    const isNews = this.#phase !== "down";
    this.#phase = "down";
    this.#hangUp();
    this.#tryAgain();
    if (isNews) this.#listener.onBreak(cause);
  }

  #hangUp(): void {
    const call = this.#call;
    this.#call = undefined;
    call?.cancel();
    this.#unsent.clear();
    clearTimeout(this.#retry);
  }

  #tryAgain(): void {
    this.#retry = setTimeout(() => this.#connect(), this.#retryMs);
    this.#retryMs = Math.min(this.#retryMs * 2, SLOWEST_RETRY_MS);
  }
}
