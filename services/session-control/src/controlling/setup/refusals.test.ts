import { QoeProfile } from "@talkburst/contracts/policy";
import { describe, expect, it } from "vitest";
import {
  DISPATCHER_TAGS,
  FACTORY,
  groupOf,
  list,
  MEMBERS_MAY,
  rule,
  Switchboard,
  sdp,
  uri,
} from "../../switchboard.fixture.ts";

// A procedure is tried with each of its faults together with all that come later, and must name the first.

const part = (type, bytes) => ({ type, headers: {}, content: new Uint8Array(bytes), required: false });
const withMedia = (call, ...media) => {
  call.enclosures ??= { alertInfo: [], callInfo: [], acceptContact: [], rejectContact: [], media: [] };
  call.enclosures.media.push(...media);
};
const deny = (group, action) => {
  group.rules = group.rules.map((each) => ({ ...each, allows: each.allows.filter((allowed) => allowed !== action) }));
};

const faults = {
  prearrangedType: ["404 101", ({ call }) => Object.assign(call.parameters, { session: "chat" })],
  chatType: ["404 100", ({ call }) => Object.assign(call.parameters, { session: "prearranged" })],
  congestion: ["503", ({ board }) => board.fleetBecomes({ relays: [{ id: "relay-1", load: 5 }] })],
  featureTag: ["403 120", ({ call }) => Object.assign(call, { acceptContact: [] })],
  initiation: ["403 121", ({ board }) => deny(board.group, "allow-initiate-conference")],
  joining: ["403 121", ({ board }) => deny(board.group, "join-handling")],
  uriUsage: ["403 130", ({ call }) => Object.assign(call.parameters, { uriusage: "user" })],
  focus: ["403 105", ({ call }) => Object.assign(call, { isFocus: true })],
  anonymity: ["403 119", ({ call }) => Object.assign(call, { anonymous: true })],
  codec: ["488", ({ offer }) => Object.assign(offer, { formats: "18" })],
  priority: ["403 114", ({ call }) => Object.assign(call, { wpsLevel: 2 })],
  profile: ["403 114", ({ offer }) => Object.assign(offer, { qoe: "basic" })],
  mediaType: ["415 118", ({ call }) => withMedia(call, part("video/mp4", 1))],
  mediaSize: ["413", ({ call }) => withMedia(call, part("image/png", 9000))],
  room: ["486 102", ({ board }) => Object.assign(board.group, { maxParticipantCount: 1 })],
  noDispatcher: ["403 113", ({ board }) => board.group.rules.splice(1, 1, rule(["allow-dispatch"], "di"))],
  dispatchType: ["404", ({ call }) => Object.assign(call.parameters, { dispatch: "everyone" })],
  otherDispatcher: ["486 110", (attempt) => Object.assign(attempt, { as: "di" })],
  entireGroupTaken: ["486", ({ open }) => open("ann", { asDispatcher: true })],
  noMember: ["403 121", ({ board }) => Object.assign(board.group, { members: board.group.members.slice(1) })],
  noRecipients: ["403 129", ({ call }) => Object.assign(call, { recipients: list() })],
};

function scene({ group = {}, rules = [], before, call = {} }) {
  const everyone = { id: "everyone", conditions: [], allows: MEMBERS_MAY };
  const definition = { qoe: QoeProfile.PREMIUM, rules: [everyone, ...rules], ...group };
  const board = new Switchboard(["ann", "bo", "cy", "di"], definition, {
    unwantedMedia: "refuse",
    adhocAnonymity: false,
  });
  for (const name of ["ann", "bo", "cy", "di"]) {
    const handset = board.handset(uri(name)).register(undefined, DISPATCHER_TAGS);
    handset.subscription.qoe = QoeProfile.PREMIUM;
  }
  const open = (name, options = {}) => {
    board.handset(uri(name)).call({ sdp: sdp({ qoe: "premium" }), ...options });
    for (const handset of board.handsets.values()) handset.accept().heard();
  };
  before?.(open, board);
  return { board, open, as: "ann", offer: { qoe: "premium" }, call: structuredClone({ parameters: {}, ...call }) };
}

function attempt(setting, applied) {
  const situation = scene(setting);
  for (const name of applied.toReversed()) faults[name][1](situation);
  const { board, as, offer, call } = situation;
  const caller = board.handset(uri(as));
  caller.heard();
  caller.call({ ...call, sdp: sdp(offer) });
  for (const handset of board.handsets.values()) handset.accept();
  return caller.heard().filter((heard) => /^\d/.test(heard));
}

function procedure(name, setting, steps) {
  describe(name, () => {
    const names = steps.map(([, fault]) => fault);
    it("lets a faultless call pass", () => {
      expect(attempt(setting, [])).toEqual([expect.stringMatching(/^200/)]);
    });
    for (const [index, [step, fault]] of steps.entries()) {
      const [refusal] = faults[fault];
      it(`${step} refuses with ${refusal}, alone and before any later step`, () => {
        expect([attempt(setting, [fault]), attempt(setting, names.slice(index))]).toEqual([[refusal], [refusal]]);
      });
    }
  });
}

const general = [
  ["step 2", "featureTag"],
  ["step 3", "initiation"],
  ["step 4", "uriUsage"],
  ["step 5", "focus"],
  ["step 6", "anonymity"],
];
const beforeDispatch = general.map(([step, fault]) => [`7.2.1.3.1 ${step}`, fault]);

procedure("7.2.1.3.1, opening", {}, [
  ["the session type", "prearrangedType"],
  ["step 1", "congestion"],
  ...general,
  ["step 10a", "codec"],
  ["step 10b", "priority"],
  ["step 10c", "profile"],
  ["step 10d i", "mediaType"],
  ["step 10d ii", "mediaSize"],
]);

procedure("7.2.1.3.1, joining", { before: (open) => open("bo") }, [
  ...general,
  ["step 11a", "codec"],
  ["step 11b", "joining"],
  ["step 11c", "priority"],
  ["step 11d", "profile"],
  ["step 11e", "room"],
]);

const rules = [rule(["allow-dispatch"], "ann", "di")];
const subGroup = { asDispatcher: true, recipients: list("bo") };

procedure("7.2.1.3.2, the first session", { rules, call: { asDispatcher: true } }, [
  ["7.2.1.3.1 step 1", "congestion"],
  ...beforeDispatch,
  ["step 1", "noDispatcher"],
  ["step 3", "dispatchType"],
  ["step 4a", "mediaType"],
  ["step 4b", "mediaSize"],
  ["step 8a", "codec"],
  ["step 8b", "priority"],
  ["step 8c", "profile"],
]);

procedure("7.2.1.3.2, a further sub-group", { rules, call: subGroup, before: (open) => open("ann", subGroup) }, [
  ["step 3", "dispatchType"],
  ["step 4a", "mediaType"],
  ["step 4b", "mediaSize"],
  ["step 9a", "otherDispatcher"],
  ["step 9b i", "priority"],
  ["step 9b ii", "profile"],
  ["step 9b iii", "codec"],
  ["step 9b v", "noRecipients"],
]);

procedure(
  "7.2.1.3.2, the entire group as well",
  { rules, call: { asDispatcher: true }, before: (open) => open("ann", subGroup) },
  [
    ["step 9a", "otherDispatcher"],
    ["step 9c i", "entireGroupTaken"],
    ["step 9c ii", "priority"],
    ["step 9c iii", "profile"],
    ["step 9c iv", "codec"],
  ],
);

const onlyDi = [rule(["allow-dispatch"], "di")];

procedure("7.2.1.3.3, calling the dispatcher", { rules: onlyDi }, [
  ["7.2.1.3.1 step 1", "congestion"],
  ...beforeDispatch,
  ["step 1", "noMember"],
  ["step 4a", "codec"],
  ["step 4b i", "mediaType"],
  ["step 4b ii", "mediaSize"],
  ["step 4f", "priority"],
  ["step 4g", "profile"],
]);

procedure(
  "7.2.1.3.3, joining the entire group",
  { rules: onlyDi, before: (open) => open("di", { asDispatcher: true }) },
  [
    ["7.2.1.3.1 step 6", "anonymity"],
    ["step 1", "noMember"],
    ["step 5a", "codec"],
    ["step 5b", "joining"],
    ["step 5c", "room"],
    ["step 5d", "priority"],
    ["step 5e", "profile"],
  ],
);

const chat = [
  ["step 2", "featureTag"],
  ["step 3", "focus"],
  ["step 4", "joining"],
  ["step 5", "anonymity"],
  ["step 6", "codec"],
];

procedure("7.2.1.5, opening", { group: { inviteMembers: false } }, [
  ["the session type", "chatType"],
  ["step 1", "congestion"],
  ...chat,
  ["step 9a", "priority"],
  ["step 9b", "profile"],
]);

procedure("7.2.1.5, joining", { group: { inviteMembers: false }, before: (open) => open("bo") }, [
  ...chat,
  ["step 10a", "priority"],
  ["step 10b", "profile"],
  ["step 10c", "room"],
]);

procedure("the conference factory", { call: { address: FACTORY, recipients: list("bo", "cy") } }, [
  ["congestion", "congestion"],
  ["the feature tag", "featureTag"],
  ["a focus", "focus"],
  ["anonymity", "anonymity"],
  ["the codec", "codec"],
  ["Resource-Priority", "priority"],
  ["the media type", "mediaType"],
  ["the media size", "mediaSize"],
  ["an empty list", "noRecipients"],
]);

it("gives a caller that is itself a focus the group's members, and keeps them out of history (7.2.1.3.1 step 5)", () => {
  const board = new Switchboard(["ann", "bo"]);
  const [ann] = board.registered("ann");
  expect(ann.call({ isFocus: true }).response.roll).toEqual({
    group: uri("yard"),
    parties: groupOf("yard", ["ann", "bo"]).members,
  });
  expect(board.controlling.events.map(({ kind }) => kind.value.refusal)).toEqual([
    { status: 403, warning: expect.anything() },
  ]);
});

it("gives no members to a focus that may not call the group, or that calls a chat group", () => {
  const [stranger] = new Switchboard(["ann", "bo"]).registered("eve");
  const [member] = new Switchboard(["ann", "bo"], { inviteMembers: false }).registered("ann");
  expect([stranger, member].map((each) => each.call({ isFocus: true }).response.roll)).toEqual([undefined, undefined]);
});
