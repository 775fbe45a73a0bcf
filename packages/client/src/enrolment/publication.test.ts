import { readPocSettings } from "@talkburst/sip-bodies";
import { afterEach, describe, expect, it } from "vitest";
import { ANN, Scene, strikeScenes } from "../testing/scene.ts";

const INSTANCE = "urn:gsma:imei:90420156-025763-0";

function granted(tag, seconds = 600) {
  return { headers: Object.entries({ "SIP-ETag": tag, Expires: seconds }) };
}

function settingsIn(publish) {
  return publish.body.length > 0 ? readPocSettings(publish.body).value : undefined;
}

/** Registers, up to the first PUBLISH. */
async function publishing(options) {
  const scene = await Scene.set({ publishing: true, instance: INSTANCE, ...options });
  const registering = scene.client.register();
  scene.server.reply(await scene.server.expect("REGISTER"), 200);
  return { ...scene, scene, registering, first: await scene.server.expect("PUBLISH") };
}

async function published(options, seconds) {
  const stage = await publishing(options);
  stage.server.reply(stage.first, 200, granted("a", seconds));
  await stage.registering;
  return stage;
}

afterEach(strikeScenes);

describe("service settings", () => {
  it("are published after registering, with no answer mode unless one is given (6.1.2)", async () => {
    const { scene, server, registering, first } = await publishing();
    expect([first.uri, first.headers.get("event")]).toEqual([ANN, "poc-settings"]);
    expect(settingsIn(first)).toEqual({
      entity: INSTANCE,
      sessionsBarred: false,
      alertsBarred: false,
      simultaneousSessions: true,
    });
    expect(await Promise.race([registering, scene.sync().then(() => "waiting")])).toBe("waiting");
    server.reply(first, 200, granted("a"));
    await registering;
  });

  it("say what the options say", async () => {
    const { first } = await published({ answerMode: "auto", barSessions: true, barAlerts: true, maxSessions: 1 });
    expect(settingsIn(first)).toMatchObject({
      answersAutomatically: true,
      sessionsBarred: true,
      alertsBarred: true,
      simultaneousSessions: false,
    });
  });

  it("are changed under their entity tag, and followed at once (RFC 3903 4.4)", async () => {
    const { scene, client, server } = await published({ barAlerts: true });
    const changing = client.changeSettings({ answerMode: "manual" });
    expect(client.settings).toEqual({ answerMode: "manual", barSessions: false, barAlerts: true });
    const change = await server.expect("PUBLISH");
    expect([change.headers.get("sip-if-match"), settingsIn(change).answersAutomatically]).toEqual(["a", false]);
    server.reply(change, 403);
    await expect(changing).rejects.toMatchObject({ status: 403 });
    server.send(scene.invitation());
    await client.next("invitation");
    await expect(client.changeSettings({ barAlerts: "yes" })).rejects.toThrow('barAlerts is "yes"');
  });

  it("are refreshed without a body, and published anew after a 412 (RFC 3903 4.3)", async () => {
    const { server } = await published({}, 1);
    const refresh = await server.expect("PUBLISH");
    expect([refresh.headers.get("sip-if-match"), settingsIn(refresh)]).toEqual(["a", undefined]);
    server.reply(refresh, 412);
    const anew = await server.expect("PUBLISH");
    expect([anew.headers.get("sip-if-match"), settingsIn(anew).entity]).toEqual([undefined, INSTANCE]);
  });

  it("are asked to last longer after a 423", async () => {
    const { server, first } = await publishing();
    server.reply(first, 423, { headers: [["Min-Expires", 900]] });
    expect((await server.expect("PUBLISH")).headers.get("expires")).toBe("900");
  });

  it("are tried again after warning 131, which does not hold up registering", async () => {
    const { server, first, registering } = await publishing({ timers: { roundTripMs: 100 } });
    const headers = Object.entries({ Warning: '399 x "131 Invalid URI"', "Retry-After": 0 });
    server.reply(first, 500, { headers });
    await registering;
    expect(settingsIn(await server.expect("PUBLISH")).entity).toBe(INSTANCE);
  });

  it.each([
    ["refuses", 489],
    ["ignores", undefined],
  ])("do not fail a registration with a server that %s them", async (_, status) => {
    const { client, server, first, registering } = await publishing({ transport: "tcp", timers: { roundTripMs: 40 } });
    if (status) server.reply(first, status);
    await registering;
    expect(client.registered).toBe(true);
    const leaving = client.unregister();
    server.reply(await server.expect("REGISTER"), 200);
    await leaving;
    expect(server.requests.all.map(({ method }) => method)).toEqual(["REGISTER", "PUBLISH", "REGISTER"]);
  });

  it("are published again after a lost connection, with what has changed meanwhile", async () => {
    const { client, server } = await published({ transport: "tcp" });
    (await server.connections.take()).destroy();
    await client.next("registrationLost");
    await client.changeSettings({ barSessions: true });
    server.reply(await server.expect("REGISTER"), 200);
    expect(settingsIn(await server.expect("PUBLISH")).sessionsBarred).toBe(true);
  });
});

describe("de-registering", () => {
  it("hangs up, removes the settings first, and allows registering again (6.1.1.2)", async () => {
    const { scene, client, server } = await published();
    const { session } = await scene.call();
    const [leaving, returning] = [client.unregister(), client.register()];
    expect([client.registered, session.ending.reason]).toEqual([false, "local"]);
    server.reply(await server.expect("BYE"), 200);
    const removal = await server.expect("PUBLISH");
    expect(["sip-if-match", "expires"].map((name) => removal.headers.get(name))).toEqual(["a", "0"]);
    await scene.sync();
    expect(server.requests.all.filter(({ method }) => method === "REGISTER")).toHaveLength(1);
    server.reply(removal, 200);
    const last = await server.expect("REGISTER");
    expect([last.headers.get("expires"), last.headers.get("contact").includes("+g.poc")]).toEqual(["0", false]);
    server.reply(last, 200);
    await leaving;

    server.reply(await server.expect("REGISTER"), 200);
    const anew = await server.expect("PUBLISH");
    server.reply(anew, 200, granted("b"));
    await returning;
    expect([client.registered, anew.headers.get("sip-if-match")]).toEqual([true, undefined]);
  });

  it("drops only the feature tag to keep advertisements, and goes on refreshing (6.1.1.2 note 1)", async () => {
    const scene = await Scene.set({ advertisements: true, dispatcher: true, instance: INSTANCE });
    const { client, server } = scene;
    expect((await scene.register()).headers.get("contact")).toContain(
      ";+g.poc.talkburst;+g.poc.dispatcher;+g.poc.groupad",
    );
    const leaving = client.unregister({ keepAdvertisements: true });
    const rest = await server.expect("REGISTER");
    expect(rest.headers.get("contact")).toMatch(/>;\+g\.poc\.groupad;\+sip\.instance="<urn:gsma:.+>";reg-id=1$/);
    expect(rest.headers.get("expires")).toBe("600");
    server.reply(rest, 200, { headers: [["Expires", 1]] });
    await leaving;
    expect(client.registered).toBe(false);
    expect((await server.expect("REGISTER")).headers.get("contact")).toBe(rest.headers.get("contact"));
  });

  it("cannot keep advertisements that were never wanted", async () => {
    const { client } = await Scene.set();
    await expect(client.unregister({ keepAdvertisements: true })).rejects.toThrow("option advertisements");
  });
});
