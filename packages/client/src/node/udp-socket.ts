import { createSocket, type Socket } from "node:dgram";
import { isIPv6 } from "node:net";

/** A socket of an address's family. An error loses one datagram, which every protocol here expects of UDP. */
export function udpSocket(address: string): Socket {
  return createSocket(isIPv6(address) ? "udp6" : "udp4").on("error", () => {});
}

/** Node hands a datagram to the kernel a tick after `send`: closing at once would lose the last ones. */
export function closeAfterSending(socket: Socket): void {
  socket.removeAllListeners("message");
  setImmediate(() => socket.close());
}
