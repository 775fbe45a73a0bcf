import type { RelayPorts } from "@talkburst/contracts/call";
import type { GroupEvent, GroupState, Session } from "@talkburst/contracts/controlling";
import type { FloorAssignment, FloorParticipant } from "@talkburst/contracts/floor";
import { type Group, QoeProfile, type Rule } from "@talkburst/contracts/policy";
import type { FileRequest, PutLeg, RoomRequest } from "@talkburst/contracts/relay";
import { Rehearsal } from "@talkburst/event-log/testing";
import { readSettings } from "@talkburst/runtime";
import { type Settings, settings } from "./config.ts";
import { groupAggregate } from "./controlling/aggregate.ts";
import type { CallRecord } from "./controlling/call-record.ts";
import { fileAnswer } from "./controlling/discrete/distribution.ts";
import type { Bearer, GroupCommand, GroupEffect, Lookup } from "./controlling/model.ts";
import type { FleetView } from "./controlling/placement.ts";
import { GROUP, Handset, type Sent, uri } from "./handset.fixture.ts";
import type { UserCommand, UserEffect } from "./participating/model.ts";
import { tagged } from "./tagged.ts";

export * from "./handset.fixture.ts";

export const MEMBERS_MAY = ["allow-initiate-conference", "join-handling"];

type GroupRehearsal = Rehearsal<GroupState, GroupCommand, GroupEvent, GroupEffect>;

/** A rule for these users, or for every member. */
export function rule(allows: readonly string[], ...names: readonly string[]): Rule {
  const kind =
    names.length > 0 ? tagged("identity", { addresses: names.map(uri), domains: [] }) : tagged("isListMember", true);
  return { id: allows.join(), conditions: [{ kind }], allows: [...allows] };
}

export function groupOf(name: string, members: readonly string[], more: Partial<Group> = {}): Group {
  return {
    address: uri(name),
    displayName: "Yard",
    inviteMembers: true,
    members: members.map((member) => ({ address: uri(member), displayName: "" })),
    rules: [rule(MEMBERS_MAY)],
    qoe: QoeProfile.UNSPECIFIED,
    ...more,
  };
}

/** Both functions of session-control on virtual time, with handsets, relays and floors that the test plays. */
export class Switchboard {
  readonly policy: Settings;
  /** Of the one group that can be called. */
  readonly controlling: GroupRehearsal;
  /** That one, and those of the conference factory, by key. */
  readonly aggregates = new Map<string, GroupRehearsal>();
  readonly handsets = new Map<string, Handset>();
  readonly legs = new Map<string, PutLeg & { relay: string; ports: RelayPorts }>();
  /** The last assignment that each floor instance got. */
  readonly floors = new Map<string, FloorAssignment>();
  /** The last assignment of each session. */
  readonly assignments = new Map<string, FloorAssignment>();
  /** The session that holds each group address. */
  readonly bearers = new Map<string, string>();
  readonly roomRequests: (RoomRequest & { relay: string })[] = [];
  /** What relays have been asked to send by FLUTE, and whether they take it. Undefined leaves them without a reply. */
  readonly files: (FileRequest & { relay: string })[] = [];
  takesFiles: boolean | undefined = true;
  /** An effect for which this holds is lost, as in a crash. */
  loses: (effect: GroupEffect | UserEffect) => boolean = (): boolean => false;
  group: Group | undefined;
  /** Groups that lists may name. */
  embeddable: Group[] = [];
  bitMap: string[] | undefined;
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
    this.aggregates.set(GROUP, this.controlling);
    this.group = groupOf("yard", members, group);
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

  get sessions(): Session[] {
    return [...this.aggregates.values()].flatMap(({ state }) => state.sessions);
  }

  /** For each session that goes on, who the floor has in it; the distinguished with a star. */
  get rosters(): string[] {
    const nameOf = ({ shownAs, distinguished }: FloorParticipant): string =>
      `${shownAs.address.replace(/^sip:|@.*/g, "")}${distinguished ? "*" : ""}`;
    return [...this.assignments.values()].flatMap(({ released, participants }) =>
      released ? [] : participants.map(nameOf).sort().join(" "),
    );
  }

  /** Sessions, dialogs, notifiers and legs that still exist. */
  get leftOver(): string[] {
    const dialogs = [...this.handsets.values()].flatMap(({ aggregate }) =>
      [...aggregate.state.dialogs, ...aggregate.state.notifiers].map(({ id }) => `dialog ${id}`),
    );
    return [...this.sessions.map(() => "session"), ...dialogs, ...this.legs.keys(), ...this.bearers.keys()];
  }

  serial(): number {
    return ++this.#serial;
  }

  after(milliseconds: number): void {
    for (let left = milliseconds; left > 0; left -= 250) {
      for (const [key, group] of this.aggregates) this.#fromGroup(key, group.after(Math.min(left, 250)).effects);
      for (const handset of this.handsets.values())
        this.#fromUser(handset, handset.aggregate.after(Math.min(left, 250)).effects);
      this.#run();
    }
  }

  fleetBecomes(change: Partial<FleetView>): void {
    this.fleet = { ...this.fleet, ...change };
    this.tellGroup({ kind: "fleetChanged", fleet: this.fleet });
    for (const handset of this.handsets.values()) this.tellUser(handset, { kind: "fleetChanged" });
  }

  seatLegs(): void {
    for (const seat of this.#unseated.splice(0)) seat();
    this.#run();
  }

  /** New owners take every aggregate over. */
  takeOver(): void {
    for (const [key, group] of this.aggregates) this.#fromGroup(key, group.takeOver().effects);
    for (const handset of this.handsets.values()) this.#fromUser(handset, handset.aggregate.takeOver().effects);
    this.#run();
  }

  later(work: () => void): void {
    this.#pending.push(work);
  }

  tellGroup(command: GroupCommand, key = GROUP): void {
    this.#toGroup(key, command);
    this.#run();
  }

  tellUser(handset: Handset, command: UserCommand): void {
    this.#toUser(handset, command);
    this.#run();
  }

  #run(): void {
    for (let next = this.#pending.shift(); next; next = this.#pending.shift()) next();
  }

  #toGroup(key: string, command: GroupCommand | undefined): void {
    const group = this.aggregates.get(key) ?? new Rehearsal(groupAggregate(this.policy), key, this.controlling.now);
    this.aggregates.set(key, group);
    if (command) this.#pending.push(() => this.#fromGroup(key, group.when(command).effects));
  }

  #claim({ address, sessionId }: Bearer): GroupCommand {
    if (!this.bearers.has(address)) this.bearers.set(address, sessionId);
    const pool = this.policy.multicastPool;
    const all = Array.from({ length: pool?.size ?? 0 }, (_, index) => pool?.addressAt(index) ?? "");
    const [won, free] = [this.bearers.get(address) === sessionId, all.find((each) => !this.bearers.has(each))];
    return { kind: "bearerAnswer", sessionId, address, won, free, fleet: this.fleet };
  }

  #free({ address, sessionId }: Bearer): void {
    if (this.bearers.get(address) === sessionId) this.bearers.delete(address);
  }

  #lookUp(): Lookup {
    const groups = new Map(this.embeddable.map((group) => [group.address, group]));
    return { group: this.group, directory: { groups, bitMap: this.bitMap }, freshId: `s${this.serial()}` };
  }

  #toUser(handset: Handset, command: UserCommand | undefined): void {
    if (command)
      this.#pending.push(() =>
        this.#fromUser(handset, handset.aggregate.when({ fleet: this.fleet, ...command }).effects),
      );
  }

  #fromGroup(key: string, effects: readonly GroupEffect[]): void {
    for (const effect of effects) {
      if (this.loses(effect)) continue;
      if (effect.kind === "record") this.records.push(effect.record);
      else if (effect.kind === "claimBearer") this.#toGroup(key, this.#claim(effect));
      else if (effect.kind === "freeBearer") this.#free(effect);
      else if (effect.kind === "file") {
        this.files.push({ relay: effect.relay, ...effect.request });
        if (this.takesFiles !== undefined) this.#toGroup(key, fileAnswer(effect, this.takesFiles));
      } else if (effect.kind === "mediaNotice")
        this.#toUser(this.handset(effect.user), { kind: "mediaNotice", notice: effect.notice });
      else if (effect.kind === "floor") {
        this.floors.delete(effect.instance);
        this.floors.set(effect.instance, effect.assignment);
        this.assignments.set(effect.assignment.sessionId, effect.assignment);
      } else if (effect.kind === "makeRoom") this.roomRequests.push({ relay: effect.relay, ...effect.request });
      else if (effect.kind === "wave")
        this.#toGroup(key, { kind: "wave", ...effect.wave, group: this.group, fleet: this.fleet });
      else if (effect.kind === "bulletin")
        this.#toUser(this.handset(effect.user), { kind: "bulletin", bulletin: effect.bulletin });
      else {
        const handset = this.handset(effect.user);
        this.#toUser(handset, { kind: "directive", directive: effect.directive, subscription: handset.subscription });
      }
      this.#toGroup(key, effect.receipt);
    }
  }

  #fromUser(handset: Handset, effects: readonly UserEffect[]): void {
    for (const effect of effects) {
      if (this.loses(effect)) continue;
      if (effect.kind === "edge" && effect.command.kind) {
        handset.take({ kind: effect.command.kind.$case, ...effect.command.kind.value } as Sent);
        this.#toUser(handset, effect.receipt);
      } else if (effect.kind === "report") {
        this.#toGroup(effect.group, {
          kind: "report",
          report: effect.report,
          fleet: this.fleet,
          lookup: this.#lookUp(),
        });
        this.#toUser(handset, effect.receipt);
      } else if (effect.kind === "petition") {
        this.#toGroup(effect.group, {
          kind: "petition",
          petition: effect.petition,
          fleet: this.fleet,
          lookup: this.#lookUp(),
        });
      } else if (effect.kind === "page") {
        const other = this.handset(effect.user);
        this.#toUser(other, { kind: "paging", command: effect.command, subscription: other.subscription });
        this.#toUser(handset, effect.receipt);
      } else if (effect.kind === "shareSettings") {
        this.#toUser(this.handset(effect.user), { kind: "sharedSettings", shared: effect.shared });
      } else if (effect.kind === "connect" || effect.kind === "disconnect") {
        handset.signals.push(effect);
        const { dialog, leg } = effect;
        const participant = effect.kind === "connect" ? effect.participant : undefined;
        const reason = handset.ackReason;
        if (reason !== undefined)
          this.#toUser(handset, { kind: "signalAcknowledged", dialog, leg: leg.id, participant, reason });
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
      } else if (effect.kind === "awaitSeat" || effect.kind === "awaitLive") {
        if (this.floorsAreSlow) this.#unseated.push(() => this.#toUser(handset, effect.receipt));
        else this.#toUser(handset, effect.receipt);
      }
    }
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
