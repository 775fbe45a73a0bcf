import * as fc from "fast-check";
import { afterEach, describe, expect, it } from "vitest";
import { Scene, strikeScenes } from "../testing/scene.ts";
import { bindingRequest, readBindingAnswer } from "./stun.ts";

const OUTBOUND = [["Require", "outbound"]];

/** With a SOFTWARE attribute that needs padding, and then the address 127.0.0.1. */
function success(request, port) {
  const address = `00200008 0001 ${(port ^ 0x2112).toString(16).padStart(4, "0")} 5e12a443`;
  const attributes = Buffer.from(`80220003 61626300 ${address}`.replaceAll(" ", ""), "hex");
  return Buffer.concat([Buffer.of(1, 1, 0, attributes.length), request.subarray(4, 20), attributes]);
}

afterEach(strikeScenes);

describe("an outbound flow", () => {
  it("is asked for, and marks the Contact of dialogs, which has the instance (RFC 5626 4.2, 4.3)", async () => {
    const scene = await Scene.set({ transport: "tcp", instance: "urn:example:radio-1" });
    const register = await scene.register(OUTBOUND);
    expect(register.headers.list("supported")).toEqual(expect.arrayContaining(["outbound", "path"]));
    expect(register.headers.get("contact")).toContain(';+sip.instance="<urn:example:radio-1>";reg-id=1');
    for (const message of [(await scene.call()).invite, (await scene.invite()).answer]) {
      expect(message.headers.get("contact")).toMatch(/;ob>.*;\+sip\.instance="<urn:example:radio-1>"$/);
    }
  });

  it("is not asked for again after a 439 (RFC 5626 4.2.1)", async () => {
    const { client, server } = await Scene.set();
    const registering = client.register();
    server.reply(await server.expect("REGISTER"), 439);
    const plain = await server.expect("REGISTER");
    expect(`${plain.headers.get("contact")} ${plain.headers.get("supported")}`).not.toMatch(/reg-id|outbound/);
    server.reply(plain, 200);
    await registering;
  });

  it("pings within Flow-Timer, and is lost without even a first pong (RFC 5626 4.4.1)", async () => {
    const scene = await Scene.set({ transport: "tcp", timers: { keepAliveMs: 600_000, roundTripMs: 20 } });
    await scene.register([...OUTBOUND, ["Flow-Timer", 1]]);
    expect((await scene.client.next("registrationLost")).message).toContain("did not answer a keep-alive");
    expect(scene.server.pings.all).toHaveLength(1);
    expect((await scene.server.expect("REGISTER")).headers.get("contact")).toContain("reg-id=1");
  });

  it("uses no STUN unless the registrar requires outbound", async () => {
    const scene = await Scene.set({ timers: { keepAliveMs: 20 } });
    await scene.register();
    await scene.server.pings.take();
    expect(scene.server.bindings.all).toEqual([]);
  });

  it("is lost over UDP when the mapped address changes, and its dialogs follow (RFC 5626 4.4.2)", async () => {
    const scene = await Scene.set({ timers: { keepAliveMs: 20 } });
    const { client, server } = scene;
    await scene.register(OUTBOUND);
    await scene.call([["Allow", "UPDATE"]]);
    const answered = new Set();
    for (const port of [5000, 5000, 5001]) {
      const { bytes } = await server.bindings.take((binding) => !answered.has(String(binding.bytes)));
      expect(client.registered).toBe(true);
      answered.add(String(bytes));
      server.sendBytes(success(bytes, port));
    }
    expect((await client.next("registrationLost")).message).toContain("another address");
    server.reply(await server.expect("REGISTER"), 200);
    await Promise.all([client.next("registered"), server.expect("UPDATE")]);
  });

  it("repeats a STUN request, and is lost when no answer comes", async () => {
    const scene = await Scene.set({ timers: { roundTripMs: 25 } });
    await scene.register(OUTBOUND);
    expect((await scene.client.next("registrationLost")).message).toContain("did not answer a keep-alive");
    const [first, second] = scene.server.bindings.all;
    expect(second).toEqual(first);
    await scene.server.expect("REGISTER");
  });
});

describe("a STUN answer", () => {
  const request = bindingRequest(Uint8Array.from({ length: 12 }, (_, at) => at));

  it("counts only for its own request, and an error is a failure (RFC 5389 7.3)", () => {
    expect(readBindingAnswer(success(request, 0x1234), request)).toEqual({ ok: true, mapped: "127.0.0.1:18.52" });
    expect(readBindingAnswer(success(bindingRequest(new Uint8Array(12)), 1), request)).toBeUndefined();
    expect(readBindingAnswer(Uint8Array.of(1, 0x11, ...request.subarray(2)), request)).toEqual({ ok: false });
  });

  it("is read without throwing, however it is cut or filled", async () => {
    const property = fc.property(fc.uint8Array(), fc.nat(80), (tail, length) => {
      const bytes = Uint8Array.of(1, 1, ...request.subarray(2), ...tail).subarray(0, length);
      expect(readBindingAnswer(bytes, request)?.ok).not.toBe(false);
    });
    await fc.assert(property, { seed: 1 });
  });
});
