import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { jetstreamManager } from "@nats-io/jetstream";
import { connectNats } from "@talkburst/runtime";
import { TestNats, until } from "@talkburst/runtime/testing";
import { afterAll, afterEach, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { burst, heardFrom, UNHEARD } from "../support/burst.ts";
import { Handsets, sidesOf } from "../support/handsets.ts";
import { dispatchedBy, membersMay, usersMay } from "../support/rules.ts";
import { CLI, TestStack } from "../support/stack.ts";
import { tone } from "../support/tone.ts";
import { Wiretap } from "../support/wiretap.ts";

/** The relay is full with so many legs. Only the test of congestion comes near it. */
const LEGS = 20;
const PATIENTLY = { timeout: 15_000 };
let nats: TestNats;
let stack: TestStack;
let handsets: Handsets;

beforeAll(async () => {
  nats = await TestNats.start();
  // Bursts without audio must outlast a slow machine.
  stack = await TestStack.start({ natsUrl: nats.url, packetBudget: String(LEGS * 50), endOfMediaTime: "6s" });
  handsets = new Handsets(stack);
});
afterEach(async () => {
  await handsets.close();
  const gauges = [
    ["session-control", "talkburst_session_dialogs"],
    ["session-control", "talkburst_sessions"],
    ["session-control", "talkburst_session_dispatchers"],
    ["session-control", "talkburst_session_subscriptions"],
    ["media-relay", "talkburst_relay_legs"],
  ];
  for (const gauge of gauges) await until(`${gauge} to be 0`, async () => (await stack.metric(...gauge)) === 0);
});
afterAll(async () => {
  await stack?.stop();
  await nats?.close();
});

const several = (names, options = {}) => Promise.all(names.split(" ").map((name) => handsets.add(name, options)));
const uri = ({ client }) => client.uri;
const counted = (name, ...labels) => stack.metric("session-control", `talkburst_${name}`, ...labels);
const refusal = (status, code) => ({ status, warning: { code } });
const endingOf = (session) => until("the session to end", () => session.ending);

async function history(...words) {
  const env = { TALKBURST_URL: stack.adminUrl, TALKBURST_ADMIN_TOKEN: stack.adminToken };
  return (await promisify(execFile)(process.execPath, [CLI, "history", ...words], { env })).stdout;
}

/** The call record of the session that this user began. */
async function recordOf(initiator) {
  const connection = await connectNats([new URL(nats.url)], "test");
  onTestFinished(() => connection.close());
  const { streams } = await jetstreamManager(connection);
  return until("the call record", async () => {
    const { state } = await streams.info("TALKBURST_CALL_RECORDS");
    for (let seq = state.last_seq; seq > 0; seq--) {
      const record = (await streams.getMessage("TALKBURST_CALL_RECORDS", { seq })).json();
      if (record.initiator === uri(initiator)) return record;
    }
    return undefined;
  });
}

const staysIn = ({ participants }) => participants.map(({ user, role, reason }) => `${user} ${role} ${reason}`).sort();

describe("a dispatch group", () => {
  async function fleet() {
    const [ann, bo] = await several("ann bo", { dispatcher: true });
    const [cy, di] = [await handsets.add("cy"), await handsets.add("di", { floorProtocol: "TBCP" })];
    return { ann, bo, cy, di, group: await handsets.group([ann, bo, cy, di], dispatchedBy(uri(ann), uri(bo))) };
  }

  it("lets all hear the dispatcher, and only the dispatcher hear and know a member", async () => {
    const { ann, bo, cy, di, group } = await fleet();
    const desk = await ann.client.dispatch(group);
    const members = await sidesOf(desk, bo, cy, di);
    expect(desk).toMatchObject({ dispatch: "entire-group", role: "dispatcher" });
    for (const member of members) expect(member).toMatchObject({ dispatch: "entire-group", role: "fleet-member" });
    expect(await burst(desk, members)).toEqual(members.map(() => heardFrom(uri(ann))));
    const [bos, cys, dis] = members;
    expect(await burst(cys, [desk, bos, dis])).toEqual([heardFrom(uri(cy)), UNHEARD, UNHEARD]);
    expect(await counted("session_dispatchers")).toBe(1);

    await expect(bo.client.dispatch(group, { members: uri(cy) })).rejects.toMatchObject(refusal(486, 110));
    await desk.hangUp();
    for (const member of members) expect(await endingOf(member)).toMatchObject({ text: "the dispatcher has left" });
  });

  it("keeps sessions side by side apart, each with its own identity and floor", async () => {
    const { ann, bo, cy, di, group } = await fleet();
    const first = await ann.client.dispatch(group, { members: [uri(bo), uri(cy)] });
    const second = await ann.client.dispatch(group, { members: uri(di) });
    const [[bos, cys], [dis]] = [await sidesOf(first, bo, cy), await sidesOf(second, di)];
    expect(second.identity).not.toBe(first.identity);
    expect([first, second, bos, dis].map(({ dispatch }) => dispatch)).toEqual(Array(4).fill("sub-group"));
    await Promise.all([first, second].map((session) => session.press().then(() => session.release())));
    await until("silence", () => [bos, cys, dis].every(({ floor }) => floor === "idle"));

    expect(await Promise.all([burst(first, [bos, cys]), burst(dis, [second])])).toEqual([
      [heardFrom(uri(ann)), heardFrom(uri(ann))],
      [heardFrom(uri(di))],
    ]);
    expect(di.audio).toEqual([]);
    await first.hangUp();
    await endingOf(cys);
    expect(await burst(second, [dis])).toEqual([heardFrom(uri(ann))]);
  });

  it("puts a member's call through to a dispatcher, or into the entire group's session", async () => {
    const { ann, bo, cy, di, group } = await fleet();
    const call = await cy.client.call(group);
    const [desk] = await sidesOf(call, ann);
    expect(call).toMatchObject({ dispatch: "sub-group", role: "fleet-member" });
    expect(desk).toMatchObject({ role: "dispatcher", caller: { uri: uri(cy) } });
    expect(await burst(call, [desk])).toEqual([heardFrom(uri(cy))]);
    expect([bo, di].flatMap(({ client }) => client.sessions)).toEqual([]);

    const all = await ann.client.dispatch(group);
    const [dis] = await sidesOf(all, di, bo, cy);
    await dis.hangUp();
    expect(await di.client.call(group)).toMatchObject({ identity: all.identity, dispatch: "entire-group" });
  });

  it("hands every session to a new dispatcher, whom the audience follows, and accounts for it", async () => {
    const { ann, bo, cy, di, group } = await fleet();
    const call = await di.client.call(group);
    const [former] = await sidesOf(call, ann);
    await call.release();
    const all = await ann.client.dispatch(group);
    const [bos, cys] = await sidesOf(all, bo, cy, di);
    await all.release();
    const roster = await cy.client.watch(all.identity);

    await expect(all.transferDispatcher(uri(cy))).rejects.toMatchObject(refusal(403, 112));
    await expect(cys.transferDispatcher(uri(bo))).rejects.toMatchObject(refusal(403, 111));
    expect(await all.transferDispatcher(uri(bo))).toMatchObject({ status: 200 });
    const [desk] = await sidesOf(call, bo);
    await until("the roles to change", () => all.role === "fleet-member" && bos.role === "dispatcher");
    expect(await endingOf(former)).toMatchObject({ text: "another dispatcher has taken over" });
    await expect.poll(() => burst(cys, [bos, all]), PATIENTLY).toEqual([heardFrom(uri(cy)), UNHEARD]);
    expect(await burst(bos, [all, cys])).toEqual([heardFrom(uri(bo)), heardFrom(uri(bo))]);
    expect(await burst(all, [bos, cys])).toEqual([heardFrom(uri(ann)), UNHEARD]);
    expect(await burst(call, [desk])).toEqual([heardFrom(uri(di))]);
    await expect
      .poll(() => roster.participants.filter(({ role }) => role === "dispatcher"), PATIENTLY)
      .toMatchObject([{ uri: uri(bo) }]);
    expect(await counted("session_referrals_total", 'action="transfer"', 'status="200"')).toBe(1);

    await bos.hangUp();
    const record = await recordOf(ann);
    expect(record).toMatchObject({ group, dispatch: "entire-group", qoe: "basic", reason: "dispatcher-left" });
    expect(staysIn(record)).toEqual([
      `${uri(ann)} caller dispatcher-left`,
      `${uri(bo)} invitee hung-up`,
      `${uri(cy)} invitee dispatcher-left`,
      `${uri(di)} invitee dispatcher-left`,
    ]);
    const story = await history(record.sessionId);
    expect(story).toMatch(/session-opened .*entire-group/);
    expect(story).toMatch(/referral-refused +sip:ann.*112/);
    expect(story).toMatch(
      /referral-accepted +sip:ann.*dispatcher-asked +sip:bo.*dispatcher-activated +sip:bo.*referral-ended/s,
    );
  });
});

describe("a group with a key participant", () => {
  it("lets all hear that one, and only that one hear and know the others", async () => {
    const [ann, guide, cy] = await several("ann guide cy");
    const rules = [membersMay(), usersMay([uri(guide)], "is-key-participant")];
    const anns = await ann.client.call(await handsets.group([ann, guide, cy], { rules }));
    const [guides, cys] = await sidesOf(anns, guide, cy);
    expect(await burst(anns, [guides, cys])).toEqual([heardFrom(uri(ann)), UNHEARD]);
    expect(await burst(guides, [anns, cys])).toEqual([heardFrom(uri(guide)), heardFrom(uri(guide))]);
  });
});

describe("the conference factory", () => {
  it("makes a 1-1 session, which ends when either leaves", async () => {
    const [ann, bo] = await several("ann bo");
    const anns = await ann.client.invite(uri(bo));
    const [bos] = await sidesOf(anns, bo);
    expect(bos).toMatchObject({ type: "1-1", group: undefined, caller: { uri: uri(ann) } });
    expect(await burst(anns, [bos])).toEqual([heardFrom(uri(ann))]);
    expect(await burst(bos, [anns])).toEqual([heardFrom(uri(bo))]);
    expect(await counted("sessions", 'type="1-1"')).toBe(1);
    await bos.hangUp();
    expect(await endingOf(anns)).toMatchObject({ reason: "remote" });
  });

  it("invites the users and the members of a group in a list, and accounts for the session", async () => {
    const [ann, bo, cy, di] = await several("ann bo cy di");
    const group = await handsets.group([ann, cy, di]);
    await expect(ann.client.invite(`${group};uriusage=user`)).rejects.toMatchObject(refusal(403, 130));
    const anns = await ann.client.invite([uri(bo), group]);
    const others = await sidesOf(anns, bo, cy, di);
    expect([anns, ...others].map(({ type }) => type)).toEqual(Array(4).fill("adhoc"));
    expect(await burst(anns, others)).toEqual(others.map(() => heardFrom(uri(ann))));
    await anns.expel(uri(di));
    await anns.endForAll();

    const record = await recordOf(ann);
    expect(record).toMatchObject({ group: stack.uri("poc-factory"), type: "adhoc", invitations: 3 });
    expect(staysIn(record)).toEqual([
      `${uri(ann)} caller released`,
      `${uri(bo)} invitee released`,
      `${uri(cy)} invitee released`,
      `${uri(di)} invitee expelled`,
    ]);
    const story = await history(`<${anns.identity}>`);
    expect(story).toContain(`Session ${record.sessionId} of ${stack.uri("poc-factory")}`);
    expect(story).toMatch(/burst-ended +sip:ann/);
    expect(story).toMatch(/left +sip:di.*expelled.*sip:ann/);
  });

  it("invites by the caller's bit map, and refuses a bit that stands for nobody with 139", async () => {
    const [bo, cy, di] = await several("bo cy di");
    const ann = await handsets.add("ann", { user: { bitMap: [uri(bo), null, uri(cy), uri(di)] } });
    await expect(ann.client.invite({ bitMap: [0, 1] })).rejects.toMatchObject({ warning: { code: 139 } });
    await sidesOf(await ann.client.invite({ bitMap: [0, 3] }), bo, di);
    const [{ participants }] = await stack.get("/v1/sessions");
    expect(participants.map((each) => each.uri).sort()).toEqual([ann, bo, di].map(uri));
  });

  it("lets a guest rejoin, and after the end initiate the session again from its past participants", async () => {
    const [ann, bo, cy, stranger] = await several("ann bo cy stranger");
    const first = await ann.client.invite([uri(bo), uri(cy)]);
    const [bos] = await sidesOf(first, bo, cy);
    await bos.hangUp();
    await expect(stranger.client.rejoin(first.identity)).rejects.toMatchObject(refusal(403, 121));
    expect(await bo.client.rejoin(first.identity)).toMatchObject({ identity: first.identity });
    await first.endForAll();
    await until("all to be out", () => [ann, bo, cy].every(({ client }) => client.sessions.length === 0));

    await expect(stranger.client.reinitiate(first.identity)).rejects.toMatchObject(refusal(404, 132));
    const second = await bo.client.reinitiate(first.identity);
    expect(second.identity).not.toBe(first.identity);
    expect(await burst(second, await sidesOf(second, ann, cy))).toEqual([heardFrom(uri(bo)), heardFrom(uri(bo))]);
  });
});

describe("in a session", () => {
  it("users are added, expelled and sent home by REFER, and a roster follows", async () => {
    const [ann, bo, cy] = await several("ann bo cy");
    const di = await handsets.add("di", { answerMode: "manual", transport: "tcp" });
    const anns = await ann.client.invite([uri(bo), await stack.putUser("away")]);
    const [bos] = await sidesOf(anns, bo);
    const roster = await bo.client.watch(anns.identity);
    const lists = (...members) =>
      expect.poll(() => roster.participants.map((each) => each.uri).sort(), PATIENTLY).toEqual(members.map(uri));
    await lists(ann, bo);
    expect(await counted("session_subscriptions")).toBe(1);

    const progress = [];
    const ringing = di.client.next("invitation");
    const adding = anns.add([uri(cy), uri(di)], { onProgress: ({ warning }) => progress.push(warning?.text) });
    await until("the report of one", () => progress.includes("1 of 2 have joined"));
    await (await ringing).accept();
    expect(await adding).toMatchObject({ status: 200, warning: { text: "2 of 2 have joined" } });
    await expect(anns.add(stack.uri("away"))).rejects.toMatchObject({ status: 480 });
    const added = await sidesOf(anns, cy, di);
    expect(await burst(anns, added)).toEqual([heardFrom(uri(ann)), heardFrom(uri(ann))]);
    await lists(ann, bo, cy, di);

    await expect(bos.expel(uri(cy))).rejects.toMatchObject(refusal(403, 121));
    expect(await anns.expel([uri(cy), uri(di)])).toMatchObject({ status: 200 });
    for (const session of added) expect(await endingOf(session)).toMatchObject({ reason: "remote", text: "expelled" });
    await lists(ann, bo);

    expect(await anns.endForAll()).toMatchObject({ status: 200 });
    for (const each of [anns, bos]) expect(await endingOf(each)).toMatchObject({ reason: "remote" });
    expect(await endingOf(roster)).toMatchObject({ reason: "session-ended" });
    for (const action of ["add", "expel", "release"])
      expect(await counted("session_referrals_total", `action="${action}"`, 'status="200"')).toBeGreaterThan(0);
  });

  it("a participant on hold hears nothing, which a full roster shows and a limited one does not", async () => {
    const [ann, bo, cy] = await several("ann bo cy");
    const group = await handsets.call([ann, bo, cy]);
    const [full, limited] = [await ann.client.watch(group), await cy.client.watch(group, { limited: true })];
    const statuses = (roster) =>
      [ann, bo].map((one) => roster.participants.find((each) => each.uri === uri(one)).status);
    const heard = async () => (await burst(ann.session, [bo.session, cy.session])).map((each) => each.heard);

    await bo.session.hold();
    await expect.poll(() => statuses(full), PATIENTLY).toEqual(["connected", "on-hold"]);
    await expect.poll(heard, PATIENTLY).toEqual(["nothing", "all"]);
    expect(statuses(limited)).toEqual([undefined, undefined]);
    await bo.session.resume();
    await expect.poll(() => statuses(full), PATIENTLY).toEqual(["connected", "connected"]);
    await expect.poll(heard, PATIENTLY).toEqual(["all", "all"]);

    const stranger = await handsets.add("stranger");
    await expect(stranger.client.watch(group)).rejects.toMatchObject(refusal(403, 121));
  });
});

describe("what a caller sends along", () => {
  const picture = { type: "image/png", content: Uint8Array.of(0x89, 0, 13, 10, 45, 45, 0xff), disposition: "icon" };
  const enclosures = {
    subject: "Feuer in Halle 3, Tür 2",
    alertInfo: ["https://media.invalid/siren.wav"],
    callInfo: [{ uri: "https://media.invalid/ann.png", purpose: "icon" }],
    media: [picture],
    acceptContact: [{ features: { video: true }, require: true, explicit: true }],
    rejectContact: [{ features: { automata: true } }],
  };
  const received = ({ enclosures: { media, ...headers } }) => ({
    ...headers,
    media: media.map((each) => ({ ...each, content: Uint8Array.from(each.content) })),
  });

  it("reaches invitees and added users, less the media that policy discards with 108", async () => {
    const [ann, bo, cy, di] = await several("ann bo cy di");
    const group = await handsets.group([ann, bo], {
      rules: [membersMay("allow-invite-users-dynamically"), usersMay([uri(cy), uri(di)], "join-handling")],
    });
    const unwanted = { type: "application/zip", content: Uint8Array.of(1) };
    const anns = await ann.client.call(group, { ...enclosures, media: [picture, unwanted] });
    expect(anns.warning).toMatchObject({ code: 108 });
    await anns.add([uri(cy), uri(di)], enclosures);
    for (const session of await sidesOf(anns, bo, cy, di)) expect(received(session)).toMatchObject(enclosures);
  });

  it("chooses the language of a warning", async () => {
    const [ann, bo] = [await handsets.add("ann", { language: "fr, de-CH;q=0.8" }), await handsets.add("bo")];
    await expect(ann.client.call(await handsets.group([ann, bo]), { anonymous: true })).rejects.toMatchObject({
      status: 403,
      warning: { code: 119, text: "Anonymität nicht erlaubt" },
    });
  });
});

describe("privacy, judged from the wire", () => {
  it.each(["pre-arranged", "ad-hoc"])("no packet to another names an anonymous user of a %s session", async (type) => {
    const wiretap = new Wiretap();
    onTestFinished(() => wiretap.remove());
    const secretly = (label, anonymous) =>
      handsets.add(label, { anonymous, displayName: `Mx ${label}`, user: { displayName: `Mx ${label}` } });
    const [caller, invitee] = [
      await secretly("brucewayne", { nickName: "Batman" }),
      await secretly("selinakyle", true),
    ];
    const [witness, first, second] = await several("witness first second");
    const rules = [
      membersMay("allow-anonymity", "allow-invite-users-dynamically", "allow-expelling"),
      usersMay([uri(first), uri(second)], "join-handling"),
    ];
    const callers = await (type === "ad-hoc"
      ? caller.client.invite([uri(invitee), uri(witness)])
      : caller.client.call(await handsets.group([caller, invitee, witness], { rules })));
    const [invitees, witnesses] = await sidesOf(callers, invitee, witness);
    const roster = await witness.client.watch(callers.identity);
    await invitee.client.watch(callers.identity);
    await callers.add(uri(first));
    await invitees.add(uri(second));
    await sidesOf(callers, first, second);
    await callers.release();

    const aliases = [];
    for (const talker of [caller, invitee]) {
      await until("silence", () => [callers, invitees, witnesses].every(({ floor }) => floor === "idle"));
      await talker.session.press();
      aliases.push(await until("Taken", () => witnesses.talker));
      const [reports, frames] = [wiretap.senderReports, witness.audio.length];
      await talker.session.play(tone(437, 60));
      wiretap.betrayTalker(uri(talker).slice("sip:".length));
      await until("both to be relayed", () => wiretap.senderReports > reports && witness.audio.length === frames + 4);
      await talker.session.release();
    }
    expect(aliases).toMatchObject([
      { uri: "sip:anonymous@anonymous.invalid", displayName: "Batman" },
      { uri: "sip:anonymous-2@anonymous.invalid" },
    ]);
    expect([first, second].map(({ session }) => session.caller.uri)).toEqual(aliases.map((alias) => alias.uri));

    const chair = type === "ad-hoc" ? callers : witnesses;
    await expect(chair.expel(uri(invitee))).rejects.toMatchObject({ status: 404 });
    await chair.expel(aliases.map((alias) => alias.uri));
    await Promise.all([callers, invitees].map(endingOf));
    await until("the roster to lose them", () => roster.participants.length === 3);
    await handsets.close();

    const seen = wiretap.sipTo(uri(witness)).join("");
    for (const sign of ["INVITE sip:", "<conference-info", "Batman", "anonymous-2"]) expect(seen).toContain(sign);
    expect(wiretap.media.join("")).toContain("anonymous-2@anonymous.invalid");
    for (const hidden of [caller, invitee]) {
      const name = new RegExp(hidden.name.replace(/\d+$/, ""), "i");
      expect(wiretap.sipTo(uri(hidden)).join("")).toMatch(name);
      const others = [caller, invitee, witness, first, second].filter((each) => each !== hidden);
      const packets = [...others.flatMap((other) => wiretap.sipTo(uri(other))), ...wiretap.media];
      expect(packets.filter((packet) => name.test(packet))).toEqual([]);
    }
  });
});

describe("QoE", () => {
  const government = { qoe: { profile: "government-use", wpsLevel: 2 }, user: { qoe: "government-use", wpsLevel: 2 } };
  const premium = { qoe: "premium", user: { qoe: "premium" } };

  it("refuses less than the group demands with 114, and more than the user may have with 115", async () => {
    const [ann, bo] = await several("ann bo", premium);
    const group = await handsets.group([ann, bo], { qoe: "premium" });
    await expect(ann.client.call(group, { qoe: "basic" })).rejects.toMatchObject(refusal(403, 114));
    await expect(ann.client.call(group, { qoe: "professional" })).rejects.toMatchObject(refusal(403, 115));
    const chief = await handsets.add("chief", government);
    const tooHigh = { qoe: { profile: "government-use", wpsLevel: 1 } };
    await expect(chief.client.invite(uri(bo), tooHigh)).rejects.toMatchObject(refusal(403, 115));

    const anns = await ann.client.call(group);
    expect([anns, ...(await sidesOf(anns, bo))].map(({ qoe }) => qoe)).toEqual(["premium", "premium"]);
    expect(await stack.get("/v1/sessions")).toMatchObject([{ qoe: "premium" }]);
    expect(await stack.metric("sip-edge", "talkburst_sip_admitted_total", '"premium"')).toBeGreaterThan(0);
  });

  it("displaces the lowest participant of a full session for a government call", async () => {
    const [low, [high, late], chief] = [
      await handsets.add("low"),
      await several("high late", premium),
      await handsets.add("chief", government),
    ];
    const group = await handsets.group([low, high, late, chief], { type: "chat", maxParticipantCount: 2 });
    for (const { client } of [low, high]) await client.join(group);
    await expect(late.client.join(group)).rejects.toMatchObject(refusal(486, 102));
    const chiefs = await chief.client.join(group);
    expect(await endingOf(low.session)).toMatchObject({ reason: "remote", preempted: true });
    expect(await burst(chiefs, [high.session])).toEqual([heardFrom(uri(chief))]);
    expect(await counted("session_preemptions_total", 'what="participant"', 'profile="basic"')).toBe(1);
  });

  // The last test, since the load that it leaves behind is reported for a moment longer.
  it("when congested refuses a basic call with 503, and releases a basic session for a government one", async () => {
    const [cy, di, ...low] = await several("cy di ann bo ed");
    const chief = await handsets.add("chief", government);
    const crowd = await Promise.all(Array.from({ length: LEGS - 4 }, () => handsets.add("crowd", premium)));
    const yard = await handsets.group(low, { type: "chat" });
    await low[0].client.join(yard);
    const lobby = await handsets.group(crowd, { type: "chat" });
    await crowd[0].client.join(lobby);
    await Promise.all(crowd.slice(1).map(({ client }) => client.join(lobby)));
    // The basic session fills the relay last, since a premium one that grew at this load would release it.
    for (const { client } of low.slice(1)) await client.join(yard);
    await until("the load to be known", async () => (await stack.instances("media-relay"))[0].load > 0.9);

    const attempt = () =>
      cy.client.invite(stack.uri("nobody")).catch(({ status, retryAfterSeconds }) => [status, retryAfterSeconds]);
    await expect.poll(attempt, PATIENTLY).toEqual([503, 10]);
    const urgent = await chief.client.invite(uri(di));
    for (const { session } of low) expect(await endingOf(session)).toMatchObject({ preempted: true });
    expect(await burst(urgent, await sidesOf(urgent, di))).toEqual([heardFrom(uri(chief))]);
    expect(crowd.filter(({ session }) => session.ending)).toEqual([]);
    expect(await counted("session_preemptions_total", 'what="session"', 'profile="basic"')).toBe(1);
  });
});
