import type { ClientDuplexStream } from "@grpc/grpc-js";
import type { Endpoint } from "@talkburst/contracts/call";
import {
  type Downlink,
  type Membership,
  type Notice,
  type Order,
  RelayServiceClient,
  type Uplink,
  type Welcome,
} from "@talkburst/contracts/relay";
import type { GrpcChannel } from "@talkburst/runtime";
import { until } from "@talkburst/runtime/testing";

type Kind = NonNullable<Notice["kind"]>;
type ValueOf<Case extends Kind["$case"]> = Extract<Kind, { $case: Case }>["value"];

/** A floor's stream to one relay, for one session. Each order resolves once the relay has obeyed it. */
export class ScriptedFloor {
  readonly notices: Kind[] = [];
  welcome: Welcome | undefined;
  epoch: number;
  readonly #sessionId: string;
  readonly #client: RelayServiceClient;
  readonly #stream: ClientDuplexStream<Downlink, Uplink>;
  #ordersSent = 0;
  #ordersObeyed = 0;

  constructor(channel: GrpcChannel, sessionId: string, epoch: number) {
    this.epoch = epoch;
    this.#sessionId = sessionId;
    this.#client = new RelayServiceClient(...channel);
    this.#stream = this.#client.attach();
    // Every stream ends in an error: either side cancels it.
    this.#stream.on("error", () => undefined);
    this.#stream.on("data", ({ welcome, notices }: Uplink) => {
      this.welcome ??= welcome;
      for (const { sessionId: about, kind } of notices) {
        if (about !== sessionId) this.#ordersObeyed++;
        else if (kind) this.notices.push(kind);
      }
    });
  }

  async trunk(): Promise<Endpoint> {
    return (await until("the welcome", () => this.welcome)).trunk;
  }

  /** A leg "ann/2" is ann's, and a leg "ann" too. */
  seat(legs: string[], peers: Endpoint[] = [], traits: Partial<Membership> = {}): Promise<void> {
    const seats = legs.map((leg) => ({ leg, participant: leg.split("/")[0] ?? leg }));
    return this.order({ $case: "membership", value: { seats, peers, ...traits } });
  }

  gate(turn: number, talker?: string, reportSequence?: number): Promise<void> {
    return this.order({ $case: "gate", value: { turn, talker, reportSequence } });
  }

  deliver(packet: Uint8Array, participants: string[], everyone = false): Promise<void> {
    return this.order({ $case: "deliver", value: { packet, participants, everyone } });
  }

  /** Orders have no acknowledgement, so a session that is made and ended behind each one serves as its receipt. */
  async order(kind: Order["kind"]): Promise<void> {
    const receipt = { sessionId: `receipt-${crypto.randomUUID()}`, epoch: 1 };
    const count = ++this.#ordersSent;
    this.#stream.write({
      orders: [
        { sessionId: this.#sessionId, epoch: this.epoch, kind },
        { ...receipt, kind: { $case: "membership", value: { seats: [], peers: [] } } },
        { ...receipt, kind: { $case: "detach", value: true } },
      ],
    });
    await until("the relay to obey", () => this.#ordersObeyed >= count);
  }

  /** Sends the orders in one message, and reads nothing more. */
  flood(orders: Order[]): void {
    this.#stream.pause().write({ orders });
  }

  all<Case extends Kind["$case"]>(name: Case): ValueOf<Case>[] {
    return this.notices.filter((notice) => notice.$case === name).map(({ value }) => value as ValueOf<Case>);
  }

  async told<Case extends Kind["$case"]>(name: Case, count = 1): Promise<ValueOf<Case>[]> {
    await until(`${count} of ${name}`, () => this.all(name).length >= count);
    return this.all(name);
  }

  close(): void {
    this.#stream.cancel();
    this.#client.close();
  }
}
