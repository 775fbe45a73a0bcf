import { once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";
import {
  type Contents,
  clientKey,
  createRequest,
  createResponse,
  createVia,
  encodeText,
  type Frame,
  isStun,
  magicCookie,
  parseMessage,
  type RequestInit,
  type SipMessage,
  type SipRequest,
  type SipResponse,
  StreamFramer,
  serialise,
} from "@talkburst/sip";
import type { ServerAddress } from "../api/options.ts";
import { udpSocket } from "../node/udp-socket.ts";
import { randomToken } from "../random.ts";
import { Inbox } from "./inbox.ts";

export const SERVER_TAG = "server";

/** A SIP peer on a loopback socket, which does only what a test tells it. It drops retransmitted requests. */
export class ScriptedServer {
  readonly requests = new Inbox<SipRequest>();
  readonly responses = new Inbox<SipResponse>();
  readonly pings = new Inbox<undefined>();
  /** STUN requests, each with the port that it came from. */
  readonly bindings = new Inbox<{ readonly bytes: Uint8Array; readonly port: number }>();
  readonly connections = new Inbox<Socket>();
  address: Required<ServerAddress>;
  /** Answers a request before any test sees it, and says so. */
  routine: (request: SipRequest) => boolean = (): boolean => false;
  readonly #seen = new Set<string>();
  #write: (bytes: Uint8Array) => void = (): void => {};
  #stop: () => void = (): void => {};

  static async start(transport: "udp" | "tcp", host: string): Promise<ScriptedServer> {
    const server = new ScriptedServer({ host, port: 0, transport });
    const { port } = await (transport === "udp" ? server.#listenUdp() : server.#listenTcp());
    server.address = { host, port, transport };
    return server;
  }

  private constructor(address: Required<ServerAddress>) {
    this.address = address;
  }

  expect(method: string): Promise<SipRequest> {
    return this.requests.take((request) => request.method === method);
  }

  send(...messages: readonly SipMessage[]): void {
    this.#write(Buffer.concat(messages.map(serialise)));
  }

  sendBytes(bytes: Uint8Array): void {
    this.#write(bytes);
  }

  sendText(text: string): void {
    this.#write(encodeText(text));
  }

  reply(request: SipRequest, status: number, contents: Contents = {}): SipResponse {
    const response = createResponse(request, status, { toTag: SERVER_TAG, ...contents });
    this.send(response);
    return response;
  }

  compose(init: Omit<RequestInit, "via">): SipRequest {
    return createRequest({
      ...init,
      via: createVia(this.address.transport, this.address, magicCookie + randomToken()),
    });
  }

  /** The next response to that request with at least that status. */
  responseTo(request: SipRequest, least = 200): Promise<SipResponse> {
    return this.responses.take((response) => clientKey(response) === clientKey(request) && response.status >= least);
  }

  ask(request: SipRequest): Promise<SipResponse> {
    this.send(request);
    return this.responseTo(request);
  }

  close(): void {
    this.#stop();
    this.#stop = (): void => {};
  }

  #receive(frame: Frame): void {
    if (frame.kind === "response") this.responses.put(frame);
    else if (frame.kind !== "request") this.pings.put(undefined);
    else if (!this.#seen.has(clientKey(frame))) {
      this.#seen.add(clientKey(frame));
      if (!this.routine(frame)) this.requests.put(frame);
    }
  }

  async #listenUdp(): Promise<AddressInfo> {
    const socket = udpSocket(this.address.host).bind(0, this.address.host);
    socket.on("message", (bytes, { port, address }) => {
      this.#write = (reply): void => socket.send(reply, port, address);
      if (isStun(bytes)) this.bindings.put({ bytes, port });
      else this.#receive(parseMessage(bytes));
    });
    this.#stop = (): void => void socket.close();
    await once(socket, "listening");
    return socket.address();
  }

  async #listenTcp(): Promise<AddressInfo> {
    const listener = createServer({ noDelay: true }, (socket) => {
      const framer = new StreamFramer();
      socket.on("error", () => socket.destroy());
      socket.on("data", (chunk: Uint8Array) => {
        for (const frame of framer.push(chunk)) this.#receive(frame);
      });
      this.#write = (bytes): void => void socket.write(bytes);
      this.connections.put(socket);
    }).listen(0, this.address.host);
    this.#stop = (): void => {
      listener.close();
      for (const socket of this.connections.all) socket.destroy();
    };
    await once(listener, "listening");
    return listener.address() as AddressInfo;
  }
}
