import { afterEach, describe, expect, it } from "vitest";
import { GROUP, Scene, strikeScenes } from "../testing/scene.ts";

afterEach(strikeScenes);

describe("answer modes", () => {
  it.each([
    ["manual", "answer-mode", "Manual;Require"],
    ["override", "priv-answer-mode", "Auto"],
  ])("asks for %s in a call and in an addition (6.1.3.3.2 steps 6 and 7)", async (answer, name, value) => {
    const scene = await Scene.set();
    const { session, invite } = await scene.take(scene.client.call(GROUP, { answer }));
    session.add("sip:cy@example.org", { answer }).catch(() => {});
    expect([invite.headers.get(name), (await scene.server.expect("REFER")).headers.get(name)]).toEqual([value, value]);
    await expect(scene.client.call(GROUP, { answer: "auto" })).rejects.toThrow("one of manual, override");
  });

  it.each([
    [{ supportsOverride: false }, "Priv-Answer-Mode", "Auto", 403],
    [{ supportsManual: false }, "Answer-Mode", "Manual;require", 403],
    [{ supportsManual: false }, "Answer-Mode", "Manual", 200],
    [{ barSessions: true }, "Priv-Answer-Mode", "Auto", 480],
    [{}, "Answer-Mode", "Manual", 180],
  ])("with %j, given %s: %s, sends %i (6.2.1.1 step 2)", async (options, name, value, status) => {
    const scene = await Scene.set(options);
    await scene.register();
    const invite = scene.invitation([[name, value]]);
    scene.server.send(invite);
    const response = await scene.server.responseTo(invite, 180);
    expect([response.status, response.headers.get("require")]).toEqual([status, status < 300 ? "timer" : undefined]);
    if (status === 200) scene.acknowledge(response);
  });

  it("tells the dispatch type of a 180, and keeps what that said (6.1.3.3.2)", async () => {
    const scene = await Scene.set();
    const rung = [];
    const calling = scene.client.call(GROUP, { onRinging: (ringing) => rung.push(ringing) });
    const identity = "sip:s1@example.org;session=prearranged;dispatch=sub-group";
    const invite = await scene.server.expect("INVITE");
    scene.server.reply(invite, 180, { headers: Object.entries({ Contact: `<${identity}>`, Allow: "UPDATE" }) });
    scene.server.reply(invite, 200, scene.answer());
    const session = await calling;
    expect(rung).toEqual([{ identity, dispatch: "sub-group", warning: undefined }]);
    expect([session.dispatch, session.role]).toEqual(["sub-group", "fleet-member"]);
    await Promise.all([session.hold(), scene.updated()]);
  });
});
