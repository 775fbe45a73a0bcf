import type { Socket } from "node:net";
import type { Flow } from "@talkburst/contracts/signalling";
import { encodeText, StreamFramer, transactionTimeout } from "@talkburst/sip";
import type { EdgeContext } from "../edge-context.ts";
import type { ClosingCause } from "../metrics.ts";
import { unmapped } from "./own-addresses.ts";
import { flowFrom, handshakeTimeout, type Receiver } from "./transport.ts";

const PONG = encodeText("\r\n");
const MAX_UNREAD_BYTES = 512 * 1024;
/** A core takes the invitations of a whole group at once. */
const MAX_UNREAD_BYTES_OF_CORE = 16 * 1024 * 1024;
/** How long a peer gets to read our last words. Closing on unread input would reset them away. */
const LINGER_MS = 500;
const KEEP_ALIVE_MS = 120_000;

/** One TCP or TLS connection, accepted or dialled, with the limits that keep it from holding memory or a slot for ever. */
export class Connection {
  readonly closed: Promise<void>;
  readonly #edge: EdgeContext;
  readonly #socket: Socket;
  readonly #framer: StreamFramer;
  #flow: Flow;
  /** For the message that has begun, or for the close. */
  #deadline: NodeJS.Timeout | undefined;

  constructor(edge: EdgeContext, socket: Socket, flow: Flow, receive: Receiver) {
    this.#edge = edge;
    this.#socket = socket;
    this.#flow = flow;
    this.#framer = new StreamFramer(edge.limits);
    this.closed = new Promise((resolve) => {
      socket.once("close", () => {
        clearTimeout(this.#deadline);
        resolve();
      });
    });
    socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS);
    socket.setTimeout(4 * transactionTimeout(edge.timers), () => this.#abort("idle"));
    if (flow.trusted && !socket.connecting) this.keepWhileIdle();
    if (socket.connecting) this.#deadline = setTimeout(() => this.#abort("handshake"), handshakeTimeout(edge.timers));
    socket.once(flow.transport === "tls" ? "secureConnect" : "connect", () => {
      clearTimeout(this.#deadline);
      this.#deadline = undefined;
      this.#flow = flowFrom(edge, flow.transport, flow.remote, socket.localAddress && unmapped(socket.localAddress));
      this.keepWhileIdle();
    });
    socket.on("error", (error) => {
      edge.log.debug({ err: error, remote: flow.remote }, "a connection failed");
      // TLS reports a bad record or a renegotiation, and leaves the socket open.
      socket.destroy();
    });
    socket.on("data", (chunk: Buffer) => this.#read(chunk, receive));
  }

  get writable(): boolean {
    return this.#socket.writable;
  }

  /** Its peer is known, and can be reached in no other way, however long it is silent. */
  keepWhileIdle(): void {
    this.#socket.setTimeout(0);
  }

  write(bytes: Uint8Array, failed?: () => void): void {
    const limit = this.#flow.trusted ? MAX_UNREAD_BYTES_OF_CORE : MAX_UNREAD_BYTES;
    if (this.writable && this.#socket.writableLength > limit) this.#abort("unread-output");
    if (!this.writable) failed?.();
    else this.#socket.write(bytes, (error) => error && failed?.());
  }

  end(): void {
    if (!this.writable) return;
    this.#socket.end();
    clearTimeout(this.#deadline);
    this.#deadline = setTimeout(() => this.#socket.destroy(), LINGER_MS);
  }

  #read(chunk: Uint8Array, receive: Receiver): void {
    if (!this.writable) return;
    const frames = this.#framer.push(chunk);
    // One pong answers a whole run of pings.
    if (frames.some(({ kind }) => kind === "ping")) {
      this.#edge.metrics.keepAlive("crlf", this.#flow.transport);
      this.write(PONG);
    }
    for (const frame of frames) if (frame.kind !== "ping" && this.writable) receive(frame, this.#flow);
    if (!this.writable) return;

    if (this.#framer.broken) {
      this.#note("framing");
      this.end();
      return;
    }
    if (frames.length > 0 || !this.#framer.midMessage) {
      clearTimeout(this.#deadline);
      this.#deadline = undefined;
    }
    if (this.#framer.midMessage) {
      this.#deadline ??= setTimeout(() => this.#abort("slow-sender"), transactionTimeout(this.#edge.timers));
    }
  }

  #abort(cause: ClosingCause): void {
    this.#note(cause);
    this.#socket.destroy();
  }

  #note(cause: ClosingCause): void {
    this.#edge.metrics.closed(cause);
    this.#edge.log.debug({ remote: this.#flow.remote, cause }, "closing a connection");
  }
}
