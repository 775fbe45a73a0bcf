import { Server } from "@grpc/grpc-js";
import { edgeInbox, identityInbox, participating, QOE_NAMES, QOE_PROFILES } from "@talkburst/contracts";
import { type Focus, SessionType } from "@talkburst/contracts/call";
import { type PolicyServiceServer, PolicyServiceService } from "@talkburst/contracts/policy";
import type {
  EdgeCommand,
  Flow,
  IdentityRequest,
  ReplyPath,
  Request,
  Respond,
  Signal,
} from "@talkburst/contracts/signalling";
import { freePort, type Instance, listenGrpc, PARTITIONS } from "@talkburst/runtime";
import { TestNats, until } from "@talkburst/runtime/testing";
import { digestHashes, percentDecode } from "@talkburst/sip";
import { sipEdge } from "../main.ts";
import { DOMAIN, PASSWORD, Phone } from "./phone.ts";

export const ann = `sip:ann@${DOMAIN}`;
export const yard = `sip:yard@${DOMAIN}`;
export const focus: Focus = { group: yard, sessionId: "k3j2h4G5f6d7s8a9", type: SessionType.PREARRANGED };
/** The loopback address that every edge of a rig trusts as its core. */
export const CORE = "127.0.0.2";

type Kind = NonNullable<Signal["kind"]>;
type Taken = { [Each in Kind as Each["$case"]]: Each["value"] & { user: string } };

export interface TestEdge extends Instance {
  readonly port: number;
  /** The sum of a metric over the series that have these labels. */
  metric(name: string, labels?: Readonly<Record<string, string | number>>): Promise<number>;
}

/** Edges on a real NATS server, between a policy server and a Participating Function that tests speak for. */
export class Rig {
  /** What the aggregates have taken and no test has. */
  readonly signals: { user: string; kind: Kind }[] = [];
  /** While this is false the aggregates refuse every signal. */
  reachable = true;
  /** While this is set the aggregates confirm no signal until it resolves. */
  stall: Promise<void> | undefined;
  readonly nats: TestNats;
  readonly #phones: Phone[] = [];
  readonly #standIns: Instance[] = [];

  private constructor(nats: TestNats) {
    this.nats = nats;
  }

  /**
   * Every address is a user's, with the same password, except those that start with "sip:nobody". A name such as
   * "premium" or "government-use-wps2" gives the user's subscription.
   */
  static async start(): Promise<Rig> {
    const rig = new Rig(await TestNats.start());
    const control = await rig.nats.standIn("session-control", async ({ bus, nats }) => {
      for (let partition = 0; partition < PARTITIONS; partition++) {
        bus.servePartition(participating, partition, {
          reread: () => undefined,
          take: async (user, { kind }) => {
            if (!rig.reachable) throw new Error("the aggregate is not there");
            if (kind?.$case === "signal" && kind.value.kind) rig.signals.push({ user, kind: kind.value.kind });
            await rig.stall;
          },
        });
      }
      await nats.flush();
      return {};
    });
    const policy = await rig.nats.standIn("group-policy", async (context) => {
      const server = new Server();
      server.addService(PolicyServiceService, policyServer);
      return { grpcAddress: await listenGrpc(context, server, 0), stop: async () => server.forceShutdown() };
    });
    rig.#standIns.push(control, policy);
    return rig;
  }

  /** Resolves once it and the running edges know each other. */
  async edge(settings: Readonly<Record<string, string>> = {}, peers: readonly Instance[] = []): Promise<TestEdge> {
    const sipPort = settings.sipPort ?? String(await freePort());
    // Unless a test says otherwise, a busy machine is no congestion.
    const defaults = { domain: DOMAIN, trustedPeers: CORE, sipCongestionDelay: "1m" };
    const instance = await this.nats.run(sipEdge, { ...defaults, ...settings, sipPort });
    const { fleet, metrics } = instance.context;
    const others = [...this.#standIns, ...peers];
    await until("the fleet", () =>
      others.every(({ id, context }) => fleet.member(id) && context.fleet.member(instance.id)),
    );
    const metric: TestEdge["metric"] = async (name, labels = {}) => {
      const series = await metrics.getSingleMetric(name)?.get();
      if (!series) throw new Error(`there is no metric ${name}`);
      return series.values
        .filter((each) => Object.entries(labels).every(([label, value]) => each.labels[label] === value))
        .reduce((sum, { value }) => sum + value, 0);
    };
    return { ...instance, port: Number(sipPort), metric };
  }

  async phone(transport: "udp" | "tcp", edge: { port: number }, address?: string): Promise<Phone> {
    const phone = await Phone[transport](edge.port, address);
    this.#phones.push(phone);
    return phone;
  }

  /** Takes the next signal of that kind. */
  async signal<Case extends Kind["$case"]>(wanted: Case): Promise<Taken[Case]> {
    const found = await until(`a signal "${wanted}"`, () => this.signals.find(({ kind }) => kind.$case === wanted));
    this.signals.splice(this.signals.indexOf(found), 1);
    return { ...found.kind.value, user: found.user } as Taken[Case];
  }

  /** Registers Ann, and returns her flow. */
  async flowOf(phone: Phone): Promise<Flow> {
    const draft = phone.send(await phone.authorised(phone.draft("REGISTER")));
    const { reply } = await this.signal("register");
    await this.respond(reply, 200);
    await phone.response(draft, 200);
    return reply.flow;
  }

  respond(
    reply: ReplyPath,
    status: number,
    more: Partial<Respond> = {},
    edge: string = reply.flow.edge,
  ): Promise<void> {
    const value = { reply, status, unconfirmed: false, bindings: [], moreWarnings: [], statement: {}, ...more };
    return this.command(edge, { $case: "respond", value });
  }

  request(value: Request, edge: string = value.flow.edge): Promise<void> {
    return this.command(edge, { $case: "request", value });
  }

  cancel(value: Request, edge: string = value.flow.edge): Promise<void> {
    return this.command(edge, { $case: "cancel", value });
  }

  async command(edge: string, kind: EdgeCommand["kind"]): Promise<void> {
    await this.#standIns[0]?.context.bus.ask(edgeInbox, edge, { kind }, 10_000);
  }

  /** Asks any edge for a session identity. */
  async identity(request: IdentityRequest): Promise<string | undefined> {
    return (await this.#standIns[0]?.context.bus.ask(identityInbox, "any", request, 10_000))?.uri;
  }

  /** Between tests. */
  reset(): void {
    for (const phone of this.#phones.splice(0)) phone.close();
    this.signals.length = 0;
    this.reachable = true;
    this.stall = undefined;
  }

  close(): Promise<void> {
    this.reset();
    return this.nats.close();
  }
}

/** The group's invitation of Ann. */
export function invitation(flow: Flow, more: Partial<Request> = {}): Request {
  const dialogId = Math.random().toString(36).slice(2).padEnd(12, "0");
  return {
    user: ann,
    dialogId,
    flow,
    method: "INVITE",
    target: "sip:ann@handset.invalid:5070",
    route: [],
    callId: `${dialogId}@${DOMAIN}`,
    cseq: 1,
    from: { address: yard, displayName: "Yard" },
    to: { address: ann, displayName: "" },
    statement: { focus },
    ...more,
  };
}

const policyServer: PolicyServiceServer = {
  getGroup: (_call, callback) => callback(null, {}),
  getUser: ({ request: { address } }, callback) => {
    const name = percentDecode(address.slice("sip:".length, address.indexOf("@")));
    const digest = { realm: DOMAIN, ...digestHashes(name, DOMAIN, PASSWORD) };
    const profile = QOE_NAMES.find((each) => name.startsWith(each)) ?? "basic";
    const level = /-wps(\d)/.exec(name)?.[1];
    const subscription = { qoe: QOE_PROFILES[profile], wpsLevel: level === undefined ? undefined : Number(level) };
    const user = { address, displayName: "", digest, ...subscription, floorPriority: 1 };
    if (name === "unreachable") callback(new Error("the log is away"));
    else callback(null, name.startsWith("nobody") ? {} : { user });
  },
};
