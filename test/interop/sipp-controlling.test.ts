import { until } from "@talkburst/runtime/testing";
import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import { Capture } from "../support/capture.ts";
import { Handsets, sidesOf } from "../support/handsets.ts";
import { dispatchedBy, membersMay } from "../support/rules.ts";
import { received, sipp } from "../support/sipp.ts";
import { TestStack } from "../support/stack.ts";

/** The scenarios that assert an identity are run from here. */
const CORE = "127.0.0.2";
const feature = "+g.poc.talkburst";
const DISPATCHER = ";+g.poc.dispatcher";
let stack: TestStack;
let handsets: Handsets;
let capture: Capture;
let count = 0;

beforeAll(async () => {
  stack = await TestStack.start({ trustedPeers: CORE });
  handsets = new Handsets(stack);
  capture = await Capture.start(`port ${stack.sipPort}`);
});
afterEach(() => handsets.close());
afterAll(async () => {
  await capture?.discard();
  await stack?.stop();
});

const header = (message, name) => new RegExp(`^${name}: (.*?)\r?$`, "m").exec(message)?.[1];
const REGISTERED = /SIP\/2.0 200/;

async function sippUser(fields = {}) {
  const user = `sipp-${++count}`;
  await stack.putUser(user, fields);
  return user;
}

describe.each(["udp", "tcp"])("SIPp over %s", (transport) => {
  /** A dispatch group of SIPp's user, a dispatcher and a fleet member. */
  async function fleet({ mayDispatch }) {
    const user = await sippUser();
    const [desk, driver] = [await handsets.add("desk", { dispatcher: true }), await handsets.add("driver")];
    const rules = dispatchedBy(desk.client.uri, ...(mayDispatch ? [stack.uri(user)] : []));
    return { user, desk, driver, group: await stack.putGroup(`${user}-fleet`, [user, desk.name, driver.name], rules) };
  }

  async function refusalOf(user, target, tags) {
    const trace = await sipp(stack, { scenario: "refused", transport, user, keys: { target, feature, tags } });
    return received(trace, "SIP/2.0 4").at(-1);
  }

  it("calls the entire group as its dispatcher, and transfers the role by REFER", async () => {
    const { user, desk, driver, group } = await fleet({ mayDispatch: true });
    const trace = await sipp(stack, {
      scenario: "transfer",
      autoAnswer: true,
      transport,
      user,
      from: CORE,
      keys: { target: `${group};session=prearranged;dispatch=entire-group`, successor: desk.client.uri },
      meanwhile: async (traced) => {
        await Promise.all([traced(/Subscription-State: terminated/), traced(/^UPDATE /m), driver.told()]);
        expect(desk.session).toMatchObject({ role: "dispatcher", caller: { uri: stack.uri(user) } });
        expect(driver.session).toMatchObject({ role: "fleet-member", dispatch: "entire-group" });
        await desk.session.endForAll();
      },
    });
    const reports = received(trace, "NOTIFY");
    for (const report of reports) expect(header(report, "Event")).toMatch(/^refer/);
    expect(header(reports.at(-1), "Content-Type")).toMatch(/^message\/sipfrag/);
    expect(reports.at(-1)).toMatch(/terminated.*\r\n\r\nSIP\/2.0 200 /s);
    expect(header(received(trace, "UPDATE")[0], "Contact")).not.toContain(DISPATCHER);
  });

  it("is invited by a dispatcher, with the dispatch type in Contact and P-Asserted-Identity", async () => {
    const { user, desk, group } = await fleet({ mayDispatch: false });
    const meanwhile = async (traced) => {
      await traced(REGISTERED);
      const session = await desk.client.dispatch(group);
      await traced(/^ACK /m);
      await session.hangUp();
    };
    const trace = await sipp(stack, { scenario: "stand-by", incoming: "answer", transport, user, meanwhile });
    const [invitation] = received(trace, "INVITE");
    expect(header(invitation, "Contact")).toMatch(/;session=prearranged;dispatch=entire-group>;isfocus;/);
    expect(header(invitation, "P-Asserted-Identity")).toBe(`<${group};session=prearranged;dispatch=entire-group>`);
    expect(invitation).not.toContain(DISPATCHER);
  });

  it("gets a fleet member's call as a dispatcher, with the feature tag", async () => {
    const { user, driver, group } = await fleet({ mayDispatch: true });
    const meanwhile = async (traced) => {
      await traced(REGISTERED);
      const session = await driver.client.call(group);
      expect(session).toMatchObject({ dispatch: "sub-group", role: "fleet-member" });
      await traced(/^ACK /m);
      await session.hangUp();
    };
    const run = { scenario: "stand-by", incoming: "answer", transport, user, keys: { tags: DISPATCHER }, meanwhile };
    const [invitation] = received(await sipp(stack, run), "INVITE");
    expect(invitation).toContain(`Accept-Contact: *${DISPATCHER};require;explicit`);
    expect(header(invitation, "Contact")).toMatch(/;dispatch=sub-group>;isfocus;.*\+g.poc.dispatcher/);
    expect(header(invitation, "Referred-By")).toContain(driver.client.uri);
  });

  it("is refused as a dispatcher with 113 when it is none, and with 110 while another is active", async () => {
    const closed = await fleet({ mayDispatch: false });
    expect(await refusalOf(closed.user, `${closed.group};dispatch=entire-group`, DISPATCHER)).toMatch(
      /^SIP\/2.0 403 .*"113 User is not a dispatcher for the group"/s,
    );
    const { user, desk, driver, group } = await fleet({ mayDispatch: true });
    await desk.client.dispatch(group, { members: driver.client.uri });
    expect(await refusalOf(user, `${group};dispatch=entire-group`, DISPATCHER)).toMatch(
      /^SIP\/2.0 486 .*"110 Dispatch group has already another active dispatcher"/s,
    );
  });

  it("makes an ad-hoc session from a resource list, and subscribes to its participants", async () => {
    const user = await sippUser();
    const [ann, bo] = [await handsets.add("ann"), await handsets.add("bo")];
    const run = { transport, user, from: CORE };
    let notices = [];
    const watch = async (traced) => {
      await traced(/<\/conference-info>/);
      await bo.session.hangUp();
      await traced(/state="partial"/);
      await ann.session.hangUp();
    };
    await sipp(stack, {
      ...run,
      scenario: "adhoc",
      keys: { target: stack.uri("poc-factory"), first: ann.client.uri, second: bo.client.uri },
      meanwhile: async (traced) => {
        await Promise.all([traced(/^ACK /m), ann.told(), bo.told()]);
        expect(ann.session).toMatchObject({ type: "adhoc", caller: { uri: stack.uri(user) } });
        const keys = { target: ann.session.identity };
        notices = received(await sipp(stack, { ...run, scenario: "subscribe", keys, meanwhile: watch }), "NOTIFY");
      },
    });
    const [full] = notices;
    expect(header(full, "Content-Type")).toBe("application/conference-info+xml");
    expect(full).toContain('state="full"');
    expect([...full.matchAll(/<user entity="(.*?)"/g)].map(([, entity]) => entity).sort()).toEqual(
      [ann.client.uri, bo.client.uri, stack.uri(user)].sort(),
    );
    const partial = notices.find((notice) => notice.includes('state="partial"'));
    expect(partial).toContain(bo.client.uri);
    expect(partial).not.toContain(ann.client.uri);
    expect(header(notices.at(-1), "Subscription-State")).toBe("terminated;reason=noresource");
  });

  it("is refused as a focus with 105, and given the group's members (RFC 5318)", async () => {
    const [user, other] = [await sippUser(), await sippUser()];
    const group = await stack.putGroup(`${user}-group`, [user, other]);
    const refusal = await refusalOf(user, group, ";isfocus");
    expect(refusal).toMatch(/^SIP\/2.0 403 .*"105 Isfocus already assigned"/s);
    expect(header(refusal, "P-Refused-URI-List")).toContain(group);
    expect(refusal).toContain("application/resource-lists+xml");
    for (const member of [user, other]) expect(refusal).toContain(`<entry uri="${stack.uri(member)}"`);
  });

  it("displaces the lowest participant of a full session by Resource-Priority, whose BYE says why", async () => {
    const [low, chief] = [await sippUser(), await sippUser({ qoe: "government-use", wpsLevel: 1 })];
    const high = await handsets.add("high", { qoe: "premium", user: { qoe: "premium" } });
    const fields = { type: "chat", maxParticipantCount: 2, rules: [membersMay("allow-expelling")] };
    const target = await stack.putGroup(`${low}-group`, [low, chief, high.name], fields);
    const run = { scenario: "prioritised", transport, from: CORE };
    const session = await high.client.join(target);
    const roster = await high.client.watch(target);
    const present = () => roster.participants.map(({ uri }) => uri).sort();

    const displace = () =>
      sipp(stack, {
        ...run,
        user: chief,
        keys: { target, qoe: "government-use", priority: "wps.1" },
        meanwhile: async (traced) => {
          await traced(/^ACK /m);
          await expect.poll(present, { timeout: 15_000 }).toEqual([high.client.uri, stack.uri(chief)]);
          await session.endForAll();
        },
      });
    const trace = await sipp(stack, {
      ...run,
      user: low,
      // The highest priority of a namespace that is not ours counts for nothing.
      keys: { target, qoe: "basic", priority: "dsn.flash-override" },
      meanwhile: (traced) => traced(/^ACK /m).then(displace),
    });
    expect(header(received(trace, "BYE")[0], "Reason")).toMatch(/^preemption;cause=1;text="displaced/);
  });
});

describe("tshark, on all of that and on what only our client sends", () => {
  const read = async (filter, ...fields) => {
    const decodeAs = [`udp.port==${stack.sipPort},sip`, `tcp.port==${stack.sipPort},sip`];
    const rows = await capture.read(filter, fields, decodeAs);
    return [...new Set(rows.map((row) => Object.values(row).join(" ").trim()))].toSorted();
  };

  beforeAll(async () => {
    const [bo, cy, di] = await Promise.all(["bo", "cy", "di"].map((name) => handsets.add(name)));
    const user = { bitMap: [bo.client.uri] };
    const ann = await handsets.add("ann", { user, language: "de", anonymous: { nickName: "Änn" } });
    const session = await ann.client.invite(
      { bitMap: [0] },
      {
        subject: "Fire in hall 3",
        alertInfo: ["https://media.invalid/siren.wav"],
        callInfo: [{ uri: "https://media.invalid/ann.png", purpose: "icon" }],
        media: [{ type: "text/plain", content: Buffer.from("Use the north gate") }],
      },
    );
    const roster = await ann.client.watch(session.identity, { limited: true });
    const both = [cy.client.uri, di.client.uri];
    await session.add(both, { acceptContact: [{ features: { video: true } }] });
    await sidesOf(session, bo, cy, di);
    await bo.session.hold();
    await session.expel(both);
    await session.endForAll();
    await until("the roster to end", () => roster.ending);
    await expect(ann.client.rejoin(session.identity)).rejects.toMatchObject({ warning: { code: 132 } });
    await handsets.close();
    await capture.stop();
  });

  it("decodes every packet as SIP, with no expert warning", async () => {
    // The kernel's repeats of TCP segments, and their receipts, say nothing about SIP.
    const undecoded = "(udp or tcp.len > 4) and not (sip or stun or tcp.analysis.retransmission or tcp.reassembled_in)";
    expect(await read(undecoded, "frame.number", "frame.protocols", "_ws.col.Info")).toEqual([]);
    const doubtful = "sip and ((_ws.expert.severity >= warning and not tcp.options.sack.dsack) or _ws.malformed)";
    expect(await read(doubtful, "_ws.col.Info", "frame.protocols", "_ws.expert.message")).toEqual([]);
  });

  it("reads the events, the lists and the cause of pre-emption", async () => {
    const packages = await read('sip.Method == "NOTIFY" and udp and sip.Content-Length > 0', "sip.Content-Type");
    expect(packages.map((type) => type.replace(/;.*/, ""))).toEqual([
      "application/conference-info+xml",
      "message/sipfrag",
    ]);
    expect(await read('sip.Method == "INVITE" and xml.tag contains "<entry"', "mime_multipart.type")).toEqual([
      "multipart/mixed",
    ]);
    expect(await read('sip.Method == "REFER" and xml', "sip.Require")).toEqual(["multiple-refer"]);
    expect(await read('sip.Reason contains "preemption"', "sip.Method", "sip.reason_protocols")).toEqual([
      "BYE preemption",
    ]);
  });
});
