import { until } from "@talkburst/runtime/testing";
import { createMultipart, encodeText, parseChallenge, parseNameAddress, tagOf } from "@talkburst/sip";
import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import { amended, bytesOf, credentialsFor, type Phone, sameHop } from "../testing/phone.ts";
import { ann, CORE, focus, Rig, type TestEdge, yard } from "../testing/rig.ts";

const sdp = "v=0\r\n";
let rig: Rig;
let edge: TestEdge;

beforeAll(async () => {
  rig = await Rig.start();
  edge = await rig.edge();
});
afterEach(() => rig.reset());
afterAll(() => rig.close());

async function call(phone: Phone, headers = {}) {
  const draft = phone.send(await phone.authorised(phone.draft("INVITE", headers, sdp)));
  return { draft, invite: await rig.signal("invite") };
}

async function established(phone: Phone) {
  const { draft, invite } = await call(phone);
  await rig.respond(invite.reply, 200, { statement: { focus, sdp } });
  const ok = await phone.response(draft, 200);
  phone.send(phone.within(ok, "ACK", 2));
  await rig.signal("ack");
  return { ok, invite };
}

const isStale = (response) => parseChallenge(response.headers.get("www-authenticate"))!.stale;

describe("digest", () => {
  it.each(["MD5", "SHA-256"])("with %s lets a user register (RFC 3261 22.4, RFC 8760)", async (algorithm) => {
    const phone = await rig.phone("udp", edge);
    const Contact = '<sip:a@10.0.0.1>;+G.poc.talkburst;+sip.instance="<urn:x>";expires=60, <sip:b@10.0.0.1>';
    const register = phone.draft("REGISTER", { Contact, Expires: "90", Path: "<sip:p.invalid;lr>" });
    const draft = phone.send(await phone.authorised(register, {}, algorithm));

    const { user, reply, contacts, path } = await rig.signal("register");
    expect(user).toBe(ann);
    expect(contacts).toEqual([
      {
        uri: "sip:a@10.0.0.1",
        parameters: { "+g.poc.talkburst": "", "+sip.instance": "<urn:x>", expires: "60" },
        expiresSeconds: 60,
      },
      { uri: "sip:b@10.0.0.1", parameters: {}, expiresSeconds: 90 },
    ]);
    expect(path).toEqual(["<sip:p.invalid;lr>"]);
    expect(reply.flow).toEqual({
      edge: edge.id,
      transport: "udp",
      remote: { address: "127.0.0.1", port: phone.port },
      local: { address: "127.0.0.1", port: edge.port },
      trusted: false,
    });

    await rig.respond(reply, 200, { bindings: [{ ...contacts[0]!, expiresSeconds: 59 }] });
    const { headers } = await phone.response(draft, 200);
    expect(headers.get("contact")).toBe('<sip:a@10.0.0.1>;+g.poc.talkburst;+sip.instance="<urn:x>";expires=59');
    expect(headers.get("path")).toBe("<sip:p.invalid;lr>");
    expect(headers.get("server")).toBe("PoC-serv/OMA2.1 talkburst");
  });

  it("challenges with MD5 first, keeps no transaction, and repeats itself (RFC 3261 26.3.2.4)", async () => {
    const phone = await rig.phone("udp", edge);
    const before = await edge.metric("talkburst_sip_server_transactions");
    const draft = phone.draft("INVITE");
    const first = await phone.ask(draft);
    expect(first.headers.all("www-authenticate").map((value) => parseChallenge(value))).toMatchObject([
      { algorithm: "MD5", realm: "example.com", qop: true, stale: false },
      { algorithm: "SHA-256" },
    ]);
    expect((await phone.ask(draft)).headers.fields).toEqual(first.headers.fields);
    phone.send(sameHop("ACK", draft, first));
    await phone.flush();
    expect(await edge.metric("talkburst_sip_server_transactions")).toBeLessThanOrEqual(before);
    expect(await edge.metric("talkburst_sip_dropped_total", { cause: "foreign-ack" })).toBe(0);
  });

  it("offers baresip only MD5, for it gives up on a 401 that also has SHA-256", async () => {
    const phone = await rig.phone("udp", edge);
    const { headers } = await phone.ask(phone.draft("REGISTER", { "User-Agent": "baresip v1.0.0 (x86_64/linux)" }));
    expect(headers.all("www-authenticate").map((value) => parseChallenge(value))).toMatchObject([{ algorithm: "MD5" }]);
  });

  it.each([
    ["a wrong password", { password: "guess" }],
    ["an unknown user", { username: "nobody" }],
    ["credentials for another target", { uri: "sip:dock@example.com" }],
    ["credentials for another method", { method: "REGISTER" }],
  ])("refuses %s with the same 403", async (_, answer) => {
    const phone = await rig.phone("udp", edge);
    const refusal = await phone.ask(await phone.authorised(phone.draft("INVITE"), answer));
    expect([refusal.status, refusal.headers.get("warning")]).toEqual([
      403,
      '399 example.com "Wrong user name or password"',
    ]);
    expect(rig.signals).toEqual([]);
  });

  it("refuses to register another's address (RFC 3261 10.3 step 4)", async () => {
    const phone = await rig.phone("udp", edge);
    const draft = await phone.authorised(phone.draft("REGISTER", { To: "<sip:bo@example.com>" }));
    expect((await phone.ask(draft)).status).toBe(403);
    expect(rig.signals).toEqual([]);
  });

  it("takes Proxy-Authorization, a digest URI that names only the server, and its own address for the domain", async () => {
    const phone = await rig.phone("udp", edge);
    const own = `127.0.0.1:${edge.port}`;
    const draft = await phone.authorised({ ...phone.draft("INVITE"), uri: `sip:yard@${own}` }, { uri: `sip:${own}` });
    phone.send(amended(draft, { Authorization: undefined, "Proxy-Authorization": draft.headers.Authorization }));
    expect((await rig.signal("invite")).target.address).toBe(yard);
  });

  it.each(["udp", "tcp"] as const)("takes each nonce count once, over %s (RFC 7616 5.5)", async (transport) => {
    const phone = await rig.phone(transport, edge);
    const challenged = await phone.ask(phone.draft("REGISTER"));
    const counted = (nonceCount: number) =>
      phone.draft("REGISTER", { Authorization: credentialsFor(challenged, { nonceCount }) });
    for (const count of [2, 1]) {
      phone.send(counted(count));
      await rig.signal("register");
    }
    expect(isStale(await phone.ask(counted(2)))).toBe(true);
    expect(rig.signals).toEqual([]);
  });

  it("challenges a nonce that it never issued", async () => {
    const phone = await rig.phone("udp", edge);
    const draft = await phone.authorised(phone.draft("REGISTER"));
    const Authorization = draft.headers.Authorization!.replace('nonce="', 'nonce="0');
    expect(isStale(await phone.ask(amended(draft, { Authorization })))).toBe(false);
  });

  it("answers 503 when it cannot know the user", async () => {
    const phone = await rig.phone("udp", edge);
    const refusal = await phone.ask(await phone.authorised(phone.draft("REGISTER"), { username: "unreachable" }));
    expect([refusal.status, refusal.headers.get("retry-after")]).toEqual([503, "2"]);
  });
});

describe("P-Asserted-Identity (RFC 3325)", () => {
  const asserted = { "P-Asserted-Identity": '<tel:+1-555>, "Bö" <sip:bo@EXAMPLE.com>' };

  it("is believed from a trusted core", async () => {
    const core = await rig.phone("udp", edge, CORE);
    core.send(core.draft("INVITE", asserted));
    expect(await rig.signal("invite")).toMatchObject({
      user: "sip:bo@example.com",
      identityDisplayName: "Bö",
      reply: { flow: { trusted: true } },
    });
  });

  it("is ignored from anyone else", async () => {
    const phone = await rig.phone("udp", edge);
    expect((await call(phone, asserted)).invite).toMatchObject({ user: ann, identityDisplayName: "" });
  });

  it("gives way to digest when the core sends none", async () => {
    expect((await call(await rig.phone("udp", edge, CORE))).invite.user).toBe(ann);
  });
});

describe.each(["udp", "tcp"] as const)("a call over %s", (transport) => {
  it("goes up as meaning, and is answered, acknowledged and ended", async () => {
    const phone = await rig.phone(transport, edge);
    const recordRoute = ["<sip:p2.invalid;lr>", "<sip:p1.invalid;lr>"];
    const { draft, invite } = await call(phone, {
      From: '"Änn \\"A\\"" <sip:ann@example.com>;tag=a1',
      Contact: "<sip:ann@10.0.0.1;isfocus>;+g.poc.talkburst",
      a: "*;+G.PoC.talkburst;require;explicit",
      "record-ROUTE": recordRoute.join(",\r\n "),
      k: "Timer",
      x: "1800;refresher=uac",
      "Min-SE": "90",
      Allow: "INVITE, UPDATE",
      Privacy: "header;id",
    });
    expect(invite).toMatchObject({
      dialogId: expect.stringMatching(/^[a-z0-9]+$/),
      cseq: 2,
      target: { address: yard, uri: yard, sessionId: undefined },
      from: { address: ann, displayName: 'Änn "A"' },
      fromTag: "a1",
      acceptContact: ["+g.poc.talkburst"],
    });
    expect(invite.content).toEqual({
      contacts: [{ uri: "sip:ann@10.0.0.1;isfocus", parameters: { isfocus: "", "+g.poc.talkburst": "" } }],
      recordRoute,
      supported: ["timer"],
      allow: ["INVITE", "UPDATE"],
      sessionExpires: { seconds: 1800, refresher: "uac" },
      minSessionExpires: 90,
      sdp,
      anonymous: true,
    });

    await rig.respond(invite.reply, 180, { statement: { focus } });
    const asserted = { address: yard, displayName: 'Yard"\r\nVia: x' };
    await rig.respond(invite.reply, 200, {
      unconfirmed: true,
      statement: { focus, asserted, sdp, sessionExpires: invite.content.sessionExpires },
    });
    const ok = await phone.response(draft, 200);
    expect(tagOf((await phone.response(draft, 180)).to)).toBe(tagOf(ok.to));
    const over = transport === "tcp" ? ";transport=tcp" : "";
    expect(Object.fromEntries(ok.headers.fields)).toMatchObject({
      Via: expect.stringContaining(`;rport=${phone.port};received=127.0.0.1`),
      Contact: expect.stringMatching(
        `^<sip:[\\w.]+@127.0.0.1:${edge.port}${over};session=prearranged>;isfocus;\\+g.poc.talkburst$`,
      ),
      "P-Asserted-Identity": '"Yard\\"  Via: x" <sip:yard@example.com;session=prearranged>',
      "P-Answer-State": "Unconfirmed",
      "Session-Expires": "1800;refresher=uac",
      Require: "timer",
      Allow: expect.stringContaining("UPDATE"),
    });
    expect(ok.headers.list("record-route")).toEqual(recordRoute);

    phone.send({ ...phone.within(ok, "ACK", 2, { "Content-Type": "application/sdp" }), body: sdp });
    const bye = phone.send(phone.within(ok, "BYE", 3, { To: ok.headers.get("to")!.toUpperCase() }));
    await until("both", () => rig.signals.length === 2);
    expect(rig.signals.map(({ kind }) => kind.$case)).toEqual(["ack", "request"]);
    expect(await rig.signal("ack")).toEqual({ user: ann, dialogId: invite.dialogId, cseq: 2, sdp });
    const request = await rig.signal("request");
    expect(request).toMatchObject({ user: ann, dialogId: invite.dialogId, method: "BYE", authenticated: false });
    await rig.respond(request.reply, 200);
    expect((await phone.response(bye)).status).toBe(200);
  });

  it("is cancelled by the aggregate's 487, even before it was authenticated (RFC 3261 9.2)", async () => {
    const phone = await rig.phone(transport, edge);
    const draft = phone.send(await phone.authorised(phone.draft("INVITE"), { username: `slow-${transport}` }));
    expect((await phone.ask(sameHop("CANCEL", draft))).status).toBe(200);
    await until("both", () => rig.signals.length === 2);
    expect(rig.signals.map(({ kind }) => kind.$case)).toEqual(["invite", "cancel"]);
    const { reply } = await rig.signal("invite");
    expect((await rig.signal("cancel")).transaction).toBe(reply.transaction);

    await rig.respond(reply, 487);
    phone.send(sameHop("ACK", draft, await phone.response(draft, 487)));
    await phone.flush();
    await rig.respond(reply, 200, { statement: { focus } });
    await phone.flush();
    expect(phone.inbox).not.toContainEqual(expect.objectContaining({ status: 200 }));
    expect(rig.signals).toEqual([]);
  });
});

describe("a server transaction", () => {
  it("sends 100 for a slow aggregate, and absorbs retransmissions (RFC 3261 17.2.1)", async () => {
    const phone = await rig.phone("udp", edge);
    const { draft, invite } = await call(phone);
    await phone.response(draft, 100);
    await rig.respond(invite.reply, 180);
    await phone.response(draft, 180);
    await phone.response(phone.send(draft), 180);
    expect(rig.signals).toEqual([]);
  });

  it("repeats a refusal with its warning until the ACK (Timer G; PoC Control Plane 5.6)", async () => {
    const phone = await rig.phone("udp", edge);
    const { draft, invite } = await call(phone);
    await rig.respond(invite.reply, 486, { warning: { code: 102, text: "Too many participants" } });
    await phone.response(draft, 486);
    const again = await phone.response(draft, 486);
    phone.send(sameHop("ACK", draft, again));
    expect(again.headers.get("warning")).toBe('399 example.com "102 Too many participants"');
    expect(await edge.metric("talkburst_sip_responses_total", { status: 486, warning: 102 })).toBe(1);
  });

  it("answers a CANCEL that lost the race with 200, and the call stands (RFC 3261 9.2)", async () => {
    const phone = await rig.phone("udp", edge);
    const { draft, invite } = await call(phone);
    await rig.respond(invite.reply, 200, { statement: { focus } });
    const cancelled = await phone.ask(sameHop("CANCEL", draft));
    const ok = await phone.response(draft, 200);
    expect([cancelled.status, tagOf(cancelled.to)]).toEqual([200, tagOf(ok.to)]);
    phone.send(phone.within(ok, "ACK", 2));
    await rig.signal("ack");
    expect(rig.signals).toEqual([]);
  });

  it("answers 481 to a CANCEL of nothing", async () => {
    const phone = await rig.phone("udp", edge);
    expect((await phone.ask(sameHop("CANCEL", phone.draft("INVITE")))).status).toBe(481);
  });
});

describe("within a dialog", () => {
  it("a tag that is forged, missing or from another call gets 481 (RFC 3261 12.2.2)", async () => {
    const phone = await rig.phone("udp", edge);
    const { ok } = await established(phone);
    const forged = ok.headers.get("to")!.replace("tag=ann", "tag=bo");
    for (const headers of [{ To: forged }, { To: `<${yard}>` }, { "Call-ID": "another" }]) {
      expect((await phone.ask(phone.within(ok, "BYE", 3, headers))).status).toBe(481);
    }
    expect(rig.signals).toEqual([]);
  });

  it("the aggregate may ask for credentials, and only the dialog's user has the right ones", async () => {
    const phone = await rig.phone("udp", edge);
    const { ok } = await established(phone);
    const update = phone.send(phone.within(ok, "UPDATE", 3));
    await rig.respond((await rig.signal("request")).reply, 401);
    const challenged = await phone.response(update, 401);

    const attempt = async (cseq: number, username: string) => {
      const draft = phone.send(
        phone.within(ok, "UPDATE", cseq, { Authorization: credentialsFor(challenged, { username }) }),
      );
      return { draft, ...(await rig.signal("request")) };
    };
    expect((await attempt(4, "bo")).authenticated).toBe(false);
    expect((await attempt(5, "ann")).authenticated).toBe(true);
    const replayed = await attempt(6, "ann");
    expect(replayed.authenticated).toBe(false);
    await rig.respond(replayed.reply, 401);
    expect(isStale(await phone.response(replayed.draft))).toBe(true);
  });

  it("a session identity leads back to its session, and a forged one does not (PoC Control Plane 5.7)", async () => {
    const phone = await rig.phone("udp", edge);
    const { uri } = parseNameAddress((await established(phone)).ok.headers.get("contact")!)!;
    phone.send(await phone.authorised({ ...phone.draft("INVITE"), uri }));
    const target = { address: yard, sessionId: focus.sessionId, parameters: { session: "prearranged" }, uri };
    expect((await rig.signal("invite")).target).toEqual(target);

    phone.send(await phone.authorised({ ...phone.draft("INVITE"), uri: uri.replace("yard", "dock") }));
    expect((await rig.signal("invite")).target.sessionId).toBeUndefined();
  });
});

describe("inspection (RFC 3261 8.2)", () => {
  const allow = "INVITE,ACK,CANCEL,BYE,UPDATE,OPTIONS,REFER,SUBSCRIBE,NOTIFY,MESSAGE,REGISTER,PUBLISH";
  const multipart = (...headers) => {
    const { type, content } = createMultipart([
      { headers: [["Content-Type", "image/png"], ...headers], content: Uint8Array.of(0, 255, 13, 10, 13, 10, 45, 45) },
      { headers: [["Content-Type", "application/sdp"]], content: encodeText(sdp) },
    ]);
    return [{ "Content-Type": type }, content] as const;
  };

  it.each([
    ["OPTIONS", {}, undefined, 200, ["allow", allow]],
    ["INFO", {}, undefined, 405, ["allow", allow]],
    ["DANCE", {}, undefined, 501, ["allow", allow]],
    ["INVITE", { Require: "timer, 100rel" }, undefined, 420, ["unsupported", "100rel"]],
    ["INVITE", { "Content-Type": "text/plain" }, "hi", 415, ["accept", "application/sdp,multipart/mixed"]],
    ["UPDATE", ...multipart(["Content-Disposition", "icon;handling=required"]), 415, ["accept", "application/sdp"]],
    ["INVITE", { "Content-Encoding": "gzip" }, sdp, 415, ["accept-encoding", "identity"]],
    ["INVITE", { "Content-Type": undefined }, sdp, 400, ["warning", "Missing Content-Type"]],
    ["INVITE", { "Content-Type": "multipart/mixed;boundary=b" }, sdp, 400, ["warning", "Malformed multipart"]],
    ["INVITE", { Contact: undefined }, sdp, 400, ["warning", "Missing Contact"]],
    ["INVITE", { Contact: "<sip:a@h>,<sip:b@h>" }, sdp, 400, ["warning", "one SIP URI"]],
    ["INVITE", { "Session-Expires": "soon" }, sdp, 400, ["warning", "Malformed Session-Expires"]],
    ["INVITE", { "Record-Route": "<sip:p" }, sdp, 400, ["warning", "Malformed Record-Route"]],
    ["INVITE", { "Max-Forwards": "256" }, sdp, 400, ["warning", "Malformed Max-Forwards"]],
    ["REGISTER", { Contact: "*" }, undefined, 400, ["warning", "Expires 0"]],
    ["REGISTER", { Contact: Array(17).fill("<sip:a@h>").join() }, undefined, 400, ["warning", "Too many Contact"]],
  ])("answers %s with %j without a challenge", async (method, headers, body, status, [name, value]) => {
    const phone = await rig.phone("udp", edge);
    const response = await phone.ask(phone.draft(method, headers, body));
    expect(response.status).toBe(status);
    expect(response.headers.get(name)).toContain(value);
    expect(tagOf(response.to)).toBeDefined();
  });

  it("finds the SDP beside a binary part, however TCP splits the request", async () => {
    const phone = await rig.phone("tcp", edge);
    for (const byte of bytesOf(await phone.authorised(phone.draft("INVITE", ...multipart())))) {
      phone.write(Uint8Array.of(byte));
      await new Promise(setImmediate);
    }
    expect((await rig.signal("invite")).content.sdp).toBe(sdp);
  });

  it("passes on the removal of every binding (RFC 3261 10.2.2)", async () => {
    const phone = await rig.phone("udp", edge);
    phone.send(await phone.authorised(phone.draft("REGISTER", { Contact: "*", Expires: "0" })));
    expect(await rig.signal("register")).toMatchObject({ removeAll: true, contacts: [] });
  });

  it.each([
    ["sip:example.com", 404],
    [`sip:${"y".repeat(255)}@example.com`, 414],
  ])("refuses an INVITE that names no usable address (%#)", async (uri, status) => {
    const phone = await rig.phone("udp", edge);
    expect((await phone.ask(await phone.authorised({ ...phone.draft("INVITE"), uri }))).status).toBe(status);
  });
});
