import { ChannelReceiver, type TrafficKey, trafficKeyOf } from "@talkburst/channel";
import type { Channel } from "@talkburst/contracts/call";
import type { PutLeg } from "@talkburst/contracts/relay";
import { type ModelNetwork, MULTICAST_SECRET } from "./model-network.ts";

const GROUP = "239.1.1.1";

export function channelOf(keyGeneration: number, changes: Partial<Channel> = {}): Channel {
  const bearer = { speech: { address: GROUP, port: 5004 }, filePort: 5006, tsi: 7, ttl: 16, tmgi: 1, counting: false };
  return { ...bearer, serial: 1, payloadType: 96, keyGeneration, ...changes };
}

export function tunedTo(keyGeneration: number, sessionId = "session"): Partial<PutLeg> {
  return { tuning: { sessionId, keyGeneration } };
}

export function keyOf(generation: number): TrafficKey {
  return trafficKeyOf(MULTICAST_SECRET, "session", generation);
}

/** What a holder of that key makes of a channel's packets: the talker's sequence numbers, and beacons. */
export function opened(packets: readonly Buffer[], key: TrafficKey): (number | string)[] {
  const receiver = new ChannelReceiver(key);
  return packets.flatMap((packet) => {
    const content = receiver.open(packet);
    return content?.kind === "speech" ? Buffer.from(content.rtp).readUInt16BE(2) : (content?.kind ?? []);
  });
}

/** All that is sent to the group. */
export class ModelGroup {
  readonly packets: Buffer[] = [];
  readonly files: { readonly packet: Buffer; readonly at: number }[] = [];

  constructor(network: ModelNetwork) {
    network.bind(GROUP, 5004, (packet) => this.packets.push(packet));
    network.bind(GROUP, 5006, (packet) => this.files.push({ packet, at: performance.now() }));
  }

  speech(generation: number): (number | string)[] {
    return opened(this.packets, keyOf(generation)).filter((each) => each !== "beacon");
  }
}
