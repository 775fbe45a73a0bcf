import { createSocket } from "node:dgram";
import { once } from "node:events";
import { ChannelReceiver, trafficKeyOf } from "@talkburst/channel";
import { legInbox } from "@talkburst/contracts";
import type { Channel } from "@talkburst/contracts/call";
import type { Heartbeat } from "@talkburst/contracts/fleet";
import { RelayServiceClient, type Uplink } from "@talkburst/contracts/relay";
import { clusterSecret, grpcChannel, OperatorError, type ServiceContext } from "@talkburst/runtime";
import { type Crowd, LOOPBACK } from "../fanout/crowd.ts";
import type { Workbench } from "../workbench.ts";

/** The same at every size, since on loopback the relay pays for each delivery to a member of the group. */
export const RECEIVERS = 5;

/** Sockets in a channel's group. */
export interface Receivers {
  /** How many packets of speech they have had since the last call, each authentic and new to its receiver. */
  count(): number;
}

async function join(bench: Workbench, { address, port }: Channel["speech"]): Promise<Buffer[]> {
  const packets: Buffer[] = [];
  const socket = createSocket({ type: "udp4", reuseAddr: true, recvBufferSize: 1 << 22 }).bind(port, address);
  bench.defer(() => socket.close());
  await once(socket, "listening");
  socket.on("message", (packet) => packets.push(packet)).addMembership(address, LOOPBACK);
  return packets;
}

/** Moves the legs that the fan-out rig has opened, which it names by their ports, into a session with a channel. */
export async function startChannel(
  bench: Workbench,
  context: ServiceContext,
  relay: Heartbeat,
  crowd: Crowd,
  group: string,
): Promise<Receivers> {
  const sessionId = `channel ${group}`;
  const bearer = { speech: { address: group, port: 5004 }, filePort: 5006, tsi: 1, ttl: 1, tmgi: 1, counting: false };
  const channel: Channel = { ...bearer, serial: 1, payloadType: 0, keyGeneration: 1 };
  const key = trafficKeyOf((await clusterSecret(context, "multicast")).value, sessionId, 1);
  const receivers = await Promise.all(
    Array.from({ length: RECEIVERS }, async () => ({
      packets: await join(bench, channel.speech),
      srtp: new ChannelReceiver(key),
    })),
  );

  for (const { rtp, rtcp } of crowd.listeners) {
    const id = String(rtp);
    const sockets = { rtp: { address: LOOPBACK, port: rtp }, rtcp: { address: LOOPBACK, port: rtcp } };
    const remote = { ...sockets, payloadType: 0, acceptedPayloadTypes: [0], receives: true };
    const from = {
      signallingAddress: LOOPBACK,
      signallingPort: 5060,
      signallingLocalAddress: LOOPBACK,
      vouched: false,
    };
    const value = {
      ...from,
      id,
      version: 3,
      user: id,
      callId: id,
      sessionId,
      remote,
      tuning: { sessionId, keyGeneration: 1 },
    };
    const { kind } = await context.bus.ask(legInbox, relay.id, { kind: { $case: "put", value } }, 5000);
    if (kind?.$case !== "opened") throw new OperatorError(`the relay did not tune a leg: ${kind?.value}`);
  }

  const client = new RelayServiceClient(...grpcChannel(context.settings, relay));
  const stream = client.attach();
  bench.defer(() => {
    stream.cancel();
    client.close();
  });
  const seats = [crowd.talker, ...crowd.listeners].map(({ rtp }) => ({ participant: String(rtp), leg: String(rtp) }));
  stream.write({
    orders: [
      { sessionId, epoch: 1, kind: { $case: "membership", value: { seats, peers: [], channel, sendsChannel: true } } },
      { sessionId, epoch: 1, kind: { $case: "gate", value: { turn: 1, talker: String(crowd.talker.rtp) } } },
    ],
  });
  await new Promise<void>((resolve, reject) => {
    stream.on("error", reject).on("data", ({ notices }: Uplink) => notices.length > 0 && resolve());
  });
  // Packets are opened only after a run, so that this takes no core from the relay.
  return {
    count: (): number =>
      receivers.flatMap(({ packets, srtp }) => packets.splice(0).filter((each) => srtp.open(each)?.kind === "speech"))
        .length,
  };
}
