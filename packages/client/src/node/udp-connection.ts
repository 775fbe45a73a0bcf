import { lookup } from "node:dns/promises";
import { once } from "node:events";
import { isStun, parseMessage } from "@talkburst/sip";
import type { ConnectionListener, SipConnection } from "../network.ts";
import { closeAfterSending, udpSocket } from "./udp-socket.ts";

/** The socket is connected, so only the server can invite this client. */
export async function dialUdp(
  { host, port }: { host: string; port: number },
  listener: ConnectionListener,
  signal: AbortSignal,
): Promise<SipConnection> {
  // UDP cannot try both families as TCP does, and more servers listen on IPv4.
  const found = await lookup(host, { all: true });
  const address = (found.find(({ family }) => family === 4) ?? found[0])?.address ?? host;
  const socket = udpSocket(address);
  try {
    socket.connect(port, address);
    await once(socket, "connect", { signal });
  } catch (error) {
    socket.close();
    throw error;
  }

  // A closed port is a wrong address at first. Later it is a server that restarts, which retransmissions outlast.
  const report = (error: Error): void => listener.broken(error);
  socket.once("error", report).once("message", () => socket.off("error", report));
  socket.on("message", (bytes) =>
    isStun(bytes) ? listener.receivedStun(bytes) : listener.received([parseMessage(bytes)]),
  );
  return {
    transport: "udp",
    reliable: false,
    local: socket.address(),
    send: (bytes) => socket.send(bytes),
    close: () => closeAfterSending(socket.off("error", report)),
  };
}
