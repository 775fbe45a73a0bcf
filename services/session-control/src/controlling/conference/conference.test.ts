import * as fc from "fast-check";
import { expect, it } from "vitest";
import { MAX_NOTIFIERS } from "../../participating/notifier/requests.ts";
import { FACTORY, list, MEMBERS_MAY, rule, Switchboard, sdp, uri } from "../../switchboard.fixture.ts";
import { REMEMBERED_DEPARTURES, USERS_PER_NOTIFY } from "./information.ts";

const everyone = { id: "everyone", conditions: [], allows: [...MEMBERS_MAY, "allow-anonymity"] };

/** A chat session of Ann's, which Bo may watch. */
function scene() {
  const board = new Switchboard([], {
    inviteMembers: false,
    rules: [everyone, rule(["allow-conference-state"], "bo")],
  });
  const [ann, bo, cy] = board.registered("ann", "bo", "cy");
  ann.call({ displayName: "Ann" }).ack();
  return { board, ann, bo, cy };
}

const hold = (handset, held = true) => handset.send("UPDATE", { sdp: sdp({ lines: held ? ["a=sendonly"] : [] }) });
const refresh = (handset, expiresSeconds?) =>
  handset.send("SUBSCRIBE", { subscribe: { event: "conference", limited: false, expiresSeconds } });
const states = ({ notifications }) => notifications.map(({ body }) => body?.value);
const lastState = ({ notifications }) => notifications.at(-1).state.value;

it("sends the full state after the 200, and then what changes, with rising versions (RFC 4575)", () => {
  const { bo, cy } = scene();
  expect([bo.subscribe().heard(), bo.response.expiresSeconds]).toEqual([["200", "NOTIFY"], 3600]);
  hold(cy.call().ack()).send("BYE");
  expect(bo.notifications.map(({ version }) => version)).toEqual([1, 2, 3, 4]);
  expect(states(bo)).toMatchObject([
    {
      full: true,
      userCount: 1,
      displayName: "Yard",
      users: [{ shownAs: { address: uri("ann"), displayName: "Ann" }, dialedOut: false }],
    },
    { full: false, userCount: 2, users: [{ shownAs: { address: uri("cy") }, onHold: false }] },
    { full: false, userCount: 2, users: [{ shownAs: { address: uri("cy") }, onHold: true }] },
    { full: false, userCount: 1, users: [], gone: [uri("cy")] },
  ]);
});

it("tells of the caller once it is answered, of an invitee once it has joined, and of the dispatcher's role", () => {
  const rules = [rule([...MEMBERS_MAY, "allow-conference-state"]), rule(["allow-dispatch"], "ann")];
  const [ann, bo, cy] = new Switchboard(["ann", "bo", "cy"], { rules }).registered("ann", "bo", "cy");
  ann.call({ asDispatcher: true });
  expect(cy.subscribe().conference.size).toBe(0);
  bo.respond(183, { unconfirmed: true });
  expect([...cy.conference.values()]).toMatchObject([{ role: "dispatcher" }]);
  bo.respond(200);
  expect(cy.conference.get(uri("bo"))).toMatchObject({ dialedOut: true, role: undefined });
});

it("needs allow-conference-state, and a session", () => {
  const { ann, bo, cy } = scene();
  expect(cy.subscribe().heard()).toEqual(["403 121"]);
  ann.send("BYE");
  expect([bo.subscribe().heard(), bo.subscribe({ sessionId: "gone" }).heard()]).toEqual([["404 123"], ["404 132"]]);
});

it("shows an ad-hoc session only to those in it, for as long as they are", () => {
  const [ann, bo, cy, di] = new Switchboard([]).registered("ann", "bo", "cy", "di");
  ann.call({ address: FACTORY, recipients: list("bo", "cy") });
  for (const invitee of [bo, cy]) invitee.accept();
  const target = { address: FACTORY, sessionId: ann.response.statement.focus.sessionId };
  expect([di.subscribe(target).heard(), bo.subscribe(target).conference.size]).toEqual([["403 121"], 3]);
  ann.ack().refer(list({ address: uri("bo"), method: "BYE" }));
  expect(lastState(bo)).toBe("rejected");
});

it("gives Limited Participant Information no news of hold", () => {
  const { bo, cy } = scene();
  bo.subscribe({ limited: true });
  hold(cy.call().ack()).send("BYE");
  expect(states(bo).map(({ limited, userCount }) => [limited, userCount])).toEqual([
    [true, 1],
    [true, 2],
    [true, 1],
  ]);
});

it("sends the full state again on a refresh, and ends on request, by time and with the session", () => {
  const { board, ann, bo } = scene();
  refresh(bo.subscribe(), 60);
  expect([states(bo).map(({ full }) => full), lastState(bo)]).toEqual([[true, true], 60]);
  refresh(bo, 0);
  expect([lastState(bo), refresh(bo).response.status, board.sessions[0].watchers]).toEqual(["timeout", 481, []]);
  bo.subscribe({ expiresSeconds: 2 });
  board.after(2000);
  expect([lastState(bo), board.sessions[0].watchers]).toEqual(["timeout", []]);
  bo.subscribe();
  ann.send("BYE");
  expect([lastState(bo), board.leftOver]).toEqual(["noresource", []]);
});

it("answers a fetch with one NOTIFY that has the state and ends the subscription", () => {
  const { bo } = scene();
  expect(bo.subscribe({ expiresSeconds: 0 }).notifications).toMatchObject([
    { state: { value: "timeout" }, body: { value: { userCount: 1 } } },
  ]);
});

it("lets a fetch of a large session last for all of its parts", () => {
  const { board, bo } = scene();
  for (let count = 0; count < USERS_PER_NOTIFY; count++) board.handset(uri(`user${count}`)).call();
  bo.subscribe({ expiresSeconds: 0 });
  board.after(3000);
  expect([bo.conference.size, lastState(bo)]).toEqual([USERS_PER_NOTIFY + 1, "timeout"]);
});

it("ends a subscription that the rules no longer allow", () => {
  const { board, bo } = scene();
  bo.subscribe();
  board.group.rules.pop();
  expect([lastState(refresh(bo)), states(bo).filter(Boolean).length]).toEqual(["rejected", 1]);
});

it("takes a SUBSCRIBE in a call's dialog", () => {
  const { bo } = scene();
  expect(refresh(bo.call().ack()).conference.size).toBe(2);
});

it("forgets a subscriber that does not answer", () => {
  const { board, bo } = scene();
  bo.notifyStatus = undefined;
  bo.subscribe();
  board.after(35_000);
  expect([bo.aggregate.state.notifiers, board.sessions[0].watchers]).toEqual([[], []]);
});

it("limits a user's subscriptions", () => {
  const { bo } = scene();
  for (let count = 0; count < MAX_NOTIFIERS; count++) bo.subscribe();
  expect([bo.response.status, bo.subscribe().response.status]).toEqual([200, 503]);
});

it("tells a large session in parts, and starts afresh for a subscriber that has missed too many departures", () => {
  const { board, bo, cy } = scene();
  for (let count = 0; count < USERS_PER_NOTIFY; count++) board.handset(uri(`user${count}`)).call();
  expect(states(bo.subscribe()).map(({ full, users }) => [full, users.length])).toEqual([
    [true, USERS_PER_NOTIFY],
    [false, 1],
  ]);
  bo.notifyStatus = undefined;
  for (let count = 0; count <= REMEMBERED_DEPARTURES; count++) cy.call({ anonymous: true }).send("BYE");
  bo.notifyStatus = 200;
  board.takeOver();
  expect([states(bo).at(-2).full, bo.conference.size]).toEqual([true, USERS_PER_NOTIFY + 1]);
});

it("leaves a subscriber knowing who is there, however slowly it answers and whoever takes over", async () => {
  const step = fc.tuple(
    fc.constantFrom("call", "hide", "hold", "resume", "leave", "stall", "catch up"),
    fc.constantFrom("cy", "di", "ed"),
  );
  const property = fc.property(fc.array(step, { minLength: 5, maxLength: 25 }), (script) => {
    const { board, bo } = scene();
    bo.subscribe();
    for (const [move, name] of [...script, ["catch up", "cy"]]) {
      const handset = board.handset(uri(name));
      if (move === "call" || move === "hide") handset.call({ anonymous: move === "hide" }).ack();
      else if (move === "leave") handset.send("BYE");
      else if (move === "hold" || move === "resume") hold(handset, move === "hold");
      else bo.notifyStatus = move === "stall" ? undefined : 200;
      if (move === "catch up") board.takeOver();
    }
    const truth = board.sessions[0].participants.map(({ shownAs, connection }) => [
      shownAs.address,
      connection.onHold ?? false,
    ]);
    expect([...bo.conference].map(([address, { onHold }]) => [address, onHold]).sort()).toEqual(truth.sort());
  });
  await fc.assert(property, { seed: 4575, numRuns: 40 });
});
