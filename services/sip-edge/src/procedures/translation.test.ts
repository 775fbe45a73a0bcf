import { DispatchType, SessionType } from "@talkburst/contracts/call";
import { bodyParts, decodeText, parseNameAddress, tagOf } from "@talkburst/sip";
import { readConferenceInfo, readResourceList } from "@talkburst/sip-bodies";
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, it } from "vitest";
import { list, mixed, part, sdp } from "../testing/bodies.ts";
import { amended, type Phone } from "../testing/phone.ts";
import { ann, CORE, focus, invitation, Rig, type TestEdge, yard } from "../testing/rig.ts";

const bo = "sip:bo@example.com";
const offer = part("application/sdp", sdp);
let rig: Rig;
let edge: TestEdge;
let phone: Phone;

beforeAll(async () => {
  rig = await Rig.start();
  edge = await rig.edge();
});
beforeEach(async () => {
  phone = await rig.phone("udp", edge);
});
afterEach(() => rig.reset());
afterAll(() => rig.close());

async function send(method: string, headers = {}, body?, from = phone) {
  const draft = from.send(await from.authorised(from.draft(method, headers, body)));
  return { draft, ...(await rig.signal(method === "INVITE" ? "invite" : "initialRequest")) };
}

async function answered(status: number, more, headers = {}, from = phone) {
  const { draft, reply } = await send("INVITE", headers, sdp, from);
  await rig.respond(reply, status, more);
  return from.response(draft);
}

const fieldsOf = ({ headers }) => Object.fromEntries(headers.fields);

describe("refusals that need no identity", () => {
  const cid = { "Refer-To": "<cid:a@b>" };
  const conference = { Event: "conference" };

  it.each([
    ["NOTIFY (RFC 6665 4.1.3)", "NOTIFY", [{ "Content-Type": "message/sipfrag" }, "x"], 481, "warning", "nothing"],
    ["another event package (RFC 6665 4.2.1.1)", "SUBSCRIBE", [{ o: "reg" }], 489, "allow-events", "conference"],
    ["no event package", "SUBSCRIBE", [], 489, "allow-events", "conference"],
    ["the refer package outside a dialog", "SUBSCRIBE", [{ Event: "refer" }], 489, "warning", "within the dialog"],
    [
      "an Accept without the package's type",
      "SUBSCRIBE",
      [{ ...conference, Accept: "text/*" }],
      406,
      "warning",
      "conference-info",
    ],
    ["a malformed Expires", "SUBSCRIBE", [{ ...conference, Expires: "-1" }], 400, "warning", "Malformed Expires"],
    ["a long event id", "SUBSCRIBE", [{ Event: `conference;id=${"1".repeat(129)}` }], 400, "warning", "128"],
    [
      "a SUBSCRIBE without Contact",
      "SUBSCRIBE",
      [{ ...conference, Contact: undefined }],
      400,
      "warning",
      "Missing Contact",
    ],
    ["a filter", "SUBSCRIBE", [{ ...conference, "Content-Type": "text/xml" }, "<f/>"], 415, "accept", "sdp"],
    ["no Refer-To (RFC 3515 2.4.2)", "REFER", [], 400, "warning", "Missing Refer-To"],
    [
      "two Refer-To (RFC 3515 2.4.2)",
      "REFER",
      [{ r: `<${bo}>`, "Refer-To": `<${bo}>` }],
      400,
      "warning",
      "More than one",
    ],
    ["a malformed Refer-To", "REFER", [{ r: "<sip:bo" }], 400, "warning", "Malformed Refer-To"],
    ["a cid that names no part (RFC 5368)", "REFER", mixed([list("")], cid), 400, "warning", "No body part"],
    [
      "a cid that names no list",
      "REFER",
      mixed([part("text/plain", "x", { "Content-ID": "<a@b>" })], cid),
      400,
      "warning",
      "no resource list",
    ],
    [
      "a required priority that is unknown (RFC 4412 4.6.2)",
      "INVITE",
      [{ Require: "resource-priority", "Resource-Priority": "ets.0, wps.5" }],
      417,
      "accept-resource-priority",
      "wps.0,wps.1,wps.2,wps.3,wps.4",
    ],
  ])("%s", async (_, method, draft, status, name, value) => {
    const response = await phone.ask(phone.draft(method, ...draft));
    expect([response.status, response.headers.get(name)]).toEqual([status, expect.stringContaining(value)]);
  });

  it("OPTIONS tells the extensions, events and bodies (RFC 3261 11.2)", async () => {
    expect(fieldsOf(await phone.ask(phone.draft("OPTIONS")))).toMatchObject({
      Supported:
        "timer,multiple-refer,norefersub,path,outbound,recipient-list-invite,recipient-list-message,resource-priority",
      "Allow-Events": "conference,poc-settings",
      Accept: expect.stringContaining("application/resource-lists+xml,application/resource-lists-bitmap"),
    });
  });
});

describe("an initial INVITE", () => {
  it("names its recipients in a resource list (RFC 5366, RFC 5364)", async () => {
    const entries = `<entry uri="sip:bo@127.0.0.1;uriusage=User"/><entry uri="tel:+1-555" cp:copyControl="bcc"/>`;
    const { content } = await send("INVITE", ...mixed([offer, list(entries)], { Require: "recipient-list-invite" }));
    expect(content.recipients).toEqual({
      entries: [
        { address: bo, usage: "user", hidden: false },
        { address: "tel:+1555", hidden: true },
      ],
    });
    expect(content.enclosures).toBeUndefined();
  });

  it.each([
    ["binary", Uint8Array.of(0x80, 0xff)],
    ["BASE64", "gP\r\n8="],
  ])("names its recipients in a Bit Map, in %s (PoC Control Plane 5, Bit Map)", async (encoding, bytes) => {
    const bitMap = part("application/resource-list-bitmap", bytes, { "Content-Transfer-Encoding": encoding });
    const { content } = await send("INVITE", ...mixed([offer, bitMap]));
    expect([...content.recipients!.bitMap!]).toEqual([0x80, 0xff]);
  });

  it.each([
    ["a list that is no XML", [list("<entry")], {}, 400, "Malformed resource list: "],
    [
      "an entry that is no PoC Address",
      [list('<entry uri="mailto:x@y&#13;&#10;"/>')],
      {},
      400,
      "no PoC Address: mailto:x@y",
    ],
    [
      "broken base64",
      [part("application/resource-lists-bitmap", "g", { "Content-Transfer-Encoding": "base64" })],
      {},
      400,
      "base64",
    ],
    ["a Bit Map beside a list", [list(""), part("application/resource-lists-bitmap", "g")], {}, 400, "only list"],
    ["more than 4 KiB of headers for invitees", [], { s: "ä".repeat(2048) }, 413, "(Subject) may have 4096 bytes"],
    [
      "more than 4 KiB of headers in a part",
      [part("text/plain", "x", { "Content-Description": "x".repeat(4096) })],
      {},
      413,
      "Content-*",
    ],
  ])("is refused for %s", async (_, parts, headers, status, cause) => {
    const response = await phone.ask(
      await phone.authorised(phone.draft("INVITE", ...mixed([offer, ...parts], headers))),
    );
    expect([response.status, response.headers.get("warning")]).toEqual([status, expect.stringContaining(cause)]);
    expect(rig.signals).toEqual([]);
  });

  it("has its WPS level read, and other namespaces ignored (RFC 4412)", async () => {
    const required = { Require: "resource-priority", "Resource-Priority": "ets.0, WPS.2" };
    expect((await send("INVITE", required, sdp)).content.wpsLevel).toBe(2);
    expect((await send("INVITE", { "Resource-Priority": "dsn.flash" }, sdp)).content.wpsLevel).toBeUndefined();
  });

  it("passes its enclosures and non-PoC feature tags on to an invitee (PoC Control Plane 5, RFC 3841, RFC 5621)", async () => {
    const png = Uint8Array.of(0, 255, 13, 10, 13, 10, 45, 45);
    const about = {
      "content-id": "<p@q>",
      "Content-Disposition": "icon;handling=required",
      "Content-Length": "1",
      Via: "x",
    };
    const { content, reply } = await send(
      "INVITE",
      ...mixed([part("Image/PNG", png, about), offer, offer], {
        s: "Gate\u001b4",
        "Alert-Info": "<http://a.invalid/1>, <http://a.invalid/2>",
        "Call-Info": "<cid:p@q>;purpose=icon",
        a: '*;+g.poc.talkburst;require;explicit, *;+G.PoC.dispatcher;video;language="de,en";require',
        j: "*;automata, *;+g.poc.groupad",
      }),
    );
    expect(content.enclosures!.media).toMatchObject([{ type: "image/png", required: true }]);

    await rig.request(invitation(reply.flow, { enclosures: content.enclosures, statement: { focus, sdp } }));
    const invite = await phone.request("INVITE");
    expect(invite.headers.copy("Subject", "Alert-Info", "Call-Info", "Accept-Contact", "Reject-Contact")).toEqual([
      ["Subject", "Gate 4"],
      ["Alert-Info", "<http://a.invalid/1>"],
      ["Alert-Info", "<http://a.invalid/2>"],
      ["Call-Info", "<cid:p@q>;purpose=icon"],
      ["Accept-Contact", "*;+g.poc.talkburst;require;explicit"],
      ["Accept-Contact", '*;video;language="de,en";require'],
      ["Reject-Contact", "*;automata"],
    ]);
    const [description, picture, more] = bodyParts(invite);
    expect([decodeText(description.content), [...picture.content], more]).toEqual([sdp, [...png], undefined]);
    expect(fieldsOf(picture)).toEqual({
      "Content-Type": "Image/PNG",
      "Content-ID": "<p@q>",
      "Content-Disposition": "icon;handling=optional",
    });
  });
});

describe("REFER", () => {
  it("outside a dialog opens one, in which NOTIFY tells the outcome (RFC 3515)", async () => {
    const route = "<sip:p.invalid;lr>";
    const refer = await send("REFER", { "Refer-To": `<${bo}>`, "Record-Route": route });
    expect(refer).toMatchObject({ user: ann, method: "REFER", target: { address: yard }, fromTag: "a1" });
    expect(refer.content).toMatchObject({
      recordRoute: [route],
      recipients: { entries: [{ address: bo, method: undefined }] },
      refer: { silent: false, dispatcher: false },
    });
    await rig.respond(refer.reply, 202, { statement: { focus } });
    const accepted = await phone.response(refer.draft, 202);
    expect(fieldsOf(accepted)).toMatchObject({ "Record-Route": route, Contact: expect.stringContaining("isfocus") });

    const { dialogId, callId } = refer;
    const notification = {
      event: "refer",
      eventId: "2",
      state: { $case: "terminated", value: "noresource" },
      body: { $case: "outcome", value: { status: 486, warning: { code: 102, text: "Too many participants" } } },
      version: 0,
    };
    const command = { method: "NOTIFY", dialogId, callId, toTag: "a1", route: [route], notification, language: "de" };
    await rig.request(invitation(refer.reply.flow, command));
    const notify = await phone.request("NOTIFY");
    expect(tagOf(notify.from)).toBe(tagOf(accepted.to));
    expect(fieldsOf(notify)).toMatchObject({
      Route: route,
      Event: "refer;id=2",
      "Subscription-State": "terminated;reason=noresource",
      "Content-Type": "message/sipfrag;version=2.0",
    });
    expect(decodeText(notify.body)).toBe(
      'SIP/2.0 486 Busy Here\r\nWarning: 399 example.com "102 Zu viele Teilnehmer"\r\n',
    );
    phone.answer(notify, 481);
    expect(await rig.signal("response")).toMatchObject({ user: ann, dialogId, method: "NOTIFY", status: 481 });

    phone.send(phone.within(accepted, "SUBSCRIBE", 3, { Event: "refer;id=2", Expires: "0" }));
    expect((await rig.signal("request")).content.subscribe).toMatchObject({
      event: "refer",
      eventId: "2",
      expiresSeconds: 0,
    });
  });

  it("within a dialog names several targets, and asks for no NOTIFY (RFC 5368, RFC 4488)", async () => {
    const ok = await answered(200, { statement: { focus } });
    const identity = parseNameAddress(ok.headers.get("contact")!)!.uri;
    const entries = [`${bo}?method=bye`, `${identity};method=BYE`].map((uri) => `<entry uri="${uri}"/>`).join("");
    const [headers, body] = mixed([part("text/plain", "hi"), list(entries, { "Content-ID": "<a+b@c>" })], {
      "Refer-To": "<cid:a%2Bb@c>",
      Require: "multiple-refer, norefersub",
      "Refer-Sub": "FALSE",
    });
    const draft = phone.send({ ...phone.within(ok, "REFER", 3, headers), body });
    const { content, reply } = await rig.signal("request");
    expect(content).toMatchObject({ refer: { silent: true }, enclosures: { media: [{ type: "text/plain" }] } });
    expect(content.recipients!.entries).toEqual([
      { address: bo, method: "BYE", hidden: false },
      { address: yard, sessionId: focus.sessionId, method: "BYE", hidden: false },
    ]);
    await rig.respond(reply, 200, { silent: true });
    expect((await phone.response(draft)).headers.get("refer-sub")).toBe("false");

    const foreign = await phone.ask(phone.within(ok, "REFER", 4, { "Refer-To": "<http://a.invalid/>" }));
    expect([foreign.status, foreign.reason]).toEqual([400, "Refer-To is no PoC Address: http://a.invalid/"]);
  });

  it("takes a list that is its whole body, and a method outside angle brackets", async () => {
    const headers = { "Refer-To": "<cid:a@b>", "Content-ID": "<a@b>", c: "application/resource-lists+xml" };
    const whole = await send("REFER", { ...headers, "Content-Type": undefined }, list(`<entry uri="${bo}"/>`).content);
    expect(whole.content).toMatchObject({ recipients: { entries: [{ address: bo }] }, enclosures: undefined });
    const bare = await send("REFER", { "Refer-To": `${bo};method=BYE` });
    expect(bare.content.recipients!.entries[0]!.method).toBe("BYE");
  });

  it("has the feature tags of its Refer-To URI passed on, not its own (PoC Control Plane 5, RFC 3841)", async () => {
    const wish = encodeURIComponent("*;+g.poc.dispatcher;video;require;explicit");
    const referTo = `<${bo}?Accept-Contact=${wish}&Reject-Contact=*%3Bautomata>`;
    const { content } = await send("REFER", { "Refer-To": referTo, "Accept-Contact": "*;audio" });
    expect(content).toMatchObject({
      refer: { dispatcher: true },
      enclosures: { acceptContact: ["*;video;require;explicit"], rejectContact: ["*;automata"] },
    });
    const transfer = await send("REFER", { "Refer-To": `<${bo}>`, "Accept-Contact": "*;+g.poc.dispatcher" });
    expect(transfer.content).toMatchObject({ refer: { dispatcher: true }, enclosures: undefined });
  });

  it("with a list has those feature tags passed on that all its entries share (PoC Control Plane 5.13)", async () => {
    const entries = [
      `${bo}?Accept-Contact=*%3Bvideo%2C*%3Baudio&amp;Reject-Contact=*%3Bautomata&amp;j=*%3Btext`,
      "sip:cy@example.com?Reject-Contact=*%3Bautomata&amp;a=*%3Bvideo",
    ].map((uri) => `<entry uri="${uri}"/>`);
    const request = mixed([list(entries.join(""), { "Content-ID": "<a@b>" })], { "Refer-To": "<cid:a@b>" });
    const { content } = await send("REFER", ...request);
    expect(content.enclosures).toMatchObject({ acceptContact: ["*;video"], rejectContact: ["*;automata"] });
  });
});

describe("SUBSCRIBE", () => {
  it.each([
    ["in full", false],
    ["limited", true],
  ])("is answered, and NOTIFY has the Participant Information %s (RFC 6665, RFC 4575)", async (_, limited) => {
    const Event = `conference;id=7${limited ? ";limited" : ""}`;
    const { draft, reply, content } = await send("SUBSCRIBE", { Event, Expires: "600", Accept: "application/*" });
    expect(content.subscribe).toEqual({ event: "conference", eventId: "7", expiresSeconds: 600, limited });
    await rig.respond(reply, 200, { expiresSeconds: 300, statement: { focus } });
    const ok = await phone.response(draft, 200);
    expect(ok.headers.get("expires")).toBe("300");

    const user = { shownAs: { address: bo, displayName: "<Bo>" }, onHold: true, dialedOut: true, role: "dispatcher" };
    const value = { full: false, limited, displayName: "Yard", userCount: 2, users: [user], gone: [ann] };
    const state = { $case: "active", value: 299 };
    const notification = { event: "conference", state, body: { $case: "conference", value }, version: 3 };
    await rig.request(invitation(reply.flow, { method: "NOTIFY", toTag: "a1", notification }));
    const notify = await phone.request("NOTIFY");
    expect(fieldsOf(notify)).toMatchObject({ Event: "conference", "Subscription-State": "active;expires=299" });
    const endpoint = limited ? {} : { status: "on-hold", joiningMethod: "dialed-out" };
    expect(readConferenceInfo(notify.body).value).toEqual({
      entity: parseNameAddress(ok.headers.get("contact")!)!.uri,
      version: 3,
      state: "partial",
      displayName: "Yard",
      userCount: 2,
      users: [{ uri: bo, displayName: "<Bo>", role: "dispatcher", ...endpoint }],
      gone: [ann],
    });
  });

  it.each([
    ["type", "application/vnd.oma.poc.limited-participant-info+xml", "x"],
    ["root namespace", "application/xml", '<p:r xmlns:p="urn:oma:xml:poc:limited-participant-info-req"/>'],
  ])("asks for Limited Participant Information by the %s of its body", async (_, type, body) => {
    const { content } = await send("SUBSCRIBE", { Event: "conference", "Content-Type": type }, body);
    expect(content.subscribe!.limited).toBe(true);
  });
});

describe("a response", () => {
  it("has its warnings in the request's language, or else the dialog's (PoC Control Plane 5.6)", async () => {
    const warnings = {
      warning: { code: 115, text: "premium QoE Profile not authorized", variable: "premium" },
      moreWarnings: [
        { code: 108, text: "Media content in INVITE discarded" },
        { code: 0, text: "Ours" },
      ],
    };
    const texts = async (header, language) =>
      (await answered(403, { ...warnings, language }, { "Accept-Language": header })).headers.all("warning");
    const german = [
      "115 Keine Berechtigung für das QoE-Profil premium",
      "108 Medieninhalt im INVITE verworfen",
      "Ours",
    ];
    const expected = german.map((text) => `399 example.com "${text}"`);
    expect(await texts("fr, de-AT;q=0.5", "en")).toEqual(expected);
    expect(await texts(undefined, "de")).toEqual(expected);
    expect((await texts("en", "de"))[0]).toContain("115 premium QoE Profile not authorized");
    expect((await send("INVITE", { "Accept-Language": "de" }, sdp)).content.language).toBe("de");
  });

  it("lists a group's members (RFC 5318)", async () => {
    const { headers, body } = await answered(403, {
      roll: { group: yard, parties: [{ address: bo, displayName: "B&o" }] },
    });
    expect(headers.get("content-type")).toBe("application/resource-lists+xml");
    expect(headers.get("p-refused-uri-list")).toBe(
      `<${yard}>;members="cid:${headers.get("content-id")!.slice(1, -1)}"`,
    );
    expect(readResourceList(body).value).toEqual([{ uri: bo, displayName: "B&o" }]);
  });

  it("leaves out a roll that would not fit a datagram, and says so", async () => {
    const parties = Array.from({ length: 2000 }, (_, n) => ({ address: `sip:user${n}@example.com`, displayName: "" }));
    const { headers, body } = await answered(403, { roll: { group: yard, parties } });
    expect([body.length, headers.get("p-refused-uri-list")]).toEqual([0, undefined]);
    expect(headers.get("warning")).toContain("does not fit a datagram");
    const overTcp = await rig.phone("tcp", edge);
    const { reply } = await send("INVITE", {}, sdp, overTcp);
    await rig.respond(reply, 403, { roll: { parties } });
    // The phone reads no more than the head of so large a message.
    const large = await overTcp.take("the response", (frame) => frame.kind === "malformed");
    expect(Number(large.headers.get("content-length"))).toBeGreaterThan(65_507);
  });

  it("tells in a 415 which media would be taken (RFC 3261 21.4.13)", async () => {
    const { headers } = await answered(415, { acceptable: { types: ["image/*", "text/plain"] } });
    expect(headers.list("accept")).toEqual(expect.arrayContaining(["application/sdp", "image/*", "text/plain"]));
  });

  it.each([
    ["session=adhoc", { type: SessionType.ADHOC }],
    ["session=1-1", { type: SessionType.ONE_TO_ONE }],
    ["session=prearranged;dispatch=entire-group", { dispatch: DispatchType.ENTIRE_GROUP }],
    ["session=prearranged;dispatch=sub-group", { dispatch: DispatchType.SUB_GROUP }],
  ])("has %s in the session identity and the group's address (PoC Control Plane 5.7)", async (parameters, more) => {
    const statement = { focus: { ...focus, ...more }, asserted: { address: yard, displayName: "" } };
    expect(fieldsOf(await answered(200, { statement }))).toMatchObject({
      Contact: expect.stringContaining(`;${parameters}>;isfocus`),
      "P-Asserted-Identity": `<${yard};${parameters}>`,
    });
  });
});

describe("a request of ours", () => {
  it("asks for a dispatcher, and states privacy and priority, in the ACK too (PoC Control Plane 5.8, RFC 3323)", async () => {
    const command = invitation(await rig.flowOf(phone), {
      anonymous: true,
      wpsLevel: 0,
      statement: { focus, dispatcher: true },
    });
    await rig.request(command);
    const invite = await phone.request("INVITE");
    expect(fieldsOf(invite)).toMatchObject({
      Contact: expect.stringMatching(/;\+g\.poc\.dispatcher$/),
      Privacy: "id",
      "Resource-Priority": "wps.0",
      "Allow-Events": "conference",
    });
    await rig.request({ ...command, method: "ACK", toTag: "b1", statement: {} });
    expect((await phone.request("ACK")).headers.get("resource-priority")).toBe("wps.0");

    await rig.request({ ...command, cseq: 2, toTag: "b1" });
    const again = await phone.take("the re-INVITE", (frame) => frame.kind === "request" && frame.cseq.number === 2);
    const demand = "*;+g.poc.dispatcher;require;explicit";
    expect(invite.headers.all("accept-contact")).toEqual(["*;+g.poc.talkburst;require;explicit", demand]);
    expect(again.headers.all("accept-contact")).toEqual([demand]);
  });

  it("gives pre-emption as the reason of a BYE (RFC 4411)", async () => {
    const bye = { method: "BYE", toTag: "b1", preemptionCause: 1, reason: "UA Preemption" };
    await rig.request(invitation(await rig.flowOf(phone), bye));
    expect((await phone.request("BYE")).headers.get("reason")).toBe('preemption;cause=1;text="UA Preemption"');
  });

  it("learns the invitee's Nick Name from a trusted core's response (PoC Control Plane 5.4)", async () => {
    const core = await rig.phone("udp", edge, CORE);
    core.send(amended(core.draft("INVITE"), { "P-Asserted-Identity": `<${ann}>` }));
    await rig.request(invitation((await rig.signal("invite")).reply.flow));
    core.answer(await core.request("INVITE"), 200, { headers: [["P-Asserted-Identity", `"Änn" <${ann}>`]] });
    expect((await rig.signal("response")).identityDisplayName).toBe("Änn");
  });
});
