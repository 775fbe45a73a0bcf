import { setTimeout as sleep } from "node:timers/promises";
import { until } from "@talkburst/runtime/testing";
import { type CallOutcome, Redialler } from "./callers.ts";
import { Conversation, type Experience } from "./conversation.ts";
import type { Fault, Scene } from "./faults.ts";
import { type Handset, type HandsetOptions, Handsets } from "./handsets.ts";
import { NatsCluster } from "./nats-cluster.ts";
import { TestStack } from "./stack.ts";

const REPLICAS = 2;
const REDIALLERS = 6;
/** Lets what a fault set in motion, such as a rebalance, play out within its own measurement. */
const AFTERMATH_MS = 3000;

/** Over UDP, over TCP, behind NAT, and with TBCP. */
const KINDS: readonly HandsetOptions[] = [
  {},
  { transport: "tcp" },
  { advertisedAddress: "192.0.2.77" },
  { floorProtocol: "TBCP" },
];

export interface Aftermath extends Experience {
  /** The fewest bursts of any group. */
  readonly fewestBursts: number;
  readonly calls: readonly CallOutcome[];
  readonly exitMs: number | undefined;
}

/** Two of each service on a three-node NATS cluster, under groups that talk, callers that redial, and admin writes. */
export class Ordeal implements Scene {
  readonly stack: TestStack;
  readonly nats: NatsCluster;
  readonly replicas = REPLICAS;
  readonly conversations: Conversation[] = [];
  /** The users whose PUT was acknowledged. */
  readonly written: string[] = [];
  readonly #handsets: Handsets;
  readonly #rediallers: Redialler[] = [];
  #writing: Promise<void> | undefined;
  #running = true;

  private constructor(stack: TestStack, nats: NatsCluster) {
    this.stack = stack;
    this.nats = nats;
    this.#handsets = new Handsets(stack);
  }

  static async start(): Promise<Ordeal> {
    const nats = await NatsCluster.start();
    // With a share of two legs, every group of three or four spans both relays.
    const settings = { natsUrl: nats.url, replicas: String(REPLICAS), legsPerRelay: "2", mediaPortRest: "1s" };
    const stack = await TestStack.start(settings).catch(async (error: unknown) => {
      await nats.stop();
      throw error;
    });
    return new Ordeal(stack, nats);
  }

  async load(groups: number): Promise<void> {
    const several = (count: number, offset: number): Promise<Handset[]> =>
      Promise.all(
        Array.from({ length: count }, (_, index) =>
          this.#handsets.add("member", KINDS[(offset + index) % KINDS.length]),
        ),
      );
    for (let index = 0; index < groups; index++) {
      const members = await several(2 + (index % 3), index);
      await this.#handsets.call(members);
      this.conversations.push(new Conversation(members));
    }
    for (let index = 0; index < REDIALLERS; index++) {
      const pair = [await this.#handsets.add("caller"), await this.#handsets.add("callee")] as const;
      this.#rediallers.push(new Redialler(pair[0], await this.#handsets.group(pair)));
    }
    this.#writing = this.#write();
    await sleep(AFTERMATH_MS);
  }

  async endure(fault: Pick<Fault, "inflict">): Promise<Aftermath> {
    for (const conversation of this.conversations) conversation.takeExperience();
    for (const redialler of this.#rediallers) redialler.takeOutcomes();
    const exitMs = await fault.inflict(this);
    await sleep(AFTERMATH_MS);
    await until(
      "calls to be answered again",
      () => this.#rediallers.every((each) => each.lastResult === "answered"),
      45_000,
    );

    const all = this.conversations.map((conversation) => conversation.takeExperience());
    const sum = (key: keyof Experience): number => all.reduce((total, each) => total + each[key], 0);
    const most = (key: keyof Experience): number => Math.max(...all.map((each) => each[key]));
    return {
      expected: sum("expected"),
      lost: sum("lost"),
      bursts: sum("bursts"),
      cutShort: sum("cutShort"),
      longestSilenceMs: most("longestSilenceMs"),
      longestHandOverMs: most("longestHandOverMs"),
      fewestBursts: Math.min(...all.map((each) => each.bursts)),
      calls: this.#rediallers.flatMap((redialler) => redialler.takeOutcomes()),
      exitMs,
    };
  }

  /** The members of talking groups whose call has ended, with the reason. */
  get dropped(): string[] {
    const members = this.conversations.flatMap((conversation) => conversation.members);
    return members.flatMap(({ name, session: { ending } }) =>
      ending ? [`${name}: ${ending.reason}, ${ending.text}`] : [],
    );
  }

  /** Everyone hangs up and unregisters. */
  async unload(): Promise<void> {
    this.#running = false;
    await Promise.all([this.#writing, ...[...this.conversations, ...this.#rediallers].map((each) => each.stop())]);
    await this.#handsets.close();
  }

  async stop(): Promise<void> {
    await this.stack.stop();
    await this.nats.stop();
    if (this.#running) await this.unload();
  }

  async #write(): Promise<void> {
    for (let count = 0; this.#running; count++) {
      // A write that fails promises nothing.
      await this.stack.putUser(`written-${count}`).then(
        (uri) => this.written.push(uri),
        () => undefined,
      );
      await sleep(500);
    }
  }
}
