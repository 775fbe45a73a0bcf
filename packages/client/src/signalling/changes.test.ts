import { afterEach, describe, expect, it, onTestFinished, vi } from "vitest";
import { Scene, strikeScenes } from "../testing/scene.ts";
import { speechIn } from "../testing/scripted-relay.ts";
import { MAX_CHANGES } from "./changes.ts";
import { sdpBody, sdpIn } from "./poc-headers.ts";

const allowUpdate = ["Allow", "INVITE, ACK, BYE, UPDATE"];
const government = { profile: "government-use", wpsLevel: 1 };

afterEach(strikeScenes);

describe("changes by the application", () => {
  it.each([
    ["UPDATE", [allowUpdate]],
    ["INVITE", []],
  ])("holds and resumes by %s, one offer at a time (6.1.4.2, 6.1.4.3)", async (method, headers) => {
    const scene = await Scene.set();
    const { session } = await scene.call(headers);
    const changes = [session.hold(), session.resume()];
    const first = await scene.server.expect(method);
    await scene.sync();
    expect(scene.server.requests.all.at(-1)).toBe(first);
    scene.server.reply(first, 200, scene.answer());
    await changes[0];
    expect([speechIn(first).direction, session.onHold]).toEqual(["sendonly", true]);
    const second = await scene.server.expect(method);
    scene.server.reply(second, 200, scene.answer());
    await changes[1];
    expect([speechIn(second).direction, session.onHold]).toEqual(["sendrecv", false]);
  });

  it("tries again after glare, and stays on hold when the server offers (RFC 3261 14.1)", async () => {
    const random = vi.spyOn(Math, "random").mockReturnValue(0.01);
    onTestFinished(() => random.mockRestore());
    const scene = await Scene.set();
    await scene.register();
    const { session, inDialog } = await scene.invite([allowUpdate]);
    const offer = () => scene.server.ask(inDialog("UPDATE", { body: sdpBody(scene.relay.sdp()) }));
    const holding = session.hold();
    const first = await scene.server.expect("UPDATE");
    expect((await offer()).status).toBe(491);
    scene.server.reply(first, 491);
    scene.server.reply(await scene.server.expect("UPDATE"), 200, scene.answer());
    await holding;
    expect(speechIn(await offer()).direction).toBe("sendonly");
  });

  it("changes the profile and the level of later requests (6.1.4.4)", async () => {
    const scene = await Scene.set();
    const { session } = await scene.call([allowUpdate]);
    const changing = Promise.all([session.next("qoe"), session.changeQoe(government)]);
    const update = await scene.server.expect("UPDATE");
    expect([update.headers.get("resource-priority"), sdpIn(update)]).toEqual([
      "wps.1",
      expect.stringContaining("qoe:gov"),
    ]);
    const sdp = scene.relay.sdp().replace("m=audio", "a=poc-qoe:government-use\r\nm=audio");
    scene.server.reply(update, 200, scene.answer([], sdp));
    expect([(await changing)[0], session.qoe]).toEqual(["government-use", "government-use"]);
    void session.hangUp();
    expect((await scene.server.expect("BYE")).headers.get("resource-priority")).toBe("wps.1");
  });

  it("goes on as before after a refusal", async () => {
    const scene = await Scene.set({ qoe: "basic" });
    const { session } = await scene.call([allowUpdate]);
    const [changing, holding] = [session.changeQoe(government), session.hold()];
    const headers = [["Warning", '399 a "115 government-use QoE Profile not authorized"']];
    scene.server.reply(await scene.server.expect("UPDATE"), 403, { headers });
    await expect(changing).rejects.toMatchObject({ status: 403, warning: { code: 115 } });
    const next = await scene.server.expect("UPDATE");
    expect([next.headers.get("resource-priority"), sdpIn(next)]).toEqual([
      undefined,
      expect.stringContaining("qoe:basic"),
    ]);
    scene.server.reply(next, 200, scene.answer());
    await holding;
  });

  it("offers again over a new connection", async () => {
    const scene = await Scene.set({ transport: "tcp" });
    const { session } = await scene.call([allowUpdate]);
    const holding = session.hold();
    await scene.server.expect("UPDATE");
    (await scene.server.connections.take()).destroy();
    const again = await scene.server.expect("UPDATE");
    scene.server.reply(again, 200, scene.answer());
    await holding;
    expect(speechIn(again).direction).toBe("sendonly");
  });

  it("refuses changes beyond its limit, and fails the rest when the session ends", async () => {
    const scene = await Scene.set();
    const { session, inDialog } = await scene.call([allowUpdate]);
    const change = () => session.hold().catch(({ code }) => code);
    const changes = Array.from({ length: MAX_CHANGES }, change);
    expect(await change()).toBe("busy");
    await scene.server.ask(inDialog("BYE"));
    expect(new Set(await Promise.all([...changes, change()]))).toEqual(new Set(["closed"]));
  });
});
