import type { Network } from "../network.ts";
import type { Server } from "../settings.ts";
import { dialTcp } from "./tcp-connection.ts";
import { dialUdp } from "./udp-connection.ts";
import { joinGroup } from "./udp-group.ts";
import { openMediaSockets } from "./udp-media.ts";

export function nodeNetwork(server: Server): Network {
  const dial = server.transport === "udp" ? dialUdp : dialTcp;
  return { dial: (listener, signal) => dial(server, listener, signal), openMedia: openMediaSockets, joinGroup };
}
