import type { Party, RelayPorts } from "@talkburst/contracts/call";
import type { GroupEvent, GroupState } from "@talkburst/contracts/controlling";
import type { FloorAssignment } from "@talkburst/contracts/floor";
import type { UserEvent, UserState } from "@talkburst/contracts/participating";
import { type Group, QoeProfile } from "@talkburst/contracts/policy";
import type { PutLeg } from "@talkburst/contracts/relay";
import type { Content, Flow, ReplyPath, Request, Respond, Signal } from "@talkburst/contracts/signalling";
import { Rehearsal } from "@talkburst/event-log/testing";
import { readSettings } from "@talkburst/runtime";
import { type Settings, settings } from "./config.ts";
import { groupAggregate } from "./controlling/aggregate.ts";
import type { CallRecord } from "./controlling/call-record.ts";
import type { GroupCommand, GroupEffect } from "./controlling/model.ts";
import type { FleetView } from "./controlling/placement.ts";
import { userAggregate } from "./participating/aggregate.ts";
import type { UserCommand, UserEffect } from "./participating/model.ts";
import { tagged } from "./tagged.ts";

export const GROUP = "sip:yard@example.org";
export const uri = (name: string): string => `sip:${name}@example.org`;
export const MEMBERS_MAY = ["allow-initiate-conference", "join-handling"];

export function sdp({
  formats = "0",
  lines = [] as string[],
  floor = "queuing=1; tb_priority=3",
  port = 4000,
} = {}): string {
  const head = ["v=0", "o=- 1 1 IN IP4 192.0.2.1", "s=-", "c=IN IP4 192.0.2.1", "t=0 0"];
  const streams = [
    `m=audio ${port} RTP/AVP ${formats}`,
    ...lines,
    `m=application ${port + 2} udp TBCP`,
    `a=fmtp:TBCP ${floor}`,
  ];
  return `${[...head, ...streams].join("\r\n")}\r\n`;
}

export function flowFrom(address = "192.0.2.1", port = 5060): Flow {
  return {
    edge: "edge-1",
    transport: "udp",
    remote: { address, port },
    local: { address: "198.51.100.1", port: 5060 },
    trusted: false,
  };
}

export type Sent = ({ readonly kind: "respond" } & Respond) | ({ readonly kind: "request" | "cancel" } & Request);

/** Both functions of session-control on virtual time, with handsets, relays and floors that the test plays. */
export class Switchboard {
  readonly policy: Settings;
  readonly controlling: Rehearsal<GroupState, GroupCommand, GroupEvent, GroupEffect>;
  readonly handsets = new Map<string, Handset>();
  readonly legs = new Map<string, PutLeg & { relay: string; ports: RelayPorts }>();
  /** The last assignment that each floor instance got. */
  readonly floors = new Map<string, FloorAssignment>();
  group: Group | undefined;
  fleet: FleetView = {
    floors: [{ id: "floor-1", load: 0 }],
    relays: [{ id: "relay-1", load: 0 }],
    draining: [],
    settled: true,
  };
  readonly records: CallRecord[] = [];
  fullRelays: string[] = [];
  /** New legs are not seated until `seatLegs`. */
  floorsAreSlow = false;
  readonly #unseated: (() => void)[] = [];
  readonly #pending: (() => void)[] = [];
  #serial = 0;

  constructor(members: readonly string[], group: Partial<Group> = {}, policy: Partial<Settings> = {}) {
    this.policy = { ...readSettings(settings, {}), ...policy };
    this.controlling = new Rehearsal(groupAggregate(this.policy), GROUP);
    this.group = {
      address: GROUP,
      displayName: "Yard",
      inviteMembers: true,
      members: members.map((name) => ({ address: uri(name), displayName: "" })),
      rules: [{ id: "members", conditions: [{ kind: tagged("isListMember", true) }], allows: MEMBERS_MAY }],
      qoe: QoeProfile.UNSPECIFIED,
      ...group,
    };
  }

  /** Registered handsets, by name. */
  registered(...names: readonly string[]): Handset[] {
    return names.map((name) => this.handset(uri(name)).register());
  }

  handset(address: string): Handset {
    const handset = this.handsets.get(address) ?? new Handset(this, address);
    this.handsets.set(address, handset);
    return handset;
  }

  /** Who the floor has in the session. */
  get roster(): string[] {
    return [...this.floors.values()].at(-1)?.participants.map(({ shownAs }) => shownAs.address) ?? [];
  }

  /** Sessions, dialogs and legs that still exist. */
  get leftOver(): string[] {
    const dialogs = [...this.handsets.values()].flatMap(({ aggregate }) =>
      aggregate.state.dialogs.map(({ id }) => `dialog ${id}`),
    );
    return [...this.controlling.state.sessions.map(() => "session"), ...dialogs, ...this.legs.keys()];
  }

  serial(): number {
    return ++this.#serial;
  }

  after(milliseconds: number): void {
    for (let left = milliseconds; left > 0; left -= 250) {
      this.controlling.after(Math.min(left, 250));
      for (const handset of this.handsets.values())
        this.#fromUser(handset, handset.aggregate.after(Math.min(left, 250)).effects);
      this.#run();
    }
  }

  fleetBecomes(change: Partial<FleetView>): void {
    this.fleet = { ...this.fleet, ...change };
    this.tellGroup({ kind: "fleetChanged", fleet: this.fleet });
  }

  seatLegs(): void {
    for (const seat of this.#unseated.splice(0)) seat();
    this.#run();
  }

  /** New owners take every aggregate over. */
  takeOver(): void {
    this.#fromGroup(this.controlling.takeOver().effects);
    for (const handset of this.handsets.values()) this.#fromUser(handset, handset.aggregate.takeOver().effects);
    this.#run();
  }

  tellGroup(command: GroupCommand): void {
    this.#toGroup(command);
    this.#run();
  }

  tellUser(handset: Handset, command: UserCommand): void {
    this.#toUser(handset, command);
    this.#run();
  }

  #run(): void {
    for (let next = this.#pending.shift(); next; next = this.#pending.shift()) next();
  }

  #toGroup(command: GroupCommand | undefined): void {
    if (command) this.#pending.push(() => this.#fromGroup(this.controlling.when(command).effects));
  }

  #toUser(handset: Handset, command: UserCommand | undefined): void {
    if (command) this.#pending.push(() => this.#fromUser(handset, handset.aggregate.when(command).effects));
  }

  #fromGroup(effects: readonly GroupEffect[]): void {
    for (const effect of effects) {
      if (effect.kind === "record") this.records.push(effect.record);
      else if (effect.kind === "floor") {
        this.floors.delete(effect.instance);
        this.floors.set(effect.instance, effect.assignment);
      } else {
        const handset = this.handset(effect.user);
        this.#toUser(handset, { kind: "directive", directive: effect.directive, subscription: handset.subscription });
      }
      this.#toGroup(effect.receipt);
    }
  }

  #fromUser(handset: Handset, effects: readonly UserEffect[]): void {
    for (const effect of effects) {
      if (effect.kind === "edge" && effect.command.kind) {
        handset.received.push({ kind: effect.command.kind.$case, ...effect.command.kind.value } as Sent);
        this.#toUser(handset, effect.receipt);
      } else if (effect.kind === "report") {
        this.#toGroup({
          kind: "report",
          report: effect.report,
          fleet: this.fleet,
          call: { group: this.group, freshId: `s${this.serial()}` },
        });
        this.#toUser(handset, effect.receipt);
      } else if (effect.kind === "putLeg") {
        const { put, dialog, relay } = effect;
        const rtp = 30_000 + 2 * this.serial();
        const ports = this.legs.get(put.id)?.ports ?? { address: "198.51.100.2", rtp, control: rtp + 1 };
        if (!this.fullRelays.includes(relay)) this.legs.set(put.id, { ...put, relay, ports });
        const reply = {
          kind: this.fullRelays.includes(relay) ? tagged("refused", "No media port is free") : tagged("opened", ports),
        };
        this.#toUser(handset, { kind: "legReply", dialog, leg: put.id, version: put.version, reply });
      } else if (effect.kind === "closeLeg") {
        this.legs.delete(effect.leg.id);
        this.#toUser(handset, effect.receipt);
      } else if (effect.kind === "awaitSeat") {
        if (this.floorsAreSlow) this.#unseated.push(() => this.#toUser(handset, effect.receipt));
        else this.#toUser(handset, effect.receipt);
      }
    }
  }
}

interface CallOptions extends Partial<Content> {
  readonly parameters?: Record<string, string>;
  readonly sessionId?: string;
  readonly acceptContact?: string[];
  readonly isFocus?: boolean;
}

/** One user's aggregate, and the client that talks to it. */
export class Handset {
  readonly aggregate: Rehearsal<UserState, UserCommand, UserEvent, UserEffect>;
  readonly received: Sent[] = [];
  readonly address: string;
  subscription = { displayName: "", floorPriority: 1 };
  flow = flowFrom();
  dialogId = "";
  lastSignal: Signal["kind"];
  readonly #board: Switchboard;
  #cseq = 0;
  #read = 0;
  #inviteTransaction = "";

  constructor(board: Switchboard, address: string) {
    this.#board = board;
    this.address = address;
    this.aggregate = new Rehearsal(userAggregate(board.policy), address, board.controlling.now);
  }

  /** What it has received since it was last asked, as "180", "403 121", "BYE" or "CANCEL". */
  heard(): string[] {
    const news = this.received.slice(this.#read);
    this.#read = this.received.length;
    return news.map((sent) => {
      if (sent.kind === "respond")
        return sent.warning?.code ? `${sent.status} ${sent.warning.code}` : String(sent.status);
      return sent.kind === "cancel" ? "CANCEL" : sent.method;
    });
  }

  /** The last response that it got. */
  get response(): Respond {
    const found = this.received.findLast((sent) => sent.kind === "respond");
    if (!found) throw new Error(`${this.address} has got no response`);
    return found;
  }

  /** The last request that it got, other than ACK. */
  get request(): Request {
    const found = this.received.findLast(
      (sent): sent is Sent & Request => sent.kind !== "respond" && sent.method !== "ACK",
    );
    if (!found) throw new Error(`${this.address} has got no request`);
    return found;
  }

  signal(kind: Signal["kind"]): this {
    this.lastSignal = kind;
    this.#board.tellUser(this, { kind: "signal", signal: { kind }, subscription: this.subscription });
    return this;
  }

  register(
    expiresSeconds?: number,
    parameters: Record<string, string> = { "+g.poc.talkburst": "" },
    contact = "sip:handset@192.0.2.1",
  ): this {
    const contacts = [{ uri: contact, parameters, expiresSeconds }];
    this.signal(
      tagged("register", {
        reply: this.#reply(),
        callId: "registration",
        cseq: ++this.#cseq,
        contacts,
        removeAll: false,
        path: [],
      }),
    );
    if (expiresSeconds === undefined) this.received.pop();
    return this;
  }

  call({
    parameters = {},
    sessionId,
    acceptContact = ["+g.poc.talkburst"],
    isFocus,
    ...content
  }: CallOptions = {}): this {
    this.dialogId = `d${this.#board.serial()}`;
    const reply = this.#reply();
    this.#inviteTransaction = reply.transaction;
    const contacts = [
      { uri: "sip:handset@192.0.2.1", parameters: isFocus ? { isfocus: "" } : ({} as Record<string, string>) },
    ];
    return this.signal(
      tagged("invite", {
        reply,
        dialogId: this.dialogId,
        callId: this.dialogId,
        cseq: ++this.#cseq,
        target: { address: GROUP, uri: GROUP, parameters, sessionId },
        from: this.#party(),
        to: { address: GROUP, displayName: "" },
        fromTag: "theirs",
        identityDisplayName: "",
        acceptContact,
        content: this.#content({ contacts, sdp: sdp(), ...content }),
      }),
    );
  }

  cancel(): this {
    return this.signal(tagged("cancel", { transaction: this.#inviteTransaction }));
  }

  ack(answer?: string): this {
    return this.signal(tagged("ack", { dialogId: this.dialogId, cseq: this.#cseq, sdp: answer }));
  }

  send(method: string, content: Partial<Content> = {}, authenticated = false): this {
    const { dialogId } = this;
    const request = {
      reply: this.#reply(),
      dialogId,
      method,
      callId: dialogId,
      fromTag: "theirs",
      cseq: ++this.#cseq,
      authenticated,
    };
    return this.signal(tagged("request", { ...request, content: this.#content(content) }));
  }

  /** Responds to the last request of ours other than ACK, with an answer in a 2xx to an offer. */
  respond(
    status: number,
    {
      unconfirmed = false,
      toTag = "theirs",
      ...content
    }: Partial<Content> & { unconfirmed?: boolean; toTag?: string } = {},
  ): this {
    const { dialogId, method, cseq, callId, from, to, statement } = this.request;
    this.dialogId = dialogId;
    const answer = status === 200 && statement.sdp ? sdp() : undefined;
    const response = { dialogId, method, cseq, status, callId, from, to, toTag, flow: this.flow, unconfirmed };
    return this.signal(tagged("response", { ...response, content: this.#content({ sdp: answer, ...content }) }));
  }

  #reply(): ReplyPath {
    return { transaction: `t${this.#board.serial()}`, flow: this.flow, head: new Uint8Array() };
  }

  #party(): Party {
    return { address: this.address, displayName: "" };
  }

  #content(content: Partial<Content>): Content {
    return { contacts: [], recordRoute: [], supported: ["timer"], allow: ["UPDATE"], anonymous: false, ...content };
  }
}

/** A pre-arranged session of the first caller and all others, with nothing left to hear. */
export function inSession(board: Switchboard, ...names: readonly string[]): Handset[] {
  const handsets = board.registered(...names);
  const [caller, ...invitees] = handsets;
  caller?.call();
  for (const invitee of invitees) invitee.respond(200);
  caller?.ack();
  for (const handset of handsets) handset.heard();
  return handsets;
}
