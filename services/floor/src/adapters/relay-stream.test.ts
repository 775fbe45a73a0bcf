import { Server, ServerCredentials, type ServerDuplexStream } from "@grpc/grpc-js";
import { type Downlink, type Order, RelayServiceService, type Uplink } from "@talkburst/contracts/relay";
import { grpcChannel } from "@talkburst/runtime";
import { until } from "@talkburst/runtime/testing";
import { expect, it, onTestFinished } from "vitest";
import { MAX_UNSENT_BYTES, RelayStream } from "./relay-stream.ts";

/** A stream to a relay that reads only when the test does. */
async function connect() {
  const calls: ServerDuplexStream<Downlink, Uplink>[] = [];
  const server = new Server();
  server.addService(RelayServiceService, {
    attach(call: (typeof calls)[number]) {
      calls.push(call);
      call.write({ welcome: { relay: "north", trunk: { address: "127.0.0.1", port: 1 } }, notices: [] });
    },
  });
  const port = await new Promise((resolve, reject) =>
    server.bindAsync("127.0.0.1:0", ServerCredentials.createInsecure(), (error, bound) =>
      error ? reject(error) : resolve(bound),
    ),
  );
  const story: string[] = [];
  const stream = new RelayStream("north", {
    channel: () => grpcChannel({}, { grpcAddress: `127.0.0.1:${port}` }),
    onUp: (ordersLost) => story.push(ordersLost ? "up again" : "up"),
    onBreak: (cause) => story.push(cause),
    onNotice: () => story.push("notice"),
  });
  onTestFinished(() => {
    stream.close();
    server.forceShutdown();
  });
  await until("the stream", () => stream.up);
  return { calls, story, stream };
}

const delivery = (epoch: number, packet: Uint8Array): Order => ({
  sessionId: "s1",
  epoch,
  kind: { $case: "deliver", value: { packet, participants: [], everyone: true } },
});

it("sends many orders in few messages, in order, and more than gRPC takes in one", async () => {
  const { calls, stream } = await connect();
  const messages: number[][] = [];
  calls[0]!.on("data", ({ orders }: Downlink) => messages.push(orders.map(({ epoch }) => epoch)));
  const epochs = Array.from({ length: 1000 }, (_, index) => index);
  for (const epoch of epochs) stream.send(delivery(epoch, new Uint8Array(6000)));
  await until("all orders", () => messages.flat().length === epochs.length);
  expect(messages.flat()).toEqual(epochs);
  expect(messages.length).toBeLessThan(30);
});

it("gives up a stream whose relay does not read, and starts anew", async () => {
  const { story, stream } = await connect();
  const packet = new Uint8Array(MAX_UNSENT_BYTES / 128);
  await until("the bound", () => {
    for (let count = 0; count < 32; count++) stream.send(delivery(1, packet));
    return !stream.up;
  });
  await until("a new stream", () => stream.up);
  expect(story.slice(1)).toEqual(["the relay does not read its orders", "up again"]);
});
