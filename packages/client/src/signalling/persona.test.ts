import { afterEach, describe, expect, it } from "vitest";
import { GROUP, IDENTITY, Scene, strikeScenes } from "../testing/scene.ts";
import { acceptDispatcher, partsIn, sdpBody } from "./poc-headers.ts";

const focus = (type, tag = "") => ["Contact", `<${IDENTITY};dispatch=${type}>;isfocus${tag}`];
const TAG = ";+g.poc.dispatcher";
const tagged = ({ headers }) => headers.get("contact").includes(TAG);

afterEach(strikeScenes);

describe("dispatch", () => {
  it.each([true, false])("registers the capability: %s (6.1.1 step 3)", async (dispatcher) => {
    expect(tagged(await (await Scene.set({ dispatcher })).register())).toBe(dispatcher);
  });

  it.each([
    ["entire-group", undefined, 1],
    ["sub-group", ["sip:bo@example.org"], 2],
    ["sub-group", { bitMap: [3] }, 2],
  ])("calls the %s with %j as the dispatcher (6.1.3.3.3)", async (type, members, parts) => {
    const scene = await Scene.set({ dispatcher: true });
    const { invite, session } = await scene.take(scene.client.dispatch(GROUP, { members }), [focus(type, TAG)]);
    expect(invite.uri).toBe(`${GROUP};session=prearranged;dispatch=${type}`);
    expect([tagged(invite), partsIn(invite).length]).toEqual([true, parts]);
    expect(session).toMatchObject({ dispatch: type, role: "dispatcher", group: { uri: GROUP } });
  });

  it("calls as a fleet member, though it could be a dispatcher", async () => {
    const scene = await Scene.set({ dispatcher: true });
    const { invite, session } = await scene.call([focus("sub-group")]);
    expect([tagged(invite), session.role]).toEqual([false, "fleet-member"]);
  });

  it.each([
    [true, true, "dispatcher"],
    [true, false, "fleet-member"],
    [false, true, "fleet-member"],
  ])("capable: %s, asked: %s, rings and answers as %s (6.2.1.3 steps 3, 5, 9)", async (dispatcher, asked, role) => {
    const scene = await Scene.set({ dispatcher, answerMode: "manual" });
    await scene.register();
    const invite = scene.invitation(asked ? [focus("sub-group", TAG), acceptDispatcher] : [focus("sub-group")]);
    scene.server.send(invite);
    const invitation = await scene.client.next("invitation");
    const [ringing, session] = [await scene.server.responseTo(invite, 180), await invitation.accept()];
    const answer = await scene.server.responseTo(invite);
    scene.acknowledge(answer);
    expect([invitation.dispatch, invitation.role, session.role]).toEqual(["sub-group", role, role]);
    expect([ringing, answer].map(tagged)).toEqual(Array(2).fill(role === "dispatcher"));
  });

  it.each([
    [true, ["dispatcher", "fleet-member"]],
    [false, []],
  ])("capable: %s, follows promotion and demotion", async (dispatcher, expected) => {
    const scene = await Scene.set({ dispatcher });
    const { session, inDialog } = await scene.call([focus("entire-group")]);
    const roles = [];
    session.on("role", (role) => roles.push(role));
    const promotion = { headers: [focus("entire-group", TAG), acceptDispatcher], body: sdpBody(scene.relay.sdp()) };
    expect(tagged(await scene.server.ask(inDialog("INVITE", promotion)))).toBe(dispatcher);
    scene.server.send(inDialog("ACK"));
    expect(tagged(await scene.server.ask(inDialog("UPDATE")))).toBe(dispatcher);
    expect(tagged(await scene.server.ask(inDialog("UPDATE", { headers: [focus("entire-group")] })))).toBe(false);
    await expect.poll(() => roles).toEqual(expected);
  });

  it("keeps its role when it refuses the re-INVITE", async () => {
    const scene = await Scene.set({ dispatcher: true });
    const { session, inDialog } = await scene.call([focus("entire-group")]);
    const promotion = { headers: [focus("entire-group", TAG), acceptDispatcher], body: sdpBody("nonsense") };
    expect([(await scene.server.ask(inDialog("INVITE", promotion))).status, session.role]).toEqual([
      488,
      "fleet-member",
    ]);
  });
});
