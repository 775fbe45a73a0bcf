import { once } from "node:events";
import type { Endpoint } from "@talkburst/sdp";
import type { Channel, Datagram, MediaSockets } from "../network.ts";
import { closeAfterSending, udpSocket } from "./udp-socket.ts";

/** Any two free ports: SDP names the second in `a=rtcp` (RFC 3605). */
export async function openMediaSockets(
  localAddress: string,
  receive: (datagram: Datagram) => void,
): Promise<MediaSockets> {
  const sockets = { rtp: udpSocket(localAddress), control: udpSocket(localAddress) };
  const close = (): void => Object.values(sockets).forEach(closeAfterSending);
  try {
    for (const channel of ["rtp", "control"] as const) {
      const socket = sockets[channel];
      socket.on("message", (bytes, { address, port }) => receive({ channel, bytes, source: { address, port } }));
      socket.bind(0, localAddress);
      await once(socket, "listening");
    }
  } catch (error) {
    close();
    throw error;
  }
  return {
    ports: { rtp: sockets.rtp.address().port, control: sockets.control.address().port },
    send: (channel: Channel, bytes: Uint8Array, to: Endpoint) => sockets[channel].send(bytes, to.port, to.address),
    close,
  };
}
