import { GroupEvent } from "@talkburst/contracts/controlling";
import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { groupOf, list, MEMBERS_MAY, rule, Switchboard, uri } from "../../switchboard.fixture.ts";
import { Focus } from "../focus.fixture.ts";
import { holdsSeat } from "../model.ts";
import { HEAD_START_MS, WAVE_PATIENCE_MS } from "./deferral.ts";

const crowd = (count, from = 0) => Array.from({ length: count }, (_, index) => `m${from + index}`);
const ALL_MAY = [...MEMBERS_MAY, "allow-invite-users-dynamically", "allow-expelling"];
const OPEN_TO_ALL = [{ id: "all", conditions: [], allows: ALL_MAY }];

/** Ann has called, and has her leg. */
const calling = (others, group = {}, policy = {}) =>
  new Focus(["ann", ...crowd(others)], group, policy).call("ann").connect("ann");
const answered = (...terms) => calling(...terms).connect("m0");
const widths = ({ waves }) => waves.map(({ length }) => length);

describe("before the caller is answered", () => {
  it("stores and sends as much for a group of 2,000 as for one of 200", () => {
    const workFor = (others) => {
      const { events, effects } = answered(others);
      return [events.map((event) => GroupEvent.encode(event).finish().length), effects.length];
    };
    expect(workFor(1999)).toEqual(workFor(199));
  });

  it("invites a small group at once, and so one whose members do not all fit", () => {
    for (const focus of [calling(8), calling(30, { maxParticipantCount: 30 })])
      expect(focus.session.deferral).toBeUndefined();
    expect(widths(calling(30, { maxParticipantCount: 30 }))).toEqual([29]);
    expect(widths(calling(30, { maxParticipantCount: 31 }))).toEqual([8]);
  });

  it("invites key participants first, in as many waves as they need", () => {
    const keys = crowd(10, 40);
    const focus = calling(50, { rules: [rule(MEMBERS_MAY), rule(["is-key-participant"], ...keys)] });
    expect(focus.after(WAVE_PATIENCE_MS).waves.flat().slice(0, 11)).toEqual([...keys, "m0"]);
    expect(["m40", "m49", "m0"].map((name) => focus.seat(name).role)).toEqual([
      "ROLE_DISTINGUISHED",
      "ROLE_DISTINGUISHED",
      undefined,
    ]);
  });

  it("widens the wave as soon as all have failed or ring", () => {
    const focus = calling(100);
    for (const name of crowd(4)) focus.ring(name);
    for (const name of crowd(3, 4)) focus.leave(name, 480);
    expect(widths(focus)).toEqual([8]);
    expect(widths(focus.ring("m7"))).toEqual([8, 32]);
  });

  it("widens it when they say nothing", () => {
    const focus = calling(500).after(WAVE_PATIENCE_MS - 1);
    expect(widths(focus)).toEqual([8]);
    focus.after(1).after(WAVE_PATIENCE_MS).after(WAVE_PATIENCE_MS).after(WAVE_PATIENCE_MS);
    expect(widths(focus)).toEqual([8, 32, 128, 256, 76]);
  });

  it("refuses the caller only when every wave has failed, with the lowest status of all (7.2.1.3.1)", () => {
    const focus = calling(45);
    for (const name of crowd(44)) focus.leave(name, name === "m3" ? 403 : 486);
    expect(focus.told("ann").$case).toBe("admit");
    expect(focus.leave("m44", 480).told("ann").value).toMatchObject({
      reason: "nobody-accepted",
      refusal: { status: 403 },
    });
  });

  it("invites nobody more for a caller that has given up", () => {
    const focus = calling(50).leave("ann").after(1000);
    expect([widths(focus), focus.session]).toEqual([[8], undefined]);
  });

  it("reaches the one member of a large group that has a client", () => {
    const board = new Switchboard(["ann", ...crowd(50)]);
    const [ann, last] = board.registered("ann", "m49");
    ann.call();
    last.respond(200);
    expect([ann.heard(), board.rosters]).toEqual([["200"], ["ann m49"]]);
  });
});

describe("once the caller is answered", () => {
  it("gives its grant a head start, and then invites the rest in slices", () => {
    const focus = calling(600).after(WAVE_PATIENCE_MS - 1);
    focus.ring("m0", true).after(HEAD_START_MS - 1);
    expect(widths(focus)).toEqual([8]);
    expect(widths(focus.after(1))).toEqual([8, 256, 256, 80]);
    expect(focus.waves.flat()).toEqual(crowd(600));
  });

  it("does the same for a dispatcher's call to the entire group, but not for one to a sub-group (7.2.1.3.2)", () => {
    const dispatch = (more) =>
      new Focus(["di", ...crowd(50)], { rules: [rule(MEMBERS_MAY), rule(["allow-dispatch"], "di")] })
        .call("di", { asDispatcher: true, ...more })
        .connect("di")
        .connect("m0")
        .after(HEAD_START_MS);
    expect(widths(dispatch())).toEqual([8, 42]);
    expect(widths(dispatch({ recipients: list(...crowd(20)) }))).toEqual([20]);
  });

  it("keeps the session, and the floor expects others, while the caller is alone with members still to invite", () => {
    const focus = answered(9).leave("m0");
    for (const name of crowd(7, 1)) focus.leave(name, 486);
    expect(focus.assignment).toMatchObject({ released: false, expectingOthers: true, keepsOpening: true });
    expect(focus.after(HEAD_START_MS).leave("m8", 486).told("ann").value.reason).toBe("only-participant");
  });

  it("invites the rest for those who stay when the initiator has left", () => {
    const focus = new Focus(["ann", ...crowd(20)]).call("ann").connect("m0").connect("m1").leave("ann");
    expect(focus.after(HEAD_START_MS).waves.flat()).toEqual(crowd(20));
  });

  it("passes over members who have called, were added, have left or were expelled meanwhile", () => {
    const focus = answered(14, { rules: [rule(ALL_MAY)] });
    focus.call("m8").call("m9").connect("m9").leave("m9");
    focus.refer("ann", { recipients: list("m10", "m11", "m12") }).leave("m11", 486);
    focus.connect("m12").refer("ann", { recipients: list({ address: uri("m12"), method: "BYE" }) });
    expect(focus.after(HEAD_START_MS).waves.at(-1)).toEqual(["m13"]);
  });

  it("puts members on standby whose seats callers have taken meanwhile", () => {
    const focus = answered(12, { maxParticipantCount: 13, rules: OPEN_TO_ALL }).call("guest").call("visitor");
    expect(focus.after(HEAD_START_MS).waves.at(-1)).toEqual(["m8", "m9"]);
    expect(focus.leave("m1", 486).leave("m2", 486).leave("m3", 486).waves.slice(2)).toEqual([["m10"], ["m11"]]);
  });

  it("keeps room in the group's state for those it has still to invite", () => {
    const rules = [rule(MEMBERS_MAY), rule(["allow-dispatch"], "di")];
    const focus = new Focus(["di", ...crowd(1999)], { rules }).call("di", { asDispatcher: true });
    focus.call("di", { asDispatcher: true, recipients: list(...crowd(1100)) });
    expect(focus.told("di").value.refusal).toMatchObject({ status: 486, warning: { code: 102 } });
  });

  it("goes by the group's list as it is by then", () => {
    const focus = answered(10);
    focus.group = groupOf("yard", ["new", "ann", ...crowd(9)]);
    expect(focus.after(HEAD_START_MS).waves.at(-1)).toEqual(["new", "m8"]);
  });

  it("invites nobody more to a group that has been deleted", () => {
    const focus = answered(20);
    for (const name of crowd(7, 1)) focus.leave(name, 486);
    focus.group = undefined;
    expect(widths(focus.after(HEAD_START_MS))).toEqual([8]);
    expect(focus.assignment).toMatchObject({ released: false, expectingOthers: false, keepsOpening: undefined });
  });
});

describe("a wave that cannot be sent", () => {
  it.each([
    ["the group cannot be read", () => ({ group: "unavailable" })],
    ["no relay runs", ({ fleet }) => ({ fleet: { ...fleet, relays: [] } })],
  ])("stays owed, also by a new owner, while %s", (_, trouble) => {
    const focus = answered(20);
    const { group, fleet } = focus;
    expect(widths(Object.assign(focus, trouble(focus)).after(5000))).toEqual([8]);
    expect(widths(Object.assign(focus, { group, fleet }).takeOver().takeOver())).toEqual([8, 12]);
  });

  it("is given up after as long as an invitation may ring", () => {
    const focus = calling(20, {}, { inviteTimeout: 5000 });
    focus.group = "unavailable";
    for (const name of crowd(8)) focus.leave(name, 486);
    expect(focus.after(4999).told("ann").$case).toBe("admit");
    expect(focus.after(1).told("ann").value.refusal.status).toBe(486);
  });

  it("is sent once, however often it is asked for", () => {
    const focus = calling(100).after(WAVE_PATIENCE_MS);
    const { wave } = focus.effects.find(({ kind }) => kind === "wave");
    expect(widths(focus.when({ kind: "wave", ...wave, group: focus.group, fleet: focus.fleet }))).toEqual([8, 32]);
  });
});

it("invites every member at most once, forgets none and never exceeds the capacity, whatever happens meanwhile", async () => {
  const members = crowd(45);
  const step = fc.tuple(fc.constantFrom("ring", "connect", "leave", "call", "guest", "wait", "takeOver"), fc.nat(44));
  const property = fc.property(fc.array(step, { maxLength: 30, size: "max" }), (steps) => {
    const focus = calling(45, { maxParticipantCount: 46, rules: OPEN_TO_ALL });
    const seated = () => focus.session?.participants.filter(holdsSeat).map(({ user }) => user) ?? [];
    for (const [act, number] of steps) {
      const name = members[number];
      if (!focus.session) return;
      if (act === "wait") focus.after(number);
      else if (act === "takeOver") focus.takeOver();
      else if (act === "guest") focus.call(`guest${number}`);
      else if (act === "call") focus.call(name);
      else if (seated().includes(uri(name))) focus[act](name);
      expect(seated().length).toBeLessThanOrEqual(46);
    }
    const invited = focus.after(WAVE_PATIENCE_MS).after(WAVE_PATIENCE_MS).waves.flat();
    expect(new Set(invited).size).toBe(invited.length);
    const callers = steps.flatMap(([act, number]) => (act === "call" ? members[number] : []));
    const accounted = [...[...invited, ...callers].map(uri), ...focus.session.standby.map(({ address }) => address)];
    expect(new Set(accounted)).toEqual(new Set(members.map(uri)));
  });
  await fc.assert(property, { seed: 6, numRuns: 40 });
});
