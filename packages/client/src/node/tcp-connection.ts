import { once } from "node:events";
import { connect, isIP, type Socket } from "node:net";
import { connect as connectTls } from "node:tls";
import { StreamFramer } from "@talkburst/sip";
import type { ConnectionListener, SipConnection } from "../network.ts";
import type { Server } from "../settings.ts";

const CONNECT_TIMEOUT_MS = 10_000;
/** A server that leaves this much unread is taken for dead. */
const MAX_UNSENT_BYTES = 1_048_576;

/** Node verifies the certificate against the host. SNI carries no address (RFC 6066 3). */
function socketTo({ host, port, transport, ca }: Server): Socket {
  if (transport !== "tls") return connect({ host, port });
  return connectTls({ host, port, ca, servername: isIP(host) ? undefined : host, minVersion: "TLSv1.2" });
}

/** With or without TLS. */
export async function dialTcp(
  server: Server,
  listener: ConnectionListener,
  signal: AbortSignal,
): Promise<SipConnection> {
  const socket = socketTo(server).setNoDelay(true);
  let cause = new Error("the server closed the connection");
  socket.on("error", (error) => {
    cause = error;
    socket.destroy();
  });
  const timeout = setTimeout(() => socket.destroy(new Error("connecting timed out")), CONNECT_TIMEOUT_MS);
  try {
    await once(socket, server.transport === "tls" ? "secureConnect" : "connect", { signal });
  } catch (error) {
    socket.destroy();
    // With several addresses tried, Node's error has no message of its own.
    throw error instanceof AggregateError ? error.errors[0] : error;
  } finally {
    clearTimeout(timeout);
  }

  const framer = new StreamFramer();
  const report = (): void => listener.broken(cause);
  socket.once("close", report);
  socket.on("data", (chunk: Uint8Array) => {
    const frames = framer.push(chunk);
    if (frames.length > 0 || !framer.midMessage) listener.received(frames);
    if (framer.broken) socket.destroy(new Error("the server sent something other than SIP"));
  });
  return {
    transport: server.transport,
    reliable: true,
    local: { address: socket.localAddress ?? "", port: socket.localPort ?? 0 },
    send(bytes: Uint8Array): void {
      if (socket.writableLength > MAX_UNSENT_BYTES) socket.destroy(new Error("the server has stopped reading"));
      else socket.write(bytes);
    },
    close(): void {
      socket.off("close", report).destroy();
    },
  };
}
