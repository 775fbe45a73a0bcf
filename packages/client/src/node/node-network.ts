import type { ServerAddress } from "../api/options.ts";
import type { Network } from "../network.ts";
import { dialTcp } from "./tcp-connection.ts";
import { dialUdp } from "./udp-connection.ts";
import { openMediaSockets } from "./udp-media.ts";

export function nodeNetwork(server: Required<ServerAddress>): Network {
  const dial = server.transport === "tcp" ? dialTcp : dialUdp;
  return { dial: (listener, signal) => dial(server, listener, signal), openMedia: openMediaSockets };
}
