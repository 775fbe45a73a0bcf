import { type ServerDuplexStream, status } from "@grpc/grpc-js";
import type { Endpoint } from "@talkburst/contracts/call";
import {
  type Attached,
  type Downlink,
  type Membership,
  type Notice,
  type Order,
  RelayServiceService,
  type Uplink,
} from "@talkburst/contracts/relay";
import { type ClientMessage, decodeFloorPacket, encodeFloorPacket, type FloorMessage } from "@talkburst/floor-protocol";
import { grpcServer, type Instance, listenGrpc, type RunningService } from "@talkburst/runtime";
import type { TestNats } from "@talkburst/runtime/testing";

type Call = ServerDuplexStream<Downlink, Uplink>;

export interface RelayedSession extends Attached {
  epoch: number;
  membership: Membership;
  floor?: Call;
}

export const CLIENT_SSRC = 0x5151;

/**
 * A relay as relay.proto describes it, with no media: tests speak for its participants and read what they are told.
 * It does no more than the contract asks, so a floor hears `superseded` only in answer to an order.
 */
export class ScriptedRelay {
  readonly trunk: Endpoint;
  readonly sessions = new Map<string, RelayedSession>();
  /** All that came, obeyed or not. */
  readonly orders: Order[] = [];
  readonly calls = new Set<Call>();
  /** While it is mute, a new stream gets no welcome. */
  mute = false;
  /** The name in its welcome. */
  name = "";
  id = "";
  readonly #epochs = new Map<string, number>();
  readonly #told = new Map<string, FloorMessage[]>();
  #instance: Instance | undefined;

  private constructor(port: number) {
    this.trunk = { address: "127.0.0.1", port };
  }

  /** Nothing is bound to the trunk port, which only tells relays apart. */
  static async start(nats: TestNats, trunkPort: number): Promise<ScriptedRelay> {
    const relay = new ScriptedRelay(trunkPort);
    relay.#instance = await nats.standIn("media-relay", async (context): Promise<Partial<RunningService>> => {
      relay.id = context.id;
      relay.name = context.id;
      const server = grpcServer(context);
      server.addService(RelayServiceService, { attach: (call: Call): void => relay.#accept(call) });
      const grpcAddress = await listenGrpc(context, server, 0);
      return { grpcAddress, stop: async (): Promise<void> => server.forceShutdown() };
    });
    return relay;
  }

  async stop(): Promise<void> {
    await this.#instance?.stop();
  }

  told(sessionId: string, participant: string): FloorMessage[] {
    return this.#told.get(`${sessionId} ${participant}`) ?? [];
  }

  notify(sessionId: string, kind: Notice["kind"]): void {
    this.sessions.get(sessionId)?.floor?.write({ notices: [{ sessionId, kind }] });
  }

  say(sessionId: string, participant: string, message: ClientMessage | Uint8Array, lastSequence?: number): void {
    const packet = message instanceof Uint8Array ? message : encodeFloorPacket(CLIENT_SSRC, message);
    this.notify(sessionId, { $case: "packet", value: { participant, packet, lastSequence } });
  }

  congest(sessionId: string, congested: boolean): void {
    const session = this.sessions.get(sessionId);
    if (session) session.congested = congested;
    this.notify(sessionId, { $case: "congestion", value: { congested } });
  }

  /** Tells a waiting floor who we are. */
  welcome(call: Call): void {
    call.write({ welcome: { relay: this.name, trunk: this.trunk }, notices: [] });
  }

  breakStreams(): void {
    for (const call of this.calls) {
      this.#lose(call);
      call.emit("error", { code: status.UNAVAILABLE, details: "broken by a test" });
    }
  }

  #accept(call: Call): void {
    this.calls.add(call);
    call.on("data", ({ orders }: Downlink) => {
      for (const order of this.calls.has(call) ? orders : []) this.#obey(call, order);
    });
    call.on("cancelled", () => this.#lose(call));
    if (!this.mute) this.welcome(call);
  }

  #lose(call: Call): void {
    this.calls.delete(call);
    for (const session of this.sessions.values()) if (session.floor === call) session.floor = undefined;
  }

  #obey(call: Call, order: Order): void {
    const { sessionId, epoch, kind } = order;
    this.orders.push(order);
    const highest = this.#epochs.get(sessionId) ?? 0;
    if (epoch < highest) {
      call.write({ notices: [{ sessionId, kind: { $case: "superseded", value: highest } }] });
      return;
    }
    this.#epochs.set(sessionId, epoch);
    const session = this.sessions.get(sessionId);
    if (kind?.$case === "membership") {
      const { gate = { turn: 0 }, gateEpoch = 0, congested } = session ?? {};
      this.sessions.set(sessionId, { gate, gateEpoch, congested, epoch, membership: kind.value, floor: call });
      const isFirst = session?.floor !== call || session.epoch !== epoch;
      if (isFirst) this.notify(sessionId, { $case: "attached", value: { gate, gateEpoch, congested } });
    } else if (kind?.$case === "detach") this.sessions.delete(sessionId);
    else if (session && kind?.$case === "gate") Object.assign(session, { gate: kind.value, gateEpoch: epoch });
    else if (session && kind?.$case === "deliver") {
      const decoded = decodeFloorPacket(kind.value.packet);
      if (!decoded.ok) throw new Error(decoded.cause);
      for (const { participant } of session.membership.seats) {
        if (kind.value.participants.includes(participant) === kind.value.everyone) continue;
        this.#told.set(`${sessionId} ${participant}`, [...this.told(sessionId, participant), decoded.message]);
      }
    }
  }
}
