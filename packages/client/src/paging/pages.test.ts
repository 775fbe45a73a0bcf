import { bodyParts, decodeText } from "@talkburst/sip";
import { GROUP_ADVERTISEMENT_TYPE, readGroupAdvertisement, writeGroupAdvertisement } from "@talkburst/sip-bodies";
import { afterEach, describe, expect, it } from "vitest";
import { MAX_PAGES } from "../poc-client.ts";
import { GROUP, Scene, strikeScenes } from "../testing/scene.ts";

const BO = "sip:bo@example.org";
const groups = [{ uri: GROUP, displayName: "Crew <1>", type: "chat" }];
const advertisement = { type: GROUP_ADVERTISEMENT_TYPE, content: writeGroupAdvertisement({ note: "Come", groups }) };

async function paged(options, body, headers = []) {
  const scene = await Scene.set(options);
  await scene.register();
  const events = [];
  for (const name of ["alert", "advertisement"]) scene.client.on(name, (event) => events.push([name, event]));
  const contents = { headers: [["P-Asserted-Identity", `"Bo" <${BO}>`], ...headers], body };
  const { status } = await scene.server.ask(scene.dialog("page", undefined)("MESSAGE", contents));
  return { status, events };
}

afterEach(strikeScenes);

describe("sending", () => {
  it("alerts a user, with or without text (6.1.8)", async () => {
    const { client, server } = await Scene.set();
    const alerting = client.alert(BO, { text: "Ruf zurück" });
    const message = await server.expect("MESSAGE");
    expect([message.uri, decodeText(message.body)]).toEqual([BO, "Ruf zurück"]);
    expect(message.headers.get("accept-contact")).toBe("*;+g.poc.talkburst;require;explicit");
    server.reply(message, 200);
    expect((await alerting).status).toBe(200);

    const barred = client.alert(BO, { anonymous: true });
    const bare = await server.expect("MESSAGE");
    expect([bare.body.length, bare.headers.get("privacy")]).toEqual([0, "id"]);
    server.reply(bare, 480);
    await expect(barred).rejects.toMatchObject({ status: 480, message: expect.stringContaining(`the alert to ${BO}`) });
  });

  it("advertises to one recipient directly, and to several by the factory (6.1.9)", async () => {
    const { client, server } = await Scene.set();
    const one = client.advertise(BO, { note: "Come", groups });
    const direct = await server.expect("MESSAGE");
    expect([direct.uri, readGroupAdvertisement(direct.body).value]).toEqual([BO, { note: "Come", groups }]);
    expect(direct.headers.get("accept-contact")).toBe("*;+g.poc.groupad;require;explicit");
    server.reply(direct, 200);
    await one;

    const several = client.advertise([BO, GROUP], { groups: [GROUP] });
    const listed = await server.expect("MESSAGE");
    expect([listed.uri, listed.headers.get("require")]).toEqual([
      "sip:poc-factory@example.org",
      "recipient-list-message",
    ]);
    expect(bodyParts(listed).map(({ type }) => type)).toEqual([
      GROUP_ADVERTISEMENT_TYPE,
      "application/resource-lists+xml",
    ]);
    server.reply(listed, 202);
    expect((await several).status).toBe(202);
  });

  it("names a bad argument, and has limits", async () => {
    const { client } = await Scene.set({ transport: "tcp" });
    await expect(client.alert("bo")).rejects.toThrow('the user to alert is "bo"');
    await expect(client.alert(BO, { text: "x".repeat(30_000) })).rejects.toThrow("at most 28000");
    await expect(client.advertise(BO, { groups: [] })).rejects.toThrow("one or more groups");
    await expect(client.advertise(BO, { groups: [{ uri: GROUP, type: "adhoc" }] })).rejects.toThrow(
      "prearranged, chat",
    );
    for (let count = 0; count < MAX_PAGES; count++) client.alert(BO).catch(() => {});
    await expect(client.alert(BO)).rejects.toMatchObject({ code: "busy" });
  });
});

describe("receiving", () => {
  const from = { uri: BO, displayName: "Bo" };

  it("tells of an alert in its character set, and of no sender who asked for privacy", async () => {
    const latin = { type: "text/plain;charset=iso-8859-1", content: Uint8Array.of(0xfc) };
    expect(await paged({}, latin)).toEqual({ status: 200, events: [["alert", { from, text: "ü" }]] });
    expect((await paged({}, undefined, [["Privacy", "id"]])).events).toEqual([
      ["alert", { from: undefined, text: "" }],
    ]);
  });

  it("tells of an advertisement", async () => {
    const { events } = await paged({ advertisements: true, barAlerts: true }, advertisement);
    expect(events).toEqual([["advertisement", { from, note: "Come", groups }]]);
  });

  it.each([
    ["an alert that is barred", { barAlerts: true }, undefined, 480],
    ["an advertisement that is not wanted", {}, advertisement, 415],
    ["a broken advertisement", { advertisements: true }, { ...advertisement, content: "<a>" }, 400],
    ["an unknown character set", {}, { type: "text/plain;charset=x", content: "a" }, 415],
  ])("refuses %s", async (_, options, body, status) => {
    expect(await paged(options, body)).toEqual({ status, events: [] });
  });
});
