import { join } from "node:path";
import { legInbox } from "@talkburst/contracts";
import { type PutLeg, RelayServiceClient, type Uplink } from "@talkburst/contracts/relay";
import {
  type GrpcChannel,
  grpcChannel,
  OperatorError,
  readSettings,
  type ServiceContext,
  sharedSettings,
} from "@talkburst/runtime";
import { until } from "@talkburst/runtime/testing";
import type { Workbench } from "../workbench.ts";
import { type Crowd, LOOPBACK, type Member, type Subject } from "./crowd.ts";

const CLI = join(import.meta.dirname, "../../apps/cli/src/main.ts");
const SESSION = "fanout";

export interface RelayVariant {
  readonly name: string;
  readonly packetPath: "batched" | "dgram";
  readonly pairPerListener: boolean;
}

/** Where the benchmark plays session control and the floor. */
export interface Core {
  readonly natsUrl: string;
  readonly context: ServiceContext;
}

/** The relay as it runs in a pod: its own process, with heartbeats on NATS and a floor on its gRPC stream. */
export async function startRelay(bench: Workbench, crowd: Crowd, core: Core, variant: RelayVariant): Promise<Subject> {
  const program = bench.start(process.execPath, [CLI, "serve", "media-relay"], {
    PATH: process.env.PATH,
    TALKBURST_NATS_URL: core.natsUrl,
    TALKBURST_METRICS_PORT: "0",
    TALKBURST_PACKET_PATH: variant.packetPath,
    // One talker sends for many here. The limit is still checked for each packet.
    TALKBURST_TALKER_PACKET_RATE: "100000",
  });
  const { fleet, bus } = core.context;
  const relay = await until("the relay's heartbeat", () => {
    program.assertRunning();
    return fleet.available("media-relay").find(({ pid }) => pid === program.pid);
  });

  const put = async (leg: Pick<PutLeg, "id" | "version" | "remote">): Promise<number> => {
    const from = {
      signallingAddress: LOOPBACK,
      signallingPort: 5060,
      signallingLocalAddress: LOOPBACK,
      vouched: false,
    };
    const value = { ...leg, ...from, user: leg.id, callId: leg.id, sessionId: SESSION };
    const { kind } = await bus.ask(legInbox, relay.id, { kind: { $case: "put", value } }, 5000);
    if (kind?.$case !== "opened") throw new OperatorError(`the relay did not open a leg: ${kind?.value}`);
    return kind.value.rtp;
  };
  const open = async ({ rtp, rtcp }: Member): Promise<number> => {
    const id = String(rtp);
    // Until its SDP is known, a leg shares no pair with another of its address. Then it keeps what it has.
    if (variant.pairPerListener) await put({ id, version: 1 });
    const sockets = { rtp: { address: LOOPBACK, port: rtp }, rtcp: { address: LOOPBACK, port: rtcp } };
    return put({ id, version: 2, remote: { ...sockets, payloadType: 0, acceptedPayloadTypes: [0], receives: true } });
  };
  const port = await open(crowd.talker);
  const pairs = new Set<number>();
  for (const listener of crowd.listeners) pairs.add(await open(listener));
  if (variant.pairPerListener && pairs.size !== crowd.listeners.length) {
    throw new OperatorError(`the listeners got ${pairs.size} port pairs, not one each`);
  }

  await grantFloor(bench, grpcChannel(readSettings(sharedSettings, {}), relay), crowd);
  return { name: variant.name, program, port };
}

async function grantFloor(bench: Workbench, channel: GrpcChannel, { talker, listeners }: Crowd): Promise<void> {
  const client = new RelayServiceClient(...channel);
  const stream = client.attach();
  bench.defer(() => {
    stream.cancel();
    client.close();
  });
  const seats = [talker, ...listeners].map(({ rtp }) => ({ participant: String(rtp), leg: String(rtp) }));
  const about = { sessionId: SESSION, epoch: 1 };
  stream.write({
    orders: [
      { ...about, kind: { $case: "membership", value: { seats, peers: [] } } },
      { ...about, kind: { $case: "gate", value: { turn: 1, talker: String(talker.rtp) } } },
    ],
  });
  // The relay obeys a whole message before it answers any of it.
  await new Promise<void>((resolve, reject) => {
    stream.on("error", reject).on("data", ({ notices }: Uplink) => notices.length > 0 && resolve());
  });
}
