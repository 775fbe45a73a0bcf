import { PCMA } from "@talkburst/sdp";
import { createResponse, tagOf } from "@talkburst/sip";
import { afterEach, describe, expect, it, vi } from "vitest";
import { RefusalError } from "../index.ts";
import { sdpIn } from "../signalling/poc-headers.ts";
import { GROUP, IDENTITY, Scene, strikeScenes } from "../testing/scene.ts";
import { SERVER_TAG } from "../testing/scripted-server.ts";

afterEach(strikeScenes);

describe("calling", () => {
  it("writes the INVITE of 6.1.3.3.2, and tells ringing, the warning, the answer state and the identity", async () => {
    const scene = await Scene.set({ displayName: 'Ann "A"\r\nVia: x' });
    const onRinging = vi.fn();
    const calling = scene.client.call(GROUP, { onRinging });
    const invite = await scene.server.expect("INVITE");
    expect(invite.uri).toBe(`${GROUP};session=prearranged`);
    expect(invite.from.displayName).toBe('Ann "A"  Via: x');
    expect(invite.headers.get("accept-contact")).toBe("*;+g.poc.talkburst;require;explicit");
    expect(invite.headers.get("user-agent")).toMatch(/^PoC-client\/OMA2\.1 /);
    expect(invite.headers.list("supported")).toContain("timer");
    expect(invite.headers.get("session-expires")).toBe("1800");

    scene.server.reply(invite, 180);
    scene.server.reply(invite, 180);
    const headers = [
      ["Warning", '399 example.org "116 PoC Session already exists"'],
      ["P-Answer-State", "Unconfirmed"],
      ["P-Asserted-Identity", `"Crew" <${GROUP};session=prearranged>`],
    ];
    scene.server.reply(invite, 200, scene.answer(headers));
    const session = await calling;
    expect(onRinging).toHaveBeenCalledOnce();
    expect(session).toMatchObject({
      identity: IDENTITY,
      type: "prearranged",
      group: { uri: GROUP, displayName: "Crew" },
      confirmed: false,
      warning: { code: 116, text: "PoC Session already exists" },
      codec: { name: "PCMU", clockRate: 8000 },
      floor: "requesting",
    });
    expect(scene.client.sessions).toEqual([session]);
  });

  it.each([
    ["MBCP", true],
    ["TBCP", false],
  ])("offers %s as 6.1.3.1a says", async (floorProtocol, labelled) => {
    const sdp = sdpIn((await (await Scene.set({ floorProtocol })).call()).invite);
    expect(sdp).toContain("udp TBCP\r\na=fmtp:TBCP queuing=1; tb_priority=3");
    for (const mark of ["i=speech", "a=label:", "a=floorid:0 mstrm:", "multimedia=1"]) {
      expect(sdp.includes(mark)).toBe(labelled);
    }
  });

  it("writes the advertised address into SDP and Contact", async () => {
    const { client, server } = await Scene.set({ advertisedAddress: "127.0.0.9" });
    const calling = client.call(GROUP);
    const invite = await server.expect("INVITE");
    expect(invite.headers.get("contact")).toContain("@127.0.0.9:");
    expect(sdpIn(invite)).toContain("c=IN IP4 127.0.0.9\r\n");
    server.reply(invite, 480);
    await expect(calling).rejects.toMatchObject({ status: 480 });
  });

  it("joins a chat group without asking for the floor (5.11)", async () => {
    const scene = await Scene.set();
    const joining = scene.client.join(GROUP);
    const invite = await scene.server.expect("INVITE");
    expect(invite.uri).toBe(`${GROUP};session=chat`);
    scene.server.reply(invite, 200, scene.answer([["Contact", "<sip:s2@example.org;session=chat>;isfocus"]]));
    expect(await joining).toMatchObject({ type: "chat", floor: "idle", confirmed: true });
  });

  it("makes a refusal a typed error", async () => {
    const { client, server } = await Scene.set();
    const calling = client.call(GROUP).catch((error) => error);
    const headers = [
      ["Warning", '301 proxy "Other", 399 example.org "102 Too many participants"'],
      ["Retry-After", "30 (later);duration=5"],
    ];
    server.reply(await server.expect("INVITE"), 486, { headers });
    const error = await calling;
    expect(error).toBeInstanceOf(RefusalError);
    expect(error).toMatchObject({
      code: "refused",
      status: 486,
      warning: { code: 102, text: "Too many participants" },
      retryAfterSeconds: 30,
      message: `the call to ${GROUP} was refused with 486 Busy Here: 102 Too many participants`,
    });
  });

  it("asks for a longer interval after a 422 (RFC 4028 7.3)", async () => {
    const scene = await Scene.set();
    const calling = scene.client.call(GROUP);
    const first = await scene.server.expect("INVITE");
    scene.server.reply(first, 422, { headers: [["Min-SE", 3600]] });
    const second = await scene.server.expect("INVITE");
    expect([second.callId, second.headers.get("session-expires"), second.headers.get("min-se")]).toEqual([
      first.callId,
      "3600",
      "3600",
    ]);
    scene.server.reply(second, 200, scene.answer());
    await calling;
  });

  it("cancels when its signal aborts, once a provisional response allows it (RFC 3261 9.1)", async () => {
    const { client, server } = await Scene.set();
    const abort = new AbortController();
    const calling = client.call(GROUP, { signal: abort.signal });
    const invite = await server.expect("INVITE");
    abort.abort(new Error("never mind"));
    await expect(calling).rejects.toThrow("never mind");
    server.reply(invite, 100);
    server.reply(await server.expect("CANCEL"), 200);
    server.reply(invite, 487);
    expect((await server.expect("ACK")).cseq.number).toBe(invite.cseq.number);
  });

  it("sends no INVITE for a call that is aborted while its sockets open", async () => {
    const scene = await Scene.set();
    await scene.register();
    const abort = new AbortController();
    const calling = scene.client.call(GROUP, { signal: abort.signal });
    abort.abort();
    await expect(calling).rejects.toMatchObject({ name: "AbortError" });
    await scene.sync();
    expect(scene.server.requests.all.map(({ method }) => method)).toEqual(["REGISTER"]);
  });

  it("acknowledges and hangs up a 200 that crosses the CANCEL (RFC 3261 15)", async () => {
    const scene = await Scene.set();
    const abort = new AbortController();
    const calling = scene.client.call(GROUP, { signal: abort.signal, onRinging: () => abort.abort() });
    const invite = await scene.server.expect("INVITE");
    scene.server.reply(invite, 180);
    await expect(calling).rejects.toMatchObject({ name: "AbortError" });
    await scene.server.expect("CANCEL");
    scene.server.reply(invite, 200, scene.answer());
    await scene.server.expect("ACK");
    expect((await scene.server.expect("BYE")).uri).toBe(IDENTITY);
    expect(scene.client.sessions).toEqual([]);
  });

  it("acknowledges each repeat of the 200, and hangs up a second answer (RFC 3261 13.2.2.4)", async () => {
    const scene = await Scene.set();
    const { invite, answer, session } = await scene.call();
    scene.server.send(answer);
    await scene.server.expect("ACK");
    scene.server.send(createResponse(invite, 200, { toTag: "fork", ...scene.answer() }));
    expect(tagOf((await scene.server.expect("BYE")).to)).toBe("fork");
    expect(session.ending).toBeUndefined();
  });

  it("follows the route set (RFC 3261 12.1.2)", async () => {
    const scene = await Scene.set();
    const { session } = await scene.call([["Record-Route", "<sip:far.example.org;lr>, <sip:near.example.org;lr>"]]);
    void session.hangUp();
    const bye = await scene.server.expect("BYE");
    expect(bye.headers.list("route")).toEqual(["<sip:near.example.org;lr>", "<sip:far.example.org;lr>"]);
  });

  it("hangs up an answer whose media it cannot use", async () => {
    const scene = await Scene.set({ codecs: ["opus"] });
    const calling = scene.client.call(GROUP);
    scene.server.reply(await scene.server.expect("INVITE"), 200, scene.answer([], scene.relay.sdp([PCMA])));
    await expect(calling).rejects.toMatchObject({ code: "media", message: expect.stringContaining("codecs opus") });
    await scene.server.expect("BYE");
  });

  it("takes a BYE that comes in one segment with the 200", async () => {
    const scene = await Scene.set({ transport: "tcp" });
    const calling = scene.client.call(GROUP);
    const invite = await scene.server.expect("INVITE");
    const bye = scene.dialog(invite.callId, tagOf(invite.from))("BYE", {
      headers: [["Reason", 'SIP;text="all left"']],
    });
    scene.server.send(createResponse(invite, 200, { toTag: SERVER_TAG, ...scene.answer() }), bye);
    const session = await calling;
    expect(await session.next("ended")).toEqual({ reason: "remote", text: "all left" });
    expect((await scene.server.responseTo(bye)).status).toBe(200);
    expect(await session.press()).toEqual({ outcome: "cancelled" });
    await expect(session.next("idle")).rejects.toMatchObject({ code: "closed" });
  });

  it("cancels a call when the client is closed", async () => {
    const { client, server } = await Scene.set();
    const calling = client.call(GROUP).catch((error) => error.code);
    const invite = await server.expect("INVITE");
    server.reply(invite, 180);
    const closing = client.close();
    await server.expect("CANCEL");
    server.reply(invite, 487);
    await closing;
    expect(await calling).toBe("closed");
  });

  it("refuses a group that is no URI", async () => {
    await expect((await Scene.set()).client.call("crew")).rejects.toThrow('the group is "crew"; it must be a URI');
  });
});
