import { digestHashes, formatChallenge, parseCredentials, verifyDigest } from "@talkburst/sip";
import { afterEach, describe, expect, it } from "vitest";
import { createClient, RefusalError } from "../index.ts";
import { ANN, GROUP, Scene, strikeScenes } from "../testing/scene.ts";
import { ScriptedServer } from "../testing/scripted-server.ts";

function challenge(nonce, { header = "WWW-Authenticate", stale = false, algorithms = ["MD5", "SHA-256"] } = {}) {
  const fields = algorithms.map((algorithm) =>
    formatChallenge({ realm: "example.org", nonce, algorithm, qop: true, stale }),
  );
  return { headers: fields.map((field) => [header, field]) };
}

function proofIn(request, header = "authorization") {
  const credentials = parseCredentials(request.headers.get(header));
  expect(verifyDigest(credentials, request.method, digestHashes("ann", "example.org", "secret"))).toBe(true);
  expect(credentials.uri).toBe(request.uri);
  return `${credentials.algorithm} ${credentials.nonce} ${Number(credentials.count.nc)}`;
}

afterEach(strikeScenes);

describe("registration", () => {
  it.each([
    ["udp", "127.0.0.1"],
    ["tcp", "127.0.0.1"],
    ["udp", "::1"],
    ["tcp", "::1"],
  ])(
    "registers with the feature tag, calls, and unregisters on close, over %s at %s (6.1.1)",
    async (transport, host) => {
      const scene = await Scene.set({ transport, host });
      const first = await scene.register();
      expect(first.uri).toBe("sip:example.org");
      expect(first.via).toMatchObject({ host, transport: transport.toUpperCase() });
      expect(first.headers.get("contact")).toMatch(
        /^<sip:ann@.+>;\+g\.poc\.talkburst;\+g\.talkburst\.hears-all;\+sip\.instance="<urn:uuid:[\w-]{36}>";reg-id=1$/,
      );
      expect(scene.client.registered).toBe(true);
      const { session } = await scene.talk();

      const closing = scene.client.close();
      scene.server.reply(await scene.server.expect("BYE"), 200);
      const last = await scene.server.expect("REGISTER");
      expect([last.callId, last.headers.get("contact"), last.headers.get("expires")]).toEqual([
        first.callId,
        first.headers.get("contact").replace(/;\+g\.[\w.-]+/g, ""),
        "0",
      ]);
      scene.server.reply(last, 200);
      await closing;
      expect([scene.client.registered, session.ending]).toEqual([false, { reason: "local" }]);
      await expect(scene.client.call(GROUP)).rejects.toMatchObject({ code: "closed" });
    },
  );

  it("refreshes within the time granted to its own binding (RFC 3261 10.2.4)", async () => {
    const { client, server } = await Scene.set();
    const registering = client.register();
    const first = await server.expect("REGISTER");
    const bindings = `<sip:ann@192.0.2.1>;expires=3600, ${first.headers.get("contact")};expires=1`;
    server.reply(first, 200, { headers: [["Contact", bindings]] });
    await registering;
    expect((await server.expect("REGISTER")).cseq.number).toBe(first.cseq.number + 1);
  });

  it("asks for longer after a 423 (RFC 3261 10.2.8)", async () => {
    const { client, server } = await Scene.set();
    const registering = client.register();
    server.reply(await server.expect("REGISTER"), 423, { headers: [["Min-Expires", 900]] });
    const second = await server.expect("REGISTER");
    expect(second.headers.get("expires")).toBe("900");
    server.reply(second, 200);
    await registering;
  });

  it("tells of a refresh that fails, and keeps trying", async () => {
    const scene = await Scene.set();
    await scene.register([["Expires", 1]]);
    const lost = scene.client.next("registrationLost");
    scene.server.reply(await scene.server.expect("REGISTER"), 503);
    expect(await lost).toMatchObject({ status: 503 });
    expect(scene.client.registered).toBe(false);
    scene.server.reply(await scene.server.expect("REGISTER"), 200);
    await scene.client.next("registered");
  });

  it.each(["udp", "tcp"])("says at once that nothing listens on a %s port", async (transport) => {
    const gone = await ScriptedServer.start(transport, "127.0.0.1");
    gone.close();
    const client = createClient({ uri: ANN, server: gone.address });
    await expect(client.register()).rejects.toMatchObject({
      code: "unreachable",
      message: expect.stringMatching(new RegExp(`127.0.0.1:${gone.address.port}.*ECONNREFUSED`)),
    });
    await client.close();
  });

  it("times out on a silent server (RFC 3261 17.1.2.2)", async () => {
    const { client } = await Scene.set({ timers: { roundTripMs: 2 } });
    await expect(client.register()).rejects.toMatchObject({ code: "timeout" });
  });
});

describe("digest", () => {
  it("takes the strongest algorithm, counts the nonce, and renews a stale one within a dialog", async () => {
    const scene = await Scene.set();
    const { client, server } = scene;
    const registering = client.register();
    server.reply(await server.expect("REGISTER"), 401, challenge("n1"));
    const register = await server.expect("REGISTER");
    expect(proofIn(register)).toBe("SHA-256 n1 1");
    server.reply(register, 200);
    await registering;

    const { session, invite } = await scene.call();
    // The PUBLISH was the second.
    expect(proofIn(invite)).toBe("SHA-256 n1 3");
    const leaving = session.hangUp();
    server.reply(await server.expect("BYE"), 401, challenge("n2"));
    server.reply(await server.expect("BYE"), 401, challenge("n3", { stale: true }));
    const bye = await server.expect("BYE");
    expect([proofIn(bye), bye.cseq.number]).toEqual(["SHA-256 n3 1", invite.cseq.number + 3]);
    server.reply(bye, 200);
    await leaving;
  });

  it("answers a proxy and a registrar in one request (RFC 3261 22.3)", async () => {
    const { client, server } = await Scene.set();
    const registering = client.register();
    server.reply(
      await server.expect("REGISTER"),
      407,
      challenge("p", { header: "Proxy-Authenticate", algorithms: ["MD5"] }),
    );
    server.reply(await server.expect("REGISTER"), 401, challenge("r"));
    const third = await server.expect("REGISTER");
    expect([proofIn(third, "proxy-authorization"), proofIn(third)]).toEqual(["MD5 p 2", "SHA-256 r 1"]);
    server.reply(third, 200);
    await registering;
  });

  it.each([
    ["a wrong password", false, 2],
    ["nonces that are always stale", true, 5],
  ])("gives up on %s", async (_, stale, attempts) => {
    const { client, server } = await Scene.set();
    let seen = 0;
    server.routine = (request) => Boolean(server.reply(request, 401, challenge(`n${seen++}`, { stale })));
    const error = await client.register().catch((thrown) => thrown);
    expect(error).toBeInstanceOf(RefusalError);
    expect(error.message).toContain("401 Unauthorized: check the user and the password");
    expect(seen).toBe(attempts);
  });
});

describe("the flow", () => {
  it.each(["udp", "tcp"])("sends keep-alives over %s (RFC 5626 4.4)", async (transport) => {
    const scene = await Scene.set({ transport, timers: { keepAliveMs: 20 } });
    await scene.register();
    await scene.server.pings.take();
    await scene.server.pings.take();
    expect(scene.client.registered).toBe(true);
  });

  it("dials again when the pongs stop (RFC 5626 4.4.1)", async () => {
    const scene = await Scene.set({ transport: "tcp", timers: { keepAliveMs: 20, roundTripMs: 40 } });
    await scene.register();
    await scene.server.pings.take();
    scene.server.sendText("\r\n");
    expect((await scene.client.next("registrationLost")).message).toContain("did not answer a keep-alive");
    await scene.server.expect("REGISTER");
    expect(scene.server.connections.all).toHaveLength(2);
  });

  it("registers the same Contact over a new connection, and its dialogs go on", async () => {
    const scene = await Scene.set({ transport: "tcp" });
    const { client, server, relay } = scene;
    const first = await scene.register();
    const { session, inDialog } = await scene.talk();
    await server.ask(inDialog("UPDATE", { headers: [["Allow", "UPDATE, BYE"]] }));

    (await server.connections.take()).resetAndDestroy();
    expect(await client.next("registrationLost")).toMatchObject({ code: "unreachable" });
    expect(session.send(new Int16Array(160))).toBe(true);
    await relay.audio.take();
    const again = await server.expect("REGISTER");
    expect(again.headers.get("contact")).toBe(first.headers.get("contact"));
    server.reply(again, 200);
    await client.next("registered");
    const update = await server.expect("UPDATE");
    expect(update.callId).toBe(session.callId);
    server.reply(update, 200);
    expect((await server.ask(inDialog("BYE"))).status).toBe(200);
    expect(session.ending.reason).toBe("remote");
  });

  it("sends a BYE again that the break swallowed", async () => {
    const scene = await Scene.set({ transport: "tcp" });
    const { session } = await scene.call();
    const leaving = session.hangUp();
    const first = await scene.server.expect("BYE");
    (await scene.server.connections.take()).destroy();
    const second = await scene.server.expect("BYE");
    expect(second.cseq.number).toBe(first.cseq.number + 1);
    scene.server.reply(second, 200);
    await leaving;
  });

  it("fails a call that the break interrupts, and hangs up its late answer", async () => {
    const scene = await Scene.set({ transport: "tcp" });
    await scene.register();
    const calling = scene.client.call(GROUP);
    const invite = await scene.server.expect("INVITE");
    (await scene.server.connections.take()).destroy();
    await expect(calling).rejects.toMatchObject({ code: "unreachable" });
    await scene.server.connections.take();
    scene.server.reply(invite, 200, scene.answer());
    await scene.server.expect("ACK");
    expect((await scene.server.expect("BYE")).callId).toBe(invite.callId);
  });
});
