import type { Endpoint } from "@talkburst/contracts/call";
import type { Membership, Notice, Order, PutLeg, RemoteMedia, Seat } from "@talkburst/contracts/relay";
import type { Logger } from "@talkburst/runtime";
import type { Fanout, PacketPath, Receiver, UdpSocket } from "@talkburst/udp-batch";
import { relaySettings } from "../config.ts";
import { Sites } from "../ports/sites.ts";
import { assembleRelay, type Relay } from "../relay.ts";
import { floorPacket, rtp } from "./handset.ts";

const RTP_PORT = 4000;
const FLOOR_PORT = 4002;
const TRUNK_PORT = 5000;
export const MULTICAST_SECRET = "another secret";

function nothing(): void {}

/** UDP in memory, a millisecond long, for tests that fake the timers and so may speak of exact times. */
export class ModelNetwork {
  /** Calls into the packet path. */
  sends = 0;
  loses: (to: Endpoint, packet: Buffer) => boolean = (): boolean => false;
  readonly #bound = new Map<string, Receiver>();
  #hosts = 0;

  newAddress(): string {
    this.#hosts++;
    return `10.0.${this.#hosts >> 8}.${this.#hosts & 255}`;
  }

  bind(address: string, port: number, receive: Receiver): UdpSocket {
    this.#bound.set(`${address}:${port}`, receive);
    return { port, close: (): void => void this.#bound.delete(`${address}:${port}`) };
  }

  send(from: Endpoint, all: readonly Endpoint[], lent: Uint8Array): void {
    const packet = Buffer.from(lent);
    const reached = all.filter((to) => !this.loses(to, packet));
    setTimeout(() => {
      for (const to of reached) this.#bound.get(`${to.address}:${to.port}`)?.(packet, from.address, from.port);
    }, 1);
  }

  pathOf(address: string): PacketPath {
    return {
      name: "batched",
      traffic: { received: 0, oversize: 0, overflowed: 0, sent: 0, unsent: 0 },
      bind: (_, port, receive): UdpSocket => this.bind(address, port, receive),
      prepare: (destinations): Fanout => {
        const ports = [...new Set(destinations.map(({ socket }) => socket.port))];
        const groups = ports.map((port) => ({ port, all: destinations.filter(({ socket }) => socket.port === port) }));
        const send = (packet: Uint8Array): void => {
          this.sends++;
          for (const { port, all } of groups) this.send({ address, port }, all, packet);
        };
        return { send };
      },
    };
  }
}

export interface ModelClient {
  /** In order: the sequence number of RTP, and the text of a floor packet. */
  readonly heard: (number | string)[];
  /** When each came. */
  readonly times: number[];
  say(sequence: number, payload?: string): void;
  request(): void;
  /** Sends a keep-alive from that socket. */
  latch(channel: "rtp" | "floor"): void;
  put(sdp: Partial<RemoteMedia>, rest?: Partial<PutLeg>): void;
  report(packet: Buffer): void;
  /** How many RTCP reports it has had. */
  reports(): number;
}

/** A whole relay on that network, with a floor that gives it orders directly. */
export class ModelRelay {
  readonly relay: Relay;
  readonly notices: Notice["kind"][] = [];
  epoch = 1;
  readonly #network: ModelNetwork;
  readonly #floor = { serial: 1, tell: ({ kind }: Notice): void => void this.notices.push(kind) };

  constructor(network: ModelNetwork, settings: Record<string, string> = {}) {
    const address = network.newAddress();
    this.#network = network;
    this.relay = assembleRelay({
      settings: { ...relaySettings.parse(settings), listen: address, internalAddress: address },
      log: { debug: nothing, info: nothing, warn: nothing, error: nothing } as unknown as Logger,
      path: network.pathOf(address),
      sites: new Sites(address, [], [address]),
      trunkSecret: "secret",
      multicastSecret: MULTICAST_SECRET,
      interfaces: () => ({ eth0: [{ address, internal: false }] }),
      bindTrunk: (receive) => network.bind(address, TRUNK_PORT, receive),
      vitals: () => ({ idleMs: performance.now(), overflowed: 0 }),
      isBacklog: (): boolean => false,
      observeAccess: nothing,
      observeLoss: nothing,
      onChange: nothing,
    });
  }

  order(kind: Order["kind"], sessionId = "session"): void {
    this.relay.sessions.obey(this.#floor, { sessionId, epoch: this.epoch, kind }, performance.now());
  }

  /** A leg "ann/2" is ann's. One that ends in "+" catches up, and one that ends in "?" may. */
  seat(legs: readonly string[], traits: Partial<Membership> = {}, sessionId?: string): void {
    const seats = legs.map((name): Seat => {
      const leg = name.replace(/[+?]$/, "");
      return {
        leg,
        participant: leg.replace(/\/.*/, ""),
        catchesUp: name.endsWith("+"),
        mayCatchUp: name.endsWith("?"),
      };
    });
    this.order({ $case: "membership", value: { seats, peers: [], ...traits } }, sessionId);
  }

  /** As a floor does it: the gate, and then Taken or Idle to all but the talker. */
  gate(turn: number, talker?: string, sessionId?: string): void {
    const text = talker === undefined ? "idle" : `taken by ${talker}`;
    this.order({ $case: "gate", value: { turn, talker, herald: Buffer.from(text) } }, sessionId);
    const participants = talker === undefined ? [] : [talker];
    const value = { packet: Buffer.from(text), participants, everyone: true, tellsState: true };
    this.order({ $case: "deliver", value }, sessionId);
  }

  floorLeaves(): void {
    this.relay.sessions.floorLeft(this.#floor, performance.now());
  }

  tell(participant: string, text: string): void {
    const kind = { tellsState: /^(idle|taken)/.test(text), grants: text === "granted" };
    const value = { packet: Buffer.from(text), participants: [participant], everyone: false, ...kind };
    this.order({ $case: "deliver", value });
  }

  call(id: string, given: Partial<PutLeg> & { readonly behindNat?: boolean } = {}): ModelClient {
    const network = this.#network;
    const address = network.newAddress();
    const at = (port: number): Endpoint =>
      given.behindNat ? { address: "192.168.0.2", port: port + 2000 } : { address, port };
    const sockets = { rtp: at(RTP_PORT), rtcp: at(RTP_PORT + 1), floor: at(FLOOR_PORT) };
    const label = { id, user: id, callId: "", sessionId: "" };
    const signalling = { signallingAddress: address, signallingLocalAddress: "", signallingPort: 5060, vouched: false };
    let version = 0;
    const put = (sdp: Partial<RemoteMedia>, rest: Partial<PutLeg> = {}): void => {
      const remote = { ...sockets, payloadType: 96, acceptedPayloadTypes: [96], receives: true, ...sdp };
      const value = { ...label, ...signalling, version: ++version, remote, ...given, ...rest };
      void this.relay.legs.obey({ kind: { $case: "put", value } }, performance.now());
    };
    const send = (port: number, packet: Buffer): void => {
      const ports = this.relay.open.get(id)?.pair.ports;
      if (ports)
        network.send({ address, port }, [{ ...ports, port: port === RTP_PORT ? ports.rtp : ports.control }], packet);
    };
    const [heard, times]: [(number | string)[], number[]] = [[], []];
    const hear = (what: number | string): void => {
      heard.push(what);
      times.push(performance.now());
    };
    network.bind(address, RTP_PORT, (packet) => hear(packet.readUInt16BE(2)));
    network.bind(address, FLOOR_PORT, (packet) => hear(packet.toString()));
    let reports = 0;
    network.bind(address, RTP_PORT + 1, () => reports++);
    put({});
    return {
      heard,
      times,
      put,
      say: (sequence, payload): void => send(RTP_PORT, rtp(sequence, payload)),
      report: (packet): void => send(RTP_PORT + 1, packet),
      reports: (): number => reports,
      request: (): void => send(FLOOR_PORT, floorPacket(0)),
      latch: (channel): void => (channel === "rtp" ? send(RTP_PORT, rtp(0, "")) : send(FLOOR_PORT, floorPacket(8))),
    };
  }
}
