import type { GroupEvent, GroupState, Participant, Session } from "@talkburst/contracts/controlling";
import type { FloorAssignment } from "@talkburst/contracts/floor";
import type { Group } from "@talkburst/contracts/policy";
import type { Connection, Directive, Join, Refer, Report } from "@talkburst/contracts/session";
import { Rehearsal } from "@talkburst/event-log/testing";
import { readSettings } from "@talkburst/runtime";
import { type Settings, settings } from "../config.ts";
import { because } from "../reasons.ts";
import { GROUP, groupOf, uri } from "../switchboard.fixture.ts";
import { tagged } from "../tagged.ts";
import { groupAggregate } from "./aggregate.ts";
import { type GroupCommand, type GroupEffect, type Lookup, seatOf } from "./model.ts";
import type { FleetView } from "./placement.ts";

const DEFAULTS = readSettings(settings, {});
const nameOf = (address: string): string => address.replace(/^sip:|@.*/g, "");

/** The Controlling Function alone. The test says what each user's Participating Function reports, and when. */
export class Focus {
  readonly aggregate: Rehearsal<GroupState, GroupCommand, GroupEvent, GroupEffect>;
  group: Lookup["group"];
  fleet: FleetView = {
    floors: [{ id: "floor-1", load: 0 }],
    relays: [{ id: "relay-1", load: 0 }],
    draining: [],
    settled: true,
  };
  readonly events: GroupEvent[] = [];
  readonly effects: GroupEffect[] = [];
  #serial = 0;

  constructor(members: readonly string[], group: Partial<Group> = {}, policy: Partial<Settings> = {}) {
    this.aggregate = new Rehearsal(groupAggregate({ ...DEFAULTS, ...policy }), GROUP);
    this.group = groupOf("yard", members, group);
  }

  get session(): Session | undefined {
    return this.aggregate.state.sessions[0];
  }

  /** The names in each commit of invitations. */
  get waves(): string[][] {
    return this.events.flatMap(({ kind }) =>
      kind?.$case === "membersInvited" ? [kind.value.participants.map(({ user }) => nameOf(user))] : [],
    );
  }

  get assignment(): FloorAssignment | undefined {
    return this.effects.findLast((effect) => effect.kind === "floor")?.assignment;
  }

  /** The last directive to a user. */
  told(name: string): Directive["kind"] {
    return this.effects.filter((effect) => effect.kind === "directive").findLast(({ user }) => user === uri(name))
      ?.directive.kind;
  }

  seat(name: string): Participant {
    const seat = this.session && seatOf(this.session, uri(name));
    if (!seat) throw new Error(`${name} has no seat`);
    return seat;
  }

  call(name: string, more: Partial<Join> = {}): this {
    const participant = `d${++this.#serial}`;
    const join: Join = {
      callId: participant,
      target: { address: GROUP, uri: GROUP, parameters: {} },
      nickName: "",
      talkburstRequired: true,
      isFocus: false,
      anonymous: false,
      formats: [{ payloadType: 0, codec: { name: "PCMU", clockRate: 8000, channels: 1, fmtp: "" } }],
      mbcp: true,
      requestsFloor: false,
      calledAt: this.aggregate.now,
      ...more,
    };
    const report = { participant, user: uri(name), kind: tagged("join", join) };
    return this.when({ kind: "report", report, fleet: this.fleet, lookup: this.#lookUp() });
  }

  report(name: string, kind: Report["kind"]): this {
    const { id: participant, user } = this.seat(name);
    return this.when({ kind: "report", report: { participant, user, kind }, fleet: this.fleet });
  }

  connect(name: string, more: Partial<Connection> = {}): this {
    const legs = [{ id: name, relay: this.seat(name).relay.instance }];
    const terms = { queuing: false, maxPriority: 1, timestamps: false };
    const connection = { version: ++this.#serial, legs, terms, nickName: "", anonymous: false, ...more };
    return this.report(name, tagged("connected", connection));
  }

  ring(name: string, unconfirmed = false): this {
    return this.report(name, tagged("progress", { ringing: !unconfirmed, unconfirmed }));
  }

  /** With a status, it refuses its invitation. */
  leave(name: string, status?: number): this {
    return this.report(name, tagged("left", { ...because(status ? "refused" : "hung-up"), status }));
  }

  refer(name: string, refer: Omit<Refer, "dispatcher"> & Partial<Refer>): this {
    const kind = tagged("refer", { dispatcher: false, ...refer });
    const petition = { id: `r${++this.#serial}`, user: uri(name), kind };
    return this.when({ kind: "petition", petition, fleet: this.fleet, lookup: this.#lookUp() });
  }

  when(command: GroupCommand): this {
    return this.#follow(this.aggregate.when(command));
  }

  after(milliseconds: number): this {
    return this.#follow(this.aggregate.after(milliseconds));
  }

  takeOver(): this {
    return this.#follow(this.aggregate.takeOver());
  }

  #lookUp(): Lookup {
    return { group: this.group, directory: { groups: new Map() }, freshId: `s${++this.#serial}` };
  }

  #follow({ events, effects }: Focus["aggregate"]): this {
    this.events.push(...events);
    this.effects.push(...effects);
    for (const effect of effects) {
      if (effect.kind === "wave") this.when({ kind: "wave", ...effect.wave, group: this.group, fleet: this.fleet });
      else if (effect.receipt) this.when(effect.receipt);
    }
    return this;
  }
}
