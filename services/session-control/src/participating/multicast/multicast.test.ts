import { inspect } from "node:util";
import { readMikey, trafficKeyOf } from "@talkburst/channel";
import { GroupEvent } from "@talkburst/contracts/controlling";
import { UserState } from "@talkburst/contracts/participating";
import { readSettings } from "@talkburst/runtime";
import {
  channelSpeechOf,
  isChannelStream,
  parseDescription,
  withChannel,
  withoutChannel,
  writeDescription,
} from "@talkburst/sdp";
import * as fc from "fast-check";
import { Registry } from "prom-client";
import { describe, expect, it } from "vitest";
import { observeGroup } from "../../adapters/observation.ts";
import { observeUser } from "../../adapters/user-observation.ts";
import { settings } from "../../config.ts";
import { groupAggregate } from "../../controlling/aggregate.ts";
import { parsePlmn, parsePool, tmgiOf } from "../../controlling/multicast/pool.ts";
import { createMetrics } from "../../metrics.ts";
import { FACTORY, GROUP, list, MEMBERS_MAY, rule, SECRET, Switchboard, sdp, uri } from "../../switchboard.fixture.ts";

const ABLE = { "+g.poc.multicast": "" };
const KEY = Uint8Array.from({ length: 16 }, (_, index) => 200 + index);
const read = (text) => parseDescription(text).description;
const MBCP = { floor: "multimedia=1\r\na=floorid:0 mstrm:1", lines: ["a=label:1"] };

function scene({ able = ["ann", "bo", "cy"], group = {}, policy = {} } = {}) {
  const names = ["ann", "bo", "cy", "di"];
  const rules = [rule([...MEMBERS_MAY, "allow-expelling"])];
  const board = new Switchboard(
    names,
    { inviteMembers: false, rules, ...group },
    { multicastPool: parsePool("239.1.2.0/30"), ...policy },
  );
  const handsets = board.registered(...names);
  const enter = (handset) => {
    handset.call({ sdp: sdp(MBCP), features: able.some((name) => uri(name) === handset.address) ? ABLE : {} }).ack();
    return handset;
  };
  const [ann, bo, cy, di] = handsets;
  const assignment = () => [...board.assignments.values()].at(-1);
  const legOf = (handset) => [...board.legs.values()].findLast(({ user }) => user === handset.address);
  return { board, ann, bo, cy, di, enter, assignment, legOf };
}

const lastInfo = (handset) => handset.received.findLast(({ method }) => method === "INFO");

/** What a client says of the channel that this description has (Multicast PoC 6.1.5.1). */
function listening(ours, direction = "sendonly") {
  const channel = read(ours)
    .streams.filter(isChannelStream)
    .map((stream) => ({ ...stream, direction: "recvonly" }));
  const unicast = read(sdp({ ...MBCP, lines: [...MBCP.lines, `a=${direction}`] }));
  return writeDescription(withChannel(unicast, channel), { id: 1, version: 2, address: "192.0.2.1" });
}

function tuneIn(handset, change = (offer) => offer, direction = "sendonly") {
  const request = lastInfo(handset);
  handset.respond(200, { request }).heard();
  return handset.send("UPDATE", { sdp: change(listening(request.statement.sdp, direction)), sessionKey: KEY });
}

function takeKeys(handset) {
  for (const request of handset.pending) {
    const { sdp: offer } = request.statement;
    const joins = request.method !== "INFO" && offer && channelSpeechOf(read(offer));
    handset.respond(200, { request, ...(joins && { sdp: listening(offer) }) });
  }
}

function onChannel(options) {
  const parts = scene(options);
  const { ann, bo, cy, di, enter } = parts;
  for (const each of [ann, bo, cy, di]) enter(each);
  for (const each of [ann, bo, cy]) tuneIn(each);
  for (const each of [ann, bo, cy, di]) each.heard();
  return parts;
}

describe("starting a channel", () => {
  it("announces it by INFO once enough participants can listen, and only to those (6.2.4.1)", () => {
    const { ann, bo, di, enter, assignment } = scene();
    expect([enter(ann).heard(), enter(di).heard(), assignment().channel]).toEqual([["200"], ["200"], undefined]);
    enter(bo);
    expect([ann.heard(), bo.heard(), di.heard()]).toEqual([["INFO"], ["200", "INFO"], []]);
    const { address } = assignment().channel.channel.speech;
    const mode = `a=mbms-mode:broadcast ${tmgiOf(1 + Number(address.at(-1)), 0x00f110)} 0`;
    const lines = lastInfo(ann).statement.sdp.split("\r\n");
    expect(lines.slice(lines.indexOf("a=label:1"), -1)).toEqual([
      "a=label:1",
      "a=recvonly",
      expect.stringMatching(/^m=application \d+ udp TBCP$/),
      expect.stringMatching(/^a=fmtp:TBCP/),
      "a=floorid:0 mstrm:1 channel",
      ...[
        "m=audio 5004 RTP/SAVP 0",
        `c=IN IP4 ${address}/16`,
        "a=rtpmap:0 PCMU/8000",
        "a=label:channel",
        "a=sendonly",
        mode,
      ],
      ...["m=application 5006 FLUTE/UDP 0", `c=IN IP4 ${address}/16`, expect.stringMatching(/^a=flute-tsi:\d+$/)],
      ...["a=label:channel-files", "a=sendonly", mode],
    ]);
  });

  it("counts an invitee by the tag in its 200 (6.1.1)", () => {
    const { ann, bo, assignment } = scene({ group: { inviteMembers: true } });
    ann.call({ features: ABLE });
    bo.respond(200, { contacts: [{ uri: "sip:handset@192.0.2.1", parameters: ABLE }] });
    expect([assignment().channel.relay, bo.heard().at(-1)]).toEqual(["relay-1", "INFO"]);
  });

  it.each([
    ["without a pool", { policy: { multicastPool: undefined } }],
    ["below the threshold", { policy: { multicastThreshold: 3 } }],
    [
      "in a 1-many-1 session",
      { group: { inviteMembers: true, rules: [rule(MEMBERS_MAY), rule(["is-key-participant"], "ann")] } },
    ],
  ])("starts none %s", (_, options) => {
    const { board, ann, bo, assignment } = scene(options);
    for (const each of [ann, bo]) each.call({ features: ABLE });
    expect([assignment().participants.length, assignment().channel, board.bearers.size]).toEqual([2, undefined, 0]);
  });

  it("does not announce it to one that is still catching up", () => {
    const { board, ann, bo, enter } = scene();
    board.floorsAreSlow = true;
    enter(ann);
    expect(enter(bo).heard()).toEqual(["200"]);
    board.seatLegs();
    expect(bo.heard()).toEqual(["INFO"]);
  });

  it("takes an address that no other session has, and stays on unicast until one is free", () => {
    const { board, ann, bo, enter, assignment } = scene();
    for (const last of [0, 1, 2, 3]) board.bearers.set(`239.1.2.${last}`, "another session");
    for (const each of [ann, bo]) enter(each);
    expect(assignment().channel).toBeUndefined();
    board.bearers.delete("239.1.2.2");
    board.after(10_000);
    expect(assignment().channel.channel.speech.address).toBe("239.1.2.2");
  });
});

describe("joining a channel", () => {
  it("answers with the traffic key under the client's session key, and holds its unicast (6.2.4.2)", () => {
    const { ann, di, assignment, legOf } = onChannel();
    const { sessionId, participants } = assignment();
    const answer = read(ann.response.statement.sdp);
    expect(answer.streams.map(({ kind, direction }) => [kind, direction])).toEqual([
      ["speech", "recvonly"],
      ["floor", undefined],
      ["channel-speech", "sendonly"],
      ["channel-files", "sendonly"],
    ]);
    expect(readMikey(answer.mikey, KEY)).toMatchObject({
      ok: true,
      generation: 1,
      trafficKey: trafficKeyOf(SECRET, sessionId, 1),
    });
    expect([legOf(ann), legOf(di).tuning]).toMatchObject([
      { tuning: { sessionId, keyGeneration: 1 }, remote: { receives: true } },
      undefined,
    ]);
    expect(participants).toHaveLength(4);
  });

  it("stores neither key as it is", () => {
    const { board, ann, bo, enter, assignment } = scene();
    for (const each of [ann, bo]) enter(each);
    const events = board.controlling.events.map((event) => GroupEvent.encode(event).finish());
    tuneIn(ann);
    const stored = Buffer.concat([UserState.encode(ann.aggregate.state).finish(), ...events]);
    const { key, salt } = trafficKeyOf(SECRET, assignment().sessionId, 1);
    const forms = [KEY, key, salt]
      .map((each) => Buffer.from(each))
      .flatMap((each) => [each, each.toString("base64").slice(0, 16)]);
    expect([stored.includes("a=key-mgmt"), forms.filter((form) => stored.includes(form))]).toEqual([true, []]);
  });

  it.each([
    ["port", (offer) => offer.replace("5004", "5008")],
    ["address", (offer) => offer.replace(/239\.1\.2\.\d/, "239.9.9.9")],
    ["codec", (offer) => offer.replace("RTP/SAVP 0", "RTP/SAVP 8")],
    ["TMGI", (offer) => offer.replace("broadcast ", "broadcast 1")],
  ])("refuses an offer with another %s with 488, or rejects the stream if unicast goes on (6.2.1.2)", (_, change) => {
    const { ann, bo, enter, legOf } = scene();
    for (const each of [ann, bo]) enter(each);
    expect([tuneIn(ann, change).heard(), tuneIn(bo, change, "sendrecv").heard()]).toEqual([["488"], ["200"]]);
    expect(bo.response.statement.sdp).toMatch(/m=audio 0 RTP\/SAVP/);
    expect([read(bo.response.statement.sdp).mikey, legOf(ann).tuning, legOf(bo).tuning]).toEqual([
      undefined,
      undefined,
      undefined,
    ]);
  });

  it("rejects only the FLUTE stream when only that differs", () => {
    const { ann, bo, enter, legOf } = scene();
    for (const each of [ann, bo]) enter(each);
    tuneIn(ann, (offer) => offer.replace("flute-tsi:", "flute-tsi:9"));
    expect([ann.response.statement.sdp.includes("m=application 0 FLUTE"), legOf(ann).tuning.keyGeneration]).toEqual([
      true,
      1,
    ]);
  });

  it("needs a session key, and takes a new one (6.1.3.3)", () => {
    const { ann, bo, enter } = scene();
    for (const each of [ann, bo]) enter(each);
    const offer = listening(lastInfo(ann).statement.sdp);
    expect(ann.send("UPDATE", { sdp: offer }).heard().at(-1)).toBe("488");
    const other = KEY.map((byte) => byte - 100);
    const { mikey } = read(tuneIn(ann).send("UPDATE", { sdp: offer, sessionKey: other }).response.statement.sdp);
    expect([readMikey(mikey, other).ok, readMikey(mikey, KEY).ok]).toEqual([true, false]);
  });

  it("hands off to unicast and back by offers (6.1.3.1)", () => {
    const { ann, legOf } = onChannel();
    const offer = listening(lastInfo(ann).statement.sdp, "sendrecv");
    ann.send("UPDATE", {
      sdp: writeDescription(withoutChannel(read(offer)), { id: 1, version: 3, address: "192.0.2.1" }),
    });
    expect([legOf(ann).tuning, legOf(ann).remote.receives]).toEqual([undefined, true]);
    expect(legOf(tuneIn(ann)).tuning.keyGeneration).toBe(1);
  });

  it("leaves a client that refuses the INFO on unicast, and in its session", () => {
    const { board, ann, bo, enter } = scene();
    for (const each of [ann, bo]) enter(each);
    ann.respond(469).heard();
    board.after(20_000);
    expect([ann.heard(), board.rosters]).toEqual([[], ["ann bo"]]);
  });
});

describe("the traffic key", () => {
  it("changes with the roster that an expelled participant is no longer in, and reaches only the others", () => {
    const { board, ann, bo, cy, assignment, legOf } = onChannel();
    ann.refer(list({ address: uri("cy"), method: "BYE" }));
    expect([assignment().channel.channel.keyGeneration, board.rosters, legOf(bo).tuning.keyGeneration]).toEqual([
      2,
      ["ann bo di"],
      1,
    ]);
    board.after(250);
    expect([readMikey(read(bo.request.statement.sdp).mikey, KEY).generation, cy.heard()]).toEqual([2, ["BYE"]]);
    takeKeys(bo);
    expect(legOf(bo).tuning.keyGeneration).toBe(2);
  });

  it("stays when someone leaves who never had it, and changes at the interval", () => {
    const { board, ann, di, assignment } = onChannel({ policy: { multicastKeyInterval: 5000 } });
    di.send("BYE");
    board.after(4750);
    expect([assignment().channel.channel.keyGeneration, ann.heard()]).toEqual([1, []]);
    board.after(250);
    expect([assignment().channel.channel.keyGeneration, ann.heard()]).toEqual([2, ["UPDATE"]]);
  });

  it("changes when another relay takes the channel over", () => {
    const { board, assignment } = onChannel();
    board.fleetBecomes({ relays: [{ id: "relay-2", load: 0 }] });
    expect(assignment().channel).toMatchObject({ relay: "relay-2", channel: { serial: 1, keyGeneration: 2 } });
  });

  it("takes a listener that refuses it back to unicast", () => {
    const { board, bo, cy, legOf } = onChannel();
    cy.send("BYE");
    board.after(250);
    bo.respond(488);
    board.after(250);
    expect([legOf(bo).tuning, channelSpeechOf(read(bo.request.statement.sdp))]).toEqual([undefined, undefined]);
  });

  it("in use is never one that a former participant was given, and every bearer comes back", async () => {
    const step = fc.tuple(fc.constantFrom("toggle", "toggle", "listen", "wait", "takeOver"), fc.nat(2));
    await fc.assert(
      fc.property(fc.array(step, { minLength: 6, maxLength: 14 }), (steps) => {
        const { board, ann, bo, cy, enter, assignment } = onChannel();
        const inside = new Set([ann, bo, cy]);
        const burnt = new Set();
        const leave = (handset) => {
          for (const { statement } of handset.send("BYE").received.splice(0)) {
            const mikey = statement.sdp && read(statement.sdp).mikey;
            if (mikey) burnt.add(readMikey(mikey, KEY).generation);
          }
        };
        for (const [move, who] of steps) {
          const handset = [ann, bo, cy][who];
          if (move === "wait") board.after(250);
          else if (move === "takeOver") board.takeOver();
          else if (move === "listen" && handset.pending[0]?.announces) tuneIn(handset);
          else if (move === "listen") takeKeys(handset);
          else if (inside.delete(handset)) leave(handset);
          else inside.add(enter(handset));
          expect(burnt).not.toContain(assignment().channel?.channel.keyGeneration);
          expect(board.bearers.size).toBe(Number(inside.size >= 2));
        }
      }),
      { seed: 7, numRuns: 40 },
    );
  });
});

describe("changing and stopping a channel", () => {
  it("stops below the threshold, by an INFO with its streams rejected and unicast off hold (6.2.3.1.1)", () => {
    const { board, ann, bo, cy, assignment } = onChannel();
    for (const each of [bo, cy]) each.send("BYE");
    const { streams } = read(lastInfo(ann).statement.sdp);
    expect(streams.map(({ kind, direction }) => direction ?? kind)).toEqual([
      "sendrecv",
      "floor",
      "declined",
      "declined",
    ]);
    expect([assignment().channel, board.bearers.size]).toEqual([undefined, 0]);
  });

  it("changes to another bearer when its own has left the pool: by offer for a listener, by INFO for the others (6.1.3.2)", () => {
    const { board, ann, bo, enter } = scene();
    for (const each of [ann, bo]) enter(each);
    tuneIn(ann).heard();
    bo.respond(200).heard();
    board.policy.multicastPool = parsePool("ff18::100/126");
    board.takeOver();
    expect([ann.heard(), bo.heard(), [...board.bearers.keys()]]).toEqual([
      ["UPDATE"],
      ["INFO"],
      [expect.stringMatching(/^ff18::10/)],
    ]);
    for (const each of [ann, bo]) expect(each.request.statement.sdp).toMatch(/c=IN IP6 ff18::10\d\r/);
  });

  it("ends with its PoC Session over a pre-established one, whose next session is announced afresh", () => {
    const { board, ann, bo, enter, legOf } = scene();
    enter(bo);
    ann.call({ address: FACTORY, sdp: sdp(MBCP), features: ABLE }).ack();
    const target = { address: GROUP, uri: GROUP, parameters: { session: "chat" } };
    const join = () =>
      ann.send("REFER", { recipients: list("yard"), refer: { silent: true, dispatcher: false, target } });
    const { sessionId } = legOf(tuneIn(join())).tuning;
    ann.refer(list({ address: GROUP, sessionId, method: "BYE" }), { silent: true }).heard();
    expect([legOf(ann).tuning, legOf(ann).remote.receives, board.bearers.size]).toEqual([undefined, true, 0]);
    expect(join().heard()).toEqual(["202", "INFO"]);
  });

  it("gives its bearer back when the session is released", () => {
    const { board, ann, bo, cy, di } = onChannel();
    ann.refer(list({ address: GROUP, method: "BYE" }));
    for (const each of [ann, bo, cy, di]) each.respond(200);
    expect(board.leftOver).toEqual([]);
  });
});

describe("Discrete Media on a channel", () => {
  const idsOf = (handset) => handset.received.flatMap(({ media }) => media?.id ?? []);

  it("goes by FLUTE, and by MESSAGE only to those that do not listen to that stream", () => {
    const { board, ann, bo, cy, di, enter, assignment } = scene();
    for (const each of [ann, bo, cy, di]) enter(each);
    for (const each of [ann, bo]) tuneIn(each);
    tuneIn(cy, (offer) => offer.replace(/flute-tsi:\d+/, "flute-tsi:0"));
    const id = ann.post("hello").response.mediaId;
    const { sessionId, channel } = assignment();
    const media = { id, from: { address: ann.address }, type: "text/plain" };
    expect(board.files).toMatchObject([{ relay: channel.relay, sessionId, keyGeneration: 1, media }]);
    expect([ann, bo, cy, di].map(idsOf)).toEqual([[], [], [id], [id]]);
  });

  it("goes to everyone by MESSAGE when the relay refuses it", () => {
    const { board, ann, bo, di } = onChannel();
    board.takesFiles = false;
    ann.post("hello");
    expect([board.files.length, bo.posts, di.posts]).toEqual([1, ["hello"], ["hello"]]);
  });

  it("waits for the relay, and goes to everyone by MESSAGE when that is gone", () => {
    const { board, ann, bo, di } = onChannel();
    board.after(1000);
    board.takesFiles = undefined;
    expect([ann.post("hello").heard(), di.posts]).toEqual([["202"], []]);
    board.fleetBecomes({ relays: [{ id: "relay-2", load: 0 }] });
    // The MESSAGE waits for the offers that bring the new key and the new leg.
    for (const each of [bo, di]) while (each.pending.length > 0) takeKeys(each);
    expect(board.files).toMatchObject([{ relay: "relay-1" }]);
    expect([bo.posts, di.posts]).toEqual([["hello"], ["hello"]]);
  });

  it("is not sent under a key that participants have not been told", () => {
    const { board, ann, bo, cy } = onChannel();
    cy.send("BYE");
    ann.post("untold");
    board.after(1000);
    takeKeys(bo);
    ann.post("told");
    expect([board.files.map(({ keyGeneration }) => keyGeneration), bo.posts]).toEqual([[2], ["untold"]]);
  });

  it("rejects the FLUTE stream of a user who bars content, who gets the rest by MESSAGE", () => {
    const { ann, bo, enter } = scene();
    const access = { rules: [], incoming: [], outgoing: [], barredContent: ["image/*"], barredStreams: [] };
    bo.subscription = { ...bo.subscription, access };
    for (const each of [ann, bo]) enter(each);
    const { sdp: answer } = tuneIn(bo).response.statement;
    expect(read(answer).streams.filter(isChannelStream)).toMatchObject([{ kind: "channel-speech" }]);
    ann.post("picture", "image/png").post("words");
    expect(bo.posts).toEqual(["words"]);
  });

  it("is in no log line or history, and neither is a session key; both ways are counted", async () => {
    const { board, ann, bo, cy, di, enter } = scene();
    const [lines, history, metrics] = [[], [], createMetrics(new Registry())];
    const log = { info: (...line) => lines.push(line), debug: (...line) => lines.push(line) };
    const { topicOf } = groupAggregate(board.policy);
    const overhear = (rehearsal, observe) => {
      const when = rehearsal.when.bind(rehearsal);
      rehearsal.when = (...commands) => {
        const before = rehearsal.state;
        observe(when(...commands).events, before);
        return rehearsal;
      };
    };
    overhear(board.controlling, (events, before) => {
      observeGroup(log, metrics, events, board.controlling.state, before);
      history.push(...events.filter((event) => topicOf(GROUP, event)));
    });
    for (const each of [ann, bo, cy, di])
      overhear(each.aggregate, (events, before) => observeUser(log, metrics, events, before));
    for (const each of [ann, bo, cy, di]) enter(each);
    for (const each of [ann, bo]) tuneIn(each);
    cy.respond(200).mediaStatus = 415;
    ann.post("the plans", "text/plain;name=plans.txt").post("the plans", "text/html").send("BYE");

    const written = inspect([lines, history], { depth: null, maxArrayLength: null });
    expect(lines).toContainEqual([
      expect.objectContaining({ user: ann.address, type: "text/plain", bytes: 9 }),
      "discrete media accepted",
    ]);
    expect(written).toContain("channelStarted");
    expect(written).not.toMatch(/plans|Uint8Array|Buffer|mikey/);
    expect(written).not.toContain(Buffer.from(KEY).toString("base64"));
    const counted = async (counter) =>
      (await counter.get()).values.flatMap(({ labels, value }) =>
        value ? [...Object.values(labels), value].join(" ") : [],
      );
    expect(await Promise.all([metrics.mediaSent, metrics.mediaDeliveries, metrics.mediaFiles].map(counted))).toEqual([
      ["202 1", "415 1"],
      ["delivered 1", "refused 1"],
      ["1"],
    ]);
  });
});

describe("a channel in bad weather", () => {
  it("settles no new key by a second copy of an UPDATE, whose answer the client ignores", () => {
    const { board, ann, cy, legOf } = onChannel();
    const copy = ann.lastSignal;
    cy.send("BYE");
    board.after(250);
    ann.respond(491).signal(copy);
    expect([ann.response.status, legOf(ann).tuning.keyGeneration]).toEqual([200, 1]);
  });

  it("refuses an offer whose label would make our own description too long", () => {
    const { ann, bo, enter } = scene();
    for (const each of [ann, bo]) enter(each);
    const longLabel = (offer) => offer.replace("label:channel\r", `label:${"x".repeat(1010)}\r`);
    expect(tuneIn(ann, longLabel).heard()).toEqual(["488"]);
  });

  it("keeps the call of a client that answers every INFO with 500", () => {
    const { board, ann, bo, enter } = scene();
    for (const each of [ann, bo]) enter(each);
    bo.respond(200);
    for (let waited = 0; waited < 40; waited++) {
      for (const request of ann.pending) ann.respond(500, { request });
      board.after(1000);
    }
    expect([ann.heard().filter((each) => each === "INFO").length, board.rosters]).toEqual([9, ["ann bo"]]);
  });

  it("asks again for a bearer that came free while it was being refused", () => {
    const { board, ann, bo, enter, assignment } = scene({ policy: { multicastPool: parsePool("239.1.2.0/32") } });
    const has = board.bearers.has.bind(board.bearers);
    board.bearers.set("239.1.2.0", "another session");
    let looks = 0;
    board.bearers.has = (address) => looks++ !== 1 && has(address);
    for (const each of [ann, bo]) enter(each);
    board.bearers.clear();
    board.after(10_000);
    expect(assignment().channel.channel.serial).toBe(1);
  });
});

describe("the pool", () => {
  it("writes a TMGI as 3GPP TS 24.008 does", () => {
    expect([tmgiOf(0x70a886, parsePlmn("234-15")), parsePlmn("310-410")]).toEqual([123869108302929, 0x130014]);
  });

  it("finds each of its addresses, and no other", () => {
    const pool = parsePool("239.7.1.77/23");
    expect([pool.size, pool.addressAt(300), pool.indexOf("239.7.1.44")]).toEqual([512, "239.7.1.44", 300]);
    expect(["239.8.1.44", "239.7.2.0", "ff18::1"].map(pool.indexOf)).toEqual([undefined, undefined, undefined]);
    expect(parsePool("239.0.0.0/8").size).toBe(65_536);
  });

  it.each([
    ["POOL", "10.0.0.0/8", "is not a multicast range"],
    ["POOL", "239.1.2.3", "is not a CIDR range"],
    ["POOL", "224.0.0.0/4", "do not leave the local link"],
    ["POOL", "ff02::/112", "do not leave the local link"],
    ["PLMN", "23415", "try 234-15"],
    ["SERVICE_ID", "ffffff", "leaves too few service ids"],
  ])("refuses TALKBURST_MULTICAST_%s=%s", (name, value, cause) => {
    const environment = { TALKBURST_MULTICAST_POOL: "239.1.0.0/24", [`TALKBURST_MULTICAST_${name}`]: value };
    expect(() => readSettings(settings, environment)).toThrow(cause);
  });
});
