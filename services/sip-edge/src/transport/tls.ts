import type { Socket, TcpNetConnectOpts } from "node:net";
import { connect, createServer, type Server, type TLSSocket } from "node:tls";
import type { Flow } from "@talkburst/contracts/signalling";
import { messageOf } from "@talkburst/runtime";
import type { EdgeContext } from "../edge-context.ts";
import { type Certificate, readCertificate } from "./certificate.ts";
import { handshakeTimeout } from "./transport.ts";

/** Each costs a signature and some memory before its peer has shown anything. */
const MAX_HANDSHAKES = 2048;

interface Handshake {
  readonly socket: Socket;
  readonly deadline: NodeJS.Timeout;
  secured(socket: TLSSocket): void;
}

/** What a TLS socket has in common with the socket under it. */
function keyOf({ remoteAddress, remotePort, localAddress }: Socket): string {
  return `${remoteAddress} ${remotePort} ${localAddress}`;
}

/** Secures connections, with the newest certificate that could be read. */
export class Tls {
  readonly #edge: EdgeContext;
  /** It does not listen: it is handed the connections that are within the limits. */
  readonly #server: Server;
  readonly #handshakes = new Map<string, Handshake>();
  readonly #reloading: NodeJS.Timeout;
  #certificate: Certificate;

  constructor(edge: EdgeContext, certificate: Certificate) {
    this.#edge = edge;
    this.#certificate = certificate;
    this.#server = createServer(certificate.options, (socket) => this.#finish(socket));
    this.#server.on("tlsClientError", (error, socket) => {
      edge.log.debug({ cause: error.message }, "a TLS handshake failed");
      socket.destroy();
    });
    this.#reloading = setInterval(() => this.#reload(), edge.settings.certificateReload).unref();
    edge.metrics.certificateExpires(certificate.expiresAt);
  }

  get handshakes(): number {
    return this.#handshakes.size;
  }

  accept(socket: Socket, flow: Flow, secured: Handshake["secured"]): void {
    const { metrics, timers } = this.#edge;
    if (!flow.trusted && this.#handshakes.size >= MAX_HANDSHAKES) {
      metrics.closed("handshake-limit");
      socket.destroy();
      return;
    }
    const key = keyOf(socket);
    const deadline = setTimeout(() => socket.destroy(), handshakeTimeout(timers));
    const handshake = { socket, deadline, secured };
    this.#handshakes.set(key, handshake);
    socket.once("close", () => {
      clearTimeout(deadline);
      if (this.#handshakes.get(key) !== handshake) return;
      this.#handshakes.delete(key);
      metrics.closed("handshake");
    });
    this.#server.emit("connection", socket);
  }

  /** Nothing that is written leaves before the peer has shown a certificate for `serverName`, or else for its address. */
  dial(place: TcpNetConnectOpts, serverName: string | undefined): TLSSocket {
    const socket = connect({ ...place, servername: serverName, secureContext: this.#certificate.context });
    const refused = (error: Error): void => {
      const peer = { address: place.host, port: place.port, serverName };
      if (!("syscall" in error)) this.#edge.log.warn({ peer, cause: error.message }, "TLS with a core failed");
    };
    return socket.once("error", refused).once("secureConnect", () => socket.off("error", refused));
  }

  stop(): void {
    clearInterval(this.#reloading);
    for (const { socket } of this.#handshakes.values()) socket.destroy();
  }

  #finish(socket: TLSSocket): void {
    const key = keyOf(socket);
    const handshake = this.#handshakes.get(key);
    this.#handshakes.delete(key);
    clearTimeout(handshake?.deadline);
    socket.disableRenegotiation();
    if (handshake) handshake.secured(socket);
    else socket.destroy();
  }

  #reload(): void {
    const { settings, metrics, log } = this.#edge;
    try {
      const certificate = readCertificate(settings, this.#certificate);
      if (!certificate || certificate === this.#certificate) return;
      this.#server.setSecureContext(certificate.options);
      this.#certificate = certificate;
      metrics.certificateExpires(certificate.expiresAt);
      metrics.certificateReload("loaded");
      log.info({ expiresAt: new Date(certificate.expiresAt) }, "loaded a new SIP certificate");
    } catch (error) {
      metrics.certificateReload("failed");
      log.error({ cause: messageOf(error) }, "the SIP certificate stays the old one");
    }
  }
}
