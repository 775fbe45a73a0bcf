import { SessionType } from "@talkburst/contracts/call";
import { bodyParts, decodeText, parseNameAddress, tagOf } from "@talkburst/sip";
import {
  GROUP_ADVERTISEMENT_TYPE,
  POC_SETTINGS_TYPE,
  readGroupAdvertisement,
  writeGroupAdvertisement,
  writePocSettings,
} from "@talkburst/sip-bodies";
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, it } from "vitest";
import { list, mixed, part, sdp } from "../testing/bodies.ts";
import type { Phone } from "../testing/phone.ts";
import { ann, CORE, focus, invitation, Rig, type TestEdge, yard } from "../testing/rig.ts";

const bo = "sip:bo@example.com";
const factory = "sip:poc-factory@example.com";
let rig: Rig;
let edge: TestEdge;
let other: TestEdge;
let phone: Phone;

beforeAll(async () => {
  rig = await Rig.start();
  edge = await rig.edge({ flowTimer: "90s" });
  other = await rig.edge({}, [edge]);
});
beforeEach(async () => {
  phone = await rig.phone("udp", edge);
});
afterEach(() => rig.reset());
afterAll(() => rig.close());

const fieldsOf = ({ headers }) => Object.fromEntries(headers.fields);
const draftTo = (uri: string, method: string, headers = {}, body?) => ({ ...phone.draft(method, headers, body), uri });

async function send(draft, kind, from = phone) {
  return { draft: from.send(await from.authorised(draft)), ...(await rig.signal(kind)) };
}

/** The response to a request that is refused before its sender is known, or else after. */
async function refusalOf(draft, known: boolean) {
  const response = await phone.ask(known ? await phone.authorised(draft) : draft);
  expect(rig.signals).toEqual([]);
  return [response.status, response.headers.get("warning")];
}

describe("PUBLISH (RFC 3903 6)", () => {
  const document = writePocSettings({ entity: "<urn:uuid:1>", answersAutomatically: false, alertsBarred: true });
  const publish = (headers = {}, body: string | undefined = document, uri = ann) =>
    draftTo(uri, "PUBLISH", { Event: "poc-settings", "Content-Type": POC_SETTINGS_TYPE, ...headers }, body);

  it("brings a client's settings to its aggregate, and an entity-tag back", async () => {
    const signal = await send(publish({ Expires: "7200", "Record-Route": "<sip:p.invalid;lr>" }), "publish");
    expect(signal).toMatchObject({ user: ann, entityTag: undefined, expiresSeconds: 7200 });
    expect(signal.settings).toEqual({ entity: "urn:uuid:1", answersAutomatically: false, alertsBarred: true });
    await rig.respond(signal.reply, 200, { entityTag: "e1", expiresSeconds: 3600 });
    const ok = await phone.response(signal.draft, 200);
    expect(fieldsOf(ok)).toMatchObject({ "SIP-ETag": "e1", Expires: "3600" });
    expect(ok.headers.copy("Record-Route", "Contact")).toEqual([]);
    expect(await edge.metric("talkburst_sip_admitted_total", { method: "PUBLISH", profile: "basic" })).toBe(1);
  });

  it.each([
    [412, {}, "Conditional Request Failed", {}],
    [423, { minExpiresSeconds: 60 }, "Interval Too Brief", { "Min-Expires": "60" }],
    [
      500,
      { retryAfterSeconds: 1, warning: { code: 131, text: `Invalid URI ${ann}`, variable: ann } },
      "Server Internal Error",
      { "Retry-After": "1", Warning: `399 example.com "131 Ungültiger URI ${ann}"` },
    ],
  ])("refreshes by SIP-If-Match without a body, and may get %i", async (status, more, reason, fields) => {
    const headers = { "SIP-If-Match": "e1", Expires: "5", To: `<${ann}>;tag=old`, "Accept-Language": "de" };
    const signal = await send(publish(headers, ""), "publish");
    expect(signal).toMatchObject({ entityTag: "e1", expiresSeconds: 5, settings: undefined });
    await rig.respond(signal.reply, status, more);
    const response = await phone.response(signal.draft, status);
    expect({ reason: response.reason, ...fieldsOf(response) }).toMatchObject({ reason, ...fields });
  });

  it.each([
    ["no Event", [{ Event: undefined }], false, 489, "poc-settings"],
    ["two entity-tags", [{ "SIP-If-Match": "a, b" }], false, 400, "one entity-tag"],
    ["a malformed Expires", [{ Expires: "soon" }], false, 400, "Expires"],
    ["neither a body nor an entity-tag", [{}, ""], false, 400, "needs a body"],
    ["another type of body", [{ "Content-Type": "text/xml" }], false, 415, POC_SETTINGS_TYPE],
    ["another user's address", [{}, document, bo], true, 403, "own address"],
    ["no address", [{}, document, "sip:example.com"], true, 404, "names no"],
    ["two entities", [{}, '<poc-settings><entity id="a"/><entity id="b"/></poc-settings>'], true, 400, "one entity"],
  ])("is refused with %s", async (_, request, known, status, cause) => {
    expect(await refusalOf(publish(...request), known)).toEqual([status, expect.stringContaining(cause)]);
  });
});

describe("MESSAGE (RFC 3428)", () => {
  const alerts = { "Accept-Contact": "*;+g.poc.talkburst;require;explicit", "Content-Type": "text/plain" };
  const advertises = { "Accept-Contact": "*;+g.poc.groupad;require;explicit" };
  const asDocument = { ...advertises, "Content-Type": GROUP_ADVERTISEMENT_TYPE };
  const advertising = (uri: string, count = 1, note = "Join <us>") =>
    writeGroupAdvertisement({ note, groups: Array(count).fill({ uri, displayName: "Yard", type: "chat" }) });
  const message = (headers, body?, uri = bo) => draftTo(uri, "MESSAGE", headers, body);
  const from = { address: bo, displayName: "Bo" };
  const outgoing = (flow, more) =>
    invitation(flow, { method: "MESSAGE", from, statement: { asserted: from }, ...more });

  it.each([
    ["no text", {}, undefined, ""],
    ["UTF-8", {}, "Rückruf", "Rückruf"],
    ["another charset", { "Content-Type": "text/plain;charset=ISO-8859-1" }, Uint8Array.of(0x52, 0xfc), "Rü"],
  ])("is an Instant Personal Alert with %s, and opens no dialog", async (_, headers, body, text) => {
    const more = { From: `"Ann" <${ann}>;tag=a1`, Privacy: "id", Subject: "Gate", j: "*;automata", ...headers };
    const signal = await send(message({ ...alerts, ...more }, body), "message");
    expect(signal).toMatchObject({
      user: ann,
      id: expect.stringMatching(/^[a-z0-9]+$/),
      target: { address: bo },
      displayName: "Ann",
      anonymous: true,
      page: { kind: { $case: "alert", value: text }, enclosures: { subject: "Gate", rejectContact: ["*;automata"] } },
    });
    await rig.respond(signal.reply, 200);
    const ok = await phone.response(signal.draft, 200);
    expect((await phone.ask(phone.within(ok, "BYE", 3))).status).toBe(481);
  });

  it("carries a Group Advertisement to a list, with its media and feature tags (RFC 5365, PoC Control Plane 5.13)", async () => {
    const parts = [
      list(`<entry uri="${bo}"/>`, { "Content-Disposition": "recipient-list" }),
      part(GROUP_ADVERTISEMENT_TYPE, advertising("sip:yard@127.0.0.1;session=chat")),
      part("image/png", Uint8Array.of(0x89, 0)),
    ];
    const headers = { "Accept-Contact": "*;+g.poc.groupad;video;require", Require: "recipient-list-message", s: "New" };
    const { recipients, page, reply } = await send(message(...mixed(parts, headers), factory), "message");
    expect(recipients.entries).toEqual([{ address: bo, hidden: false }]);
    expect(page.kind.value.groups).toEqual([{ group: { address: yard, displayName: "Yard" }, type: SessionType.CHAT }]);

    await rig.request(outgoing(reply.flow, { page }));
    const sent = await phone.request("MESSAGE");
    expect(sent.headers.all("accept-contact")).toEqual([advertises["Accept-Contact"], "*;video;require"]);
    expect(fieldsOf(sent)).toMatchObject({ Subject: "New", "P-Asserted-Identity": `"Bo" <${bo}>` });
    const [document, image, ...rest] = bodyParts(sent);
    expect(readGroupAdvertisement(document.content).value).toEqual({
      note: "Join <us>",
      groups: [{ uri: yard, displayName: "Yard", type: "chat" }],
    });
    expect([document.type, image.type, image.optional, rest]).toEqual([
      GROUP_ADVERTISEMENT_TYPE,
      "image/png",
      true,
      [],
    ]);
    phone.answer(sent, 200);
    await rig.signal("response");
  });

  it("goes out without a Contact, and its response reaches the aggregate from any edge", async () => {
    const page = { kind: { $case: "alert", value: "Rückruf" } };
    const command = outgoing(await rig.flowOf(phone), { page, statement: { focus, asserted: from } });
    await rig.request(command);
    const sent = await phone.request("MESSAGE");
    expect(fieldsOf(sent)).toMatchObject({ ...alerts, "Content-Type": "text/plain;charset=UTF-8" });
    expect([decodeText(sent.body), tagOf(sent.to), sent.headers.copy("Contact", "Privacy")]).toEqual([
      "Rückruf",
      undefined,
      [],
    ]);
    phone.edgePort = other.port;
    phone.answer(sent, 480);
    const { dialogId } = command;
    expect(await rig.signal("response")).toMatchObject({ user: ann, dialogId, method: "MESSAGE", status: 480 });
  });

  it.each([
    ["a client", "127.0.0.1", undefined],
    ["a trusted core", CORE, `"Bo" <${bo}>`],
  ])(
    "of an anonymous sender has Privacy, and an identity only within the core: to %s (RFC 3325 7)",
    async (_, address, identity) => {
      const peer = await rig.phone("tcp", edge, address);
      await rig.request(
        outgoing(await rig.flowOf(peer), { page: { kind: { $case: "alert", value: "" } }, anonymous: true }),
      );
      const sent = await peer.request("MESSAGE");
      expect([sent.headers.get("privacy"), sent.headers.get("p-asserted-identity")]).toEqual(["id", identity]);
      expect([sent.body.length, sent.headers.get("content-type")]).toEqual([0, undefined]);
      peer.answer(sent, 200);
      await rig.signal("response");
    },
  );

  const withMedia = [part(GROUP_ADVERTISEMENT_TYPE, advertising(yard)), part("image/png", "x".repeat(16_385))];
  it.each([
    ["no PoC feature tag", [{ ...alerts, "Accept-Contact": "*;audio" }, "hi"], false, 403, "120 Routing error"],
    ["none, in German", [{ "Accept-Language": "de" }], false, 403, "120 Routingfehler"],
    ["an alert that is no text", [{ ...alerts, "Content-Type": "message/cpim" }, "x"], false, 415, "text/plain"],
    ["a long alert", [alerts, "x".repeat(1025)], false, 413, "1024 bytes"],
    ["an alert that is not in its charset", [alerts, Uint8Array.of(0x52, 0xfc)], true, 400, "not valid UTF-8"],
    ["an advertisement without a body", [advertises], false, 400, "needs a body"],
    ["an advertisement that is text", [{ ...alerts, ...advertises }, "hi"], false, 415, "needs a body"],
    ["a long advertisement", [asDocument, advertising(yard, 1, "x".repeat(8192))], false, 413, "8192 bytes"],
    ["too much media", mixed(withMedia, advertises), false, 413, "16384 bytes"],
    ["too many groups", [asDocument, advertising(yard, 33)], true, 413, "32 groups"],
    ["a group without an address", [asDocument, advertising("mailto:a@b")], true, 400, "mailto:a@b"],
    ["a malformed advertisement", [asDocument, "<group-advertisement/>"], true, 400, "needs a group"],
  ])("is refused with %s", async (_, request, known, status, cause) => {
    expect(await refusalOf(message(...request), known)).toEqual([status, expect.stringContaining(cause)]);
  });
});

describe("answer modes (RFC 5373)", () => {
  const wish = (manual: boolean, override: boolean, overrideRequired = false) => ({
    manual,
    override,
    overrideRequired,
  });

  it.each([
    [{ "Answer-Mode": "Manual;Require" }, wish(true, false)],
    [{ "Answer-Mode": "Manual" }, undefined],
    [{ "Answer-Mode": "Auto" }, undefined],
    [{ "Priv-Answer-Mode": "auto" }, wish(false, true)],
    [{ "Priv-Answer-Mode": "Auto ; require" }, wish(false, true, true)],
  ])("are read from an INVITE with %j", async (headers, expected) => {
    expect((await send(phone.draft("INVITE", headers, sdp), "invite")).content.answerWish).toEqual(expected);
  });

  it.each([
    [{ "Refer-To": `<${bo}?Answer-Mode=Manual%3BRequire>`, "Answer-Mode": "Auto" }, wish(true, false)],
    [{ "Refer-To": `<${bo}?Priv-Answer-Mode=Auto>` }, wish(false, true)],
    [{ "Refer-To": `<${bo}>`, "Priv-Answer-Mode": "Auto" }, wish(false, true)],
  ])("are read from a REFER with %j", async (headers, expected) => {
    expect((await send(phone.draft("REFER", headers), "initialRequest")).content.answerWish).toEqual(expected);
  });

  it("do not let a caller require automatic answer without the privilege", async () => {
    const draft = phone.draft("INVITE", { "Answer-Mode": "Auto;require" }, sdp);
    expect(await refusalOf(draft, true)).toEqual([403, expect.stringContaining("Priv-Answer-Mode")]);
  });

  it.each([
    [{ answerMode: "Manual;require" }, ["Answer-Mode", "Manual;require"]],
    [{ override: true }, ["Priv-Answer-Mode", "Auto"]],
  ])("are written into an invitation: %j", async (more, field) => {
    await rig.request(invitation(await rig.flowOf(phone), more));
    expect((await phone.request("INVITE")).headers.copy("Answer-Mode", "Priv-Answer-Mode")).toEqual([field]);
  });
});

describe("a Pre-established Session", () => {
  const conference = { group: factory, sessionId: "p1", type: SessionType.UNSPECIFIED };
  const contactOf = ({ headers }) => parseNameAddress(headers.get("contact"))!;

  async function establish() {
    const invite = await send(draftTo(factory, "INVITE", {}, sdp), "invite");
    await rig.respond(invite.reply, 200, { statement: { focus: conference, sdp } });
    const ok = await phone.response(invite.draft, 200);
    phone.send(phone.within(ok, "ACK", 2));
    await rig.signal("ack");
    return { invite, ok };
  }

  it("begins with an INVITE without a list, and has a conference URI without a session type", async () => {
    const { invite, ok } = await establish();
    expect(invite).toMatchObject({ target: { address: factory }, content: { sdp, recipients: undefined } });
    const { uri, parameters } = contactOf(ok);
    expect([uri.includes(";"), parameters.has("isfocus")]).toEqual([false, true]);
    phone.send(phone.within(ok, "REFER", 3, { "Refer-To": `<${uri};method=BYE>` }));
    expect((await rig.signal("request")).content.refer!.target).toMatchObject({
      address: factory,
      sessionId: "p1",
      parameters: { method: "BYE" },
    });
  });

  it("calls by a REFER that says all that an INVITE would", async () => {
    const { ok } = await establish();
    const [headers, body] = mixed([list(`<entry uri="${bo}"/>`), part("text/plain", "hi")], {
      From: `"Ann" <${ann}>;tag=a1`,
      "P-Preferred-Identity": `"Desk 1" <${ann}>`,
      "Refer-To": `<${yard};dispatch=sub-group>`,
      Contact: "<sip:ann@handset.invalid>;+g.poc.dispatcher",
      Privacy: "id",
      "Resource-Priority": "wps.2",
    });
    phone.send({ ...phone.within(ok, "REFER", 3, headers), body });
    expect((await rig.signal("request")).content).toMatchObject({
      contacts: [{ parameters: { "+g.poc.dispatcher": "" } }],
      anonymous: true,
      wpsLevel: 2,
      recipients: { entries: [{ address: yard }] },
      enclosures: { media: [{ type: "text/plain" }] },
      refer: {
        target: { address: yard, parameters: { dispatch: "sub-group" } },
        members: { entries: [{ address: bo }] },
        identityDisplayName: "Desk 1",
        fromDisplayName: "Ann",
      },
    });
  });

  it("is rung by a re-INVITE that names the session and its caller, and that may be cancelled", async () => {
    const { dialogId, callId, reply } = (await establish()).invite;
    const command = invitation(reply.flow, {
      dialogId,
      callId,
      toTag: "a1",
      referredBy: { address: "sip:anonymous@anonymous.invalid", displayName: "" },
      anonymous: true,
      statement: { focus, sdp, asserted: { address: yard, displayName: "" } },
    });
    await rig.request(command);
    const ringing = await phone.request("INVITE");
    expect(fieldsOf(ringing)).toMatchObject({
      Privacy: "id",
      "Referred-By": "<sip:anonymous@anonymous.invalid>",
      "P-Asserted-Identity": `<${yard};session=prearranged>`,
    });
    expect(await rig.identity({ focus, flow: reply.flow })).toBe(contactOf(ringing).uri);

    phone.answer(ringing, 180);
    expect((await rig.signal("response")).status).toBe(180);
    await rig.cancel(command);
    const cancel = await phone.request("CANCEL");
    expect([tagOf(cancel.to), cancel.via]).toEqual(["a1", ringing.via]);
    phone.answer(cancel, 200);
    phone.answer(ringing, 487);
    expect(await rig.signal("response")).toMatchObject({ dialogId, status: 487 });
    await phone.request("ACK");
  });
});

describe("outbound (RFC 5626 6)", () => {
  const contact = '<sip:ann@handset.invalid>;reg-id=1;+sip.instance="<urn:uuid:1>"';
  const outbound = { Supported: "path, outbound, gruu", Contact: contact };
  const proxied = (Path?: string) => ({ ...outbound, Via: `${phone.via()}, ${phone.via("far.invalid")}`, Path });

  it.each([
    ["udp", "29"],
    ["tcp", "90"],
  ] as const)("is confirmed over %s, with a Flow-Timer of %s s", async (transport, seconds) => {
    const client = await rig.phone(transport, edge);
    const signal = await send(client.draft("REGISTER", { ...outbound, Expires: "60" }), "register", client);
    expect(signal.outbound).toBe(true);
    await rig.respond(signal.reply, 200, { bindings: signal.contacts, outbound: true });
    const fields = fieldsOf(await client.response(signal.draft, 200));
    expect(fields).toMatchObject({ Require: "outbound", "Flow-Timer": seconds });
    expect(parseNameAddress(fields.Contact)).toEqual(parseNameAddress(`${contact};expires=60`));
  });

  it("applies behind a first hop whose Path has ob, and leaves the Flow-Timer to that", async () => {
    const headers = proxied("<sip:second.invalid;lr>, <sip:first.invalid;lr;ob>");
    const authorised = await phone.authorised(phone.draft("REGISTER", headers));
    const draft = phone.send({ ...authorised, headers: { ...authorised.headers, Via: proxied().Via } });
    const signal = await rig.signal("register");
    expect(signal.outbound).toBe(true);
    await rig.respond(signal.reply, 200, { outbound: true });
    expect((await phone.response(draft, 200)).headers.copy("Require", "Flow-Timer")).toEqual([["Require", "outbound"]]);
  });

  it("does not apply to a client that does not support it", async () => {
    const signal = await send(phone.draft("REGISTER", { Contact: contact }), "register");
    expect(signal.outbound).toBeUndefined();
    await rig.respond(signal.reply, 200);
    expect((await phone.response(signal.draft, 200)).headers.copy("Require", "Flow-Timer")).toEqual([]);
  });

  it.each([
    ["a proxy without Path", () => proxied(), 439],
    ["a Path without ob", () => proxied("<sip:p.invalid;lr>"), 439],
    ["a proxy, but no reg-id", () => ({ ...proxied(), Contact: "<sip:a@b>" }), 401],
    ["a proxy, but no instance", () => ({ ...proxied(), Contact: "<sip:a@b>;reg-id=1" }), 401],
    ["a proxy, but no option tag", () => ({ ...proxied(), Supported: "path" }), 401],
    ["a second Contact", () => ({ ...outbound, Contact: `${contact}, <sip:a@b>` }), 400],
    ["a second Contact that is removed", () => ({ ...outbound, Contact: `${contact}, <sip:a@b>;expires=0` }), 401],
    ["a reg-id of 0", () => ({ ...outbound, Contact: contact.replace("=1", "=0") }), 400],
  ])("judges a REGISTER with %s", async (_, headers, status) => {
    expect((await phone.ask(phone.draft("REGISTER", headers()))).status).toBe(status);
  });
});

describe("an ordinary SIP phone", () => {
  it("is invited without Accept-Contact", async () => {
    const enclosures = {
      subject: "Gate",
      alertInfo: [],
      callInfo: [],
      acceptContact: ["*;video"],
      rejectContact: [],
      media: [],
    };
    await rig.request(invitation(await rig.flowOf(phone), { plain: true, enclosures }));
    expect((await phone.request("INVITE")).headers.copy("Accept-Contact", "Subject")).toEqual([["Subject", "Gate"]]);
  });

  it.each([
    [
      "PUBLISH",
      { Event: "presence", "Content-Type": "application/pidf+xml" },
      "<presence/>",
      489,
      { "Allow-Events": "poc-settings" },
    ],
    [
      "SUBSCRIBE",
      { Event: "presence", Accept: "application/pidf+xml" },
      undefined,
      489,
      { "Allow-Events": "conference" },
    ],
    ["SUBSCRIBE", { Event: "message-summary" }, undefined, 489, { "Allow-Events": "conference" }],
    ["INVITE", { Require: "replaces, gruu" }, sdp, 420, { Unsupported: "replaces, gruu" }],
    ["OPTIONS", { Accept: "application/sdp" }, undefined, 200, { Accept: expect.stringContaining("text/plain") }],
  ])("is answered without a challenge when it sends %s with %j", async (method, headers, body, status, fields) => {
    const response = await phone.ask(draftTo(ann, method, headers, body));
    expect({ status: response.status, ...fieldsOf(response) }).toMatchObject({ status, ...fields });
  });

  it("keeps its call through the requests that are refused within it (RFC 5057 5.1)", async () => {
    const invite = await send(phone.draft("INVITE", { Supported: "replaces, gruu, 100rel" }, sdp), "invite");
    await rig.respond(invite.reply, 200, { statement: { focus, sdp } });
    const ok = await phone.response(invite.draft, 200);
    const allowed = ok.headers.get("allow");
    expect(allowed).not.toMatch(/INFO/);
    for (const [cseq, method, headers, status, allow] of [
      [3, "INFO", { "Content-Type": "application/dtmf-relay" }, 405, allowed],
      [4, "MESSAGE", { "Content-Type": "text" }, 400, undefined],
      [5, "SUBSCRIBE", { Event: "kpml", "Content-Type": "application/kpml-request+xml" }, 489, undefined],
    ] as const) {
      const refused = await phone.ask({ ...phone.within(ok, method, cseq, headers), body: "1" });
      expect([refused.status, refused.headers.get("allow")]).toEqual([status, allow]);
    }
    phone.send(phone.within(ok, "OPTIONS", 6));
    expect(await rig.signal("request")).toMatchObject({ dialogId: invite.dialogId, method: "OPTIONS" });
    expect(await edge.metric("talkburst_sip_responses_total", { method: "INFO", status: 405 })).toBe(1);
  });
});
