import { legInbox } from "@talkburst/contracts";
import type { RelayPorts } from "@talkburst/contracts/call";
import type { LegReply, PutLeg } from "@talkburst/contracts/relay";
import { type GrpcChannel, grpcChannel, type Instance } from "@talkburst/runtime";
import { type TestNats, until } from "@talkburst/runtime/testing";
import { mediaRelay } from "../main.ts";
import { type Caller, callerOf, Ear, type Handset, loopback, sdpOf } from "./handset.ts";
import { ScriptedFloor } from "./scripted-floor.ts";

const PATIENCE_MS = 10_000;

/** A relay in this process, with the handsets and floors that a test sets around it. */
export class Rig {
  readonly instance: Instance;
  readonly #channel: GrpcChannel;
  readonly #opened: { close(): void }[] = [];

  private constructor(instance: Instance, channel: GrpcChannel) {
    this.instance = instance;
    this.#channel = channel;
  }

  static async start(nats: TestNats, settings: Record<string, string> = {}): Promise<Rig> {
    const instance = await nats.run(mediaRelay, settings);
    const member = await until("its heartbeat", () => instance.context.fleet.member(instance.id));
    return new Rig(instance, grpcChannel(instance.context.settings, member));
  }

  async ear(address: string, port = 0): Promise<Ear> {
    const ear = await Ear.open(address, port);
    this.#opened.push(ear);
    return ear;
  }

  async handset(address: string = loopback()): Promise<Handset> {
    return { address, rtp: await this.ear(address), rtcp: await this.ear(address), floor: await this.ear(address) };
  }

  floor(epoch = 1, sessionId = "session"): ScriptedFloor {
    const floor = new ScriptedFloor(this.#channel, sessionId, epoch);
    this.#opened.push(floor);
    return floor;
  }

  async put(id: string, given: Partial<PutLeg>): Promise<LegReply["kind"]> {
    const blank = { callId: "", sessionId: "", signallingAddress: "", signallingLocalAddress: "", vouched: false };
    const kind = {
      $case: "put",
      value: { ...blank, id, version: 1, user: id, signallingPort: 5060, ...given },
    } as const;
    return (await this.instance.context.bus.ask(legInbox, this.instance.id, { kind }, PATIENCE_MS)).kind;
  }

  async open(id: string, given: Partial<PutLeg>): Promise<RelayPorts> {
    const reply = await this.put(id, given);
    if (reply?.$case !== "opened") throw new Error(`${id} was not opened: ${JSON.stringify(reply)}`);
    return reply.value;
  }

  async closeLeg(id: string): Promise<LegReply["kind"]> {
    const kind = { $case: "close", value: id } as const;
    return (await this.instance.context.bus.ask(legInbox, this.instance.id, { kind }, PATIENCE_MS)).kind;
  }

  async awaitSeat(id: string): Promise<LegReply["kind"]> {
    const kind = { $case: "awaitSeat", value: id } as const;
    return (await this.instance.context.bus.ask(legInbox, this.instance.id, { kind }, PATIENCE_MS)).kind;
  }

  /** A Connect, or without a session a Disconnect. */
  async signal(leg: string, packet: Uint8Array, sessionId?: string): Promise<LegReply["kind"]> {
    const kind = { $case: "signal", value: { leg, packet, sessionId } } as const;
    return (await this.instance.context.bus.ask(legInbox, this.instance.id, { kind }, PATIENCE_MS)).kind;
  }

  /** Opens a leg for a handset. Unless told otherwise, its SDP gives its true sockets. */
  async call(id: string, given: Partial<PutLeg> = {}, using?: Handset): Promise<Caller> {
    const handset = using ?? (await this.handset());
    const ports = await this.open(id, { signallingAddress: handset.address, remote: sdpOf(handset), ...given });
    return callerOf(handset, id, ports);
  }

  /** Its SDP gives the sockets `inside`, which stand for a private address and must never be sent to. */
  async callBehindNat(
    id: string,
    address?: string,
    given: Partial<PutLeg> = {},
  ): Promise<Caller & { readonly inside: Handset }> {
    const outside = await this.handset(address);
    let inside = await this.handset();
    while (inside.floor.at.port === outside.floor.at.port) inside = await this.handset();
    return { ...(await this.call(id, { remote: sdpOf(inside), ...given }, outside)), inside };
  }

  /** A series as it is scraped, less `talkburst_relay_`. */
  async metric(series: string): Promise<number> {
    const lines = (await this.instance.context.metrics.metrics()).split("\n");
    const line = lines.find((each) => each.startsWith(`talkburst_relay_${series} `));
    if (!line) throw new Error(`there is no metric ${series}`);
    return Number(line.split(" ").at(-1));
  }

  async reaches(series: string, value: number): Promise<void> {
    await until(`${series} to be ${value}`, async () => (await this.metric(series)) === value);
  }

  drops(cause: string, count: number): Promise<void> {
    return this.reaches(`dropped_packets_total{cause="${cause}"}`, count);
  }

  latches(channel: string, count: number): Promise<void> {
    return this.reaches(`latches_total{channel="${channel}"}`, count);
  }

  async stop(): Promise<void> {
    for (const each of this.#opened.splice(0)) each.close();
    if (!this.instance.context.nats.isClosed()) await this.instance.stop();
  }
}
