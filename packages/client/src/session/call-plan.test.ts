import { createMultipart, decodeText, encodeText, parseNameAddress, serialise } from "@talkburst/sip";
import { RESOURCE_LISTS_TYPE, readBitMap, readResourceList, writeResourceList } from "@talkburst/sip-bodies";
import { afterEach, describe, expect, it } from "vitest";
import { partsIn, sdpIn } from "../signalling/poc-headers.ts";
import { ANN, GROUP, Scene, strikeScenes } from "../testing/scene.ts";

const [BO, CY] = ["sip:bo@example.org", "sip:cy@example.org"];
const ADHOC = "sip:s2@example.org;session=adhoc";
const adhoc = [["Contact", `<${ADHOC}>;isfocus`]];
const listOf = (message) => readResourceList(partsIn(message)[1].content).value;

afterEach(strikeScenes);

describe("1-1 and ad-hoc calls", () => {
  it("sends a recipient list to the conference factory (6.1.3.3.1, RFC 5366)", async () => {
    const scene = await Scene.set();
    const recipients = [BO, `${GROUP};uriusage=group`, { uri: CY, hidden: true }];
    const { invite, session } = await scene.take(scene.client.invite(recipients), adhoc);
    expect([invite.uri, invite.headers.get("require")]).toEqual([
      "sip:poc-factory@example.org",
      "recipient-list-invite",
    ]);
    expect(invite.headers.get("content-type")).toMatch(/^multipart\/mixed/);
    expect(partsIn(invite)[1].headers.get("content-disposition")).toBe("recipient-list");
    expect(listOf(invite)).toEqual([{ uri: BO }, { uri: recipients[1] }, recipients[2]]);
    expect(session).toMatchObject({ type: "adhoc", group: undefined, floor: "requesting", role: undefined });
  });

  it("sends a Bit Map to another factory (5.16)", async () => {
    const scene = await Scene.set({ conferenceFactory: "sip:f@example.org" });
    const { invite } = await scene.take(scene.client.invite({ bitMap: [9, 0] }), adhoc);
    expect([invite.uri, readBitMap(partsIn(invite)[1].content)]).toEqual(["sip:f@example.org", [0, 9]]);
  });

  it("tells the caller, and no group, to an invitee", async () => {
    const scene = await Scene.set();
    await scene.register();
    const { session } = await scene.invite([["Contact", "<sip:s2@example.org;session=1-1>"]]);
    expect(session).toMatchObject({ type: "1-1", group: undefined, caller: { uri: BO } });
  });

  const picture = (bytes) => ({ type: "image/png", content: new Uint8Array(bytes) });
  it.each([
    [(client) => client.invite([]), "one or more URIs"],
    [(client) => client.invite("bo"), 'a recipient is "bo"'],
    [(client) => client.invite({ bitMap: [-1] }), "positions from 0 to 65535"],
    [(client) => client.dispatch(GROUP), "dispatcher is false"],
    [(client) => client.call(GROUP, { alertInfo: ["a>\r\nVia: x"] }), "an absolute URI"],
    [(client) => client.call(GROUP, { acceptContact: [{ features: { "+g.poc.dispatcher": true } }] }), "not PoC's"],
    [(client) => client.call(GROUP, { media: [{ ...picture(1), type: "png" }] }), "such as image/png"],
    [(client) => client.call(GROUP, { media: [picture(30_000)] }), "at most 28000"],
    [(client) => client.call(GROUP, { media: Array(16).fill(picture(1)) }), "at most 15"],
  ])("names a bad argument (%#)", async (act, message) => {
    await expect(act((await Scene.set()).client)).rejects.toThrow(message);
  });
});

describe("rejoining", () => {
  const ended = (past) => ({
    headers: [["Warning", '399 example.org "132 Session already ended"']],
    body: past && { type: RESOURCE_LISTS_TYPE, content: writeResourceList(past) },
  });

  it("calls the identity, and does not ask for the floor (6.1.5.1, 5.11)", async () => {
    const scene = await Scene.set();
    const { invite, session } = await scene.take(scene.client.reinitiate(ADHOC), adhoc);
    expect([invite.uri, session.floor]).toEqual([ADHOC, "idle"]);
  });

  it("puts the past participants on the error (5.14)", async () => {
    const { client, server } = await Scene.set();
    const rejoining = client.rejoin(ADHOC);
    server.reply(await server.expect("INVITE"), 403, ended([{ uri: BO, displayName: "Bo" }]));
    await expect(rejoining).rejects.toMatchObject({ status: 403, pastParticipants: [{ uri: BO, displayName: "Bo" }] });
  });

  it("initiates again with all past participants who can be invited", async () => {
    const scene = await Scene.set();
    const calling = scene.client.reinitiate(ADHOC, { subject: "Again" });
    const past = [ANN, BO, "sip:anonymous-2@anonymous.invalid", CY].map((uri) => ({ uri }));
    scene.server.reply(await scene.server.expect("INVITE"), 403, ended(past));
    await scene.server.expect("ACK");
    const { invite } = await scene.take(calling, adhoc);
    expect([listOf(invite), invite.headers.get("subject")]).toEqual([[{ uri: BO }, { uri: CY }], "Again"]);
  });

  it("passes the refusal on when there is nobody to invite", async () => {
    const { client, server } = await Scene.set();
    const calling = client.reinitiate(ADHOC);
    server.reply(await server.expect("INVITE"), 404, ended());
    await expect(calling).rejects.toMatchObject({ status: 404, warning: { code: 132 }, pastParticipants: undefined });
  });
});

describe("privacy", () => {
  it("names an anonymous caller only to the network, and still authenticates (5.2, 5.4)", async () => {
    const scene = await Scene.set({ displayName: "Ann" });
    const calling = scene.client.call(GROUP, { anonymous: { nickName: "Owl" } });
    const challenge = ["WWW-Authenticate", 'Digest realm="example.org", nonce="n", qop="auth"'];
    scene.server.reply(await scene.server.expect("INVITE"), 401, { headers: [challenge] });
    await scene.server.expect("ACK");
    const { invite, session } = await scene.take(calling);
    expect(invite.from).toMatchObject({ uri: "sip:anonymous@anonymous.invalid", displayName: "Owl" });
    expect(invite.headers.get("privacy")).toBe("id");
    expect(decodeText(await scene.relay.reports.take())).not.toContain("ann");
    void session.hangUp();
    const naming = (message) =>
      decodeText(serialise(message))
        .split("\r\n")
        .filter((line) => /\bann\b/i.test(line))
        .map((line) => line.split(":")[0]);
    expect(naming(invite)).toEqual(["P-Preferred-Identity", "Authorization"]);
    expect(naming(await scene.server.expect("BYE"))).toEqual(["Authorization"]);
  });

  it.each([
    [{ anonymous: true }, undefined, "id", ""],
    [{}, { anonymous: { nickName: "Owl" } }, "id", "Owl"],
    [{ anonymous: true }, { anonymous: false }, undefined, "Ann"],
  ])("set to %j, accepts with %j (6.2.1.1)", async (options, choice, privacy, name) => {
    const scene = await Scene.set({ answerMode: "manual", ...options });
    await scene.register();
    const invite = scene.invitation();
    scene.server.sendText(decodeText(serialise(invite)).replace("To: <", 'To: "Ann" <'));
    await (await scene.client.next("invitation")).accept(choice);
    const answer = await scene.server.responseTo(invite);
    scene.acknowledge(answer);
    expect([answer.headers.get("privacy"), answer.to.displayName, answer.to.uri]).toEqual([privacy, name, ANN]);
    expect(parseNameAddress(answer.headers.get("p-preferred-identity")).uri).toBe(ANN);
  });

  it("shows a caller's anonymous address and nick name (5.9)", async () => {
    const scene = await Scene.set();
    await scene.register();
    const uri = "sip:anonymous-2@anonymous.invalid";
    const { session } = await scene.invite([
      ["Privacy", "id"],
      ["Referred-By", `"Owl" <${uri}>`],
    ]);
    expect(session.caller).toEqual({ uri, displayName: "Owl" });
  });
});

describe("enclosures", () => {
  const enclosures = {
    subject: "Feuer über Halle 3",
    alertInfo: ["https://example.org/a,b.wav"],
    callInfo: [{ uri: "https://example.org/ann.png", purpose: "icon" }],
    media: [{ type: "image/png", disposition: "icon", content: Uint8Array.of(13, 10, 45, 45, 255, 0) }],
    acceptContact: [{ features: { video: true, "+g.x": "a,b" }, require: true }],
    rejectContact: [{ features: { actor: "msg-taker" }, explicit: true }],
  };

  it("gives an invitee what a caller has sent (6.1.3.1, 5.13)", async () => {
    const scene = await Scene.set();
    await scene.register();
    const { invite } = await scene.take(scene.client.call(GROUP, enclosures));
    const [, picture] = partsIn(invite);
    expect(picture.headers.get("content-disposition")).toBe("icon;handling=optional");
    expect(invite.headers.all("accept-contact")[1]).toBe('*;video;+g.x="a,b";require');

    const passedOn = invite.headers.copy("Subject", "Alert-Info", "Call-Info", "Accept-Contact", "Reject-Contact");
    const body = createMultipart([
      { headers: [["Content-Type", "application/sdp"]], content: encodeText(scene.relay.sdp()) },
      { headers: picture.headers.fields, content: picture.content },
    ]);
    const { from, to, callId } = scene.invitation();
    const parties = { from: { uri: from.uri, tag: "server" }, to, callId, cseq: 1 };
    const invitation = scene.server.compose({ method: "INVITE", uri: ANN, ...parties, headers: passedOn, body });
    scene.acknowledge(await scene.server.ask(invitation));
    expect(scene.client.sessions.map((session) => session.enclosures)).toEqual([{}, enclosures]);
  });

  it("keeps a subject on its line, and tells every warning", async () => {
    const scene = await Scene.set();
    const warnings = ['399 a "116 PoC Session already exists", 399 a "108 Media content in INVITE discarded"'];
    const calling = scene.client.call(GROUP, { subject: "a\r\nVia: x" });
    const { invite, session } = await scene.take(calling, [["Warning", ...warnings]]);
    expect(invite.headers.get("subject")).toBe("a  Via: x");
    expect([session.warning.code, session.warnings.map(({ code }) => code)]).toEqual([116, [116, 108]]);
  });

  it("asks for its language in requests and in its answer (5.6.1)", async () => {
    const scene = await Scene.set({ language: "de-CH, de;q=0.8" });
    const messages = [await scene.register(), (await scene.call()).invite, (await scene.invite()).answer];
    expect(messages.map(({ headers }) => headers.get("accept-language"))).toEqual(Array(3).fill("de-CH, de;q=0.8"));
  });
});

describe("QoE", () => {
  const assigned = (scene, profile) => scene.relay.sdp().replace("m=audio", `a=poc-qoe:${profile}\r\nm=audio`);

  it("gives its WPS level in every request, and tells the assigned profile (5.8)", async () => {
    const scene = await Scene.set({ qoe: { profile: "government-use", wpsLevel: 0 } });
    await scene.register();
    const { invite, session } = await scene.call([], assigned(scene, "professional"));
    expect([sdpIn(invite), session.qoe]).toEqual([expect.stringContaining("a=poc-qoe:government-use"), "professional"]);
    session.add(BO).catch(() => {});
    scene.client.watch(GROUP).catch(() => {});
    void session.hangUp();
    await Promise.all(["REFER", "SUBSCRIBE", "BYE"].map((method) => scene.server.expect(method)));
    const levels = scene.server.requests.all.map(({ headers }) => headers.get("resource-priority"));
    expect(levels).toEqual(Array(6).fill("wps.0"));
  });

  it("lets one call ask for another profile, without the level", async () => {
    const scene = await Scene.set({ qoe: { profile: "government-use", wpsLevel: 3 } });
    const { invite } = await scene.take(scene.client.call(GROUP, { qoe: "premium" }));
    expect(sdpIn(invite)).toContain("a=poc-qoe:premium\r\n");
    expect(invite.headers.get("resource-priority")).toBeUndefined();
  });

  it("repeats an offered profile, and tells when it is pre-empted (RFC 4411)", async () => {
    const scene = await Scene.set({ qoe: "basic" });
    await scene.register();
    const { answer, session, inDialog } = await scene.invite([], assigned(scene, "premium mandatory"));
    expect([sdpIn(answer), session.qoe]).toEqual([expect.stringContaining("a=poc-qoe:premium\r\n"), "premium"]);
    const headers = [["Reason", 'SIP;cause=200, preemption;cause=1;text="UA Preemption"']];
    await scene.server.ask(inDialog("BYE", { headers }));
    expect(session.ending).toEqual({ reason: "remote", text: "UA Preemption", preempted: true });
  });

  it("tells when congestion takes the floor away", async () => {
    const scene = await Scene.set();
    const revoked = (await scene.talk()).session.next("revoked");
    await scene.relay.tell({ kind: "revoke", reason: 6, retryAfter: 0 });
    expect(await revoked).toEqual({ reason: "no-resources" });
  });
});
