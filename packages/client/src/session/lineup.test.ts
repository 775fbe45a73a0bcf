import { afterEach, describe, expect, it } from "vitest";
import { sdpIn } from "../signalling/poc-headers.ts";
import { GROUP, IDENTITY, Scene, strikeScenes } from "../testing/scene.ts";

const UPDATES = [["Allow", "UPDATE"]];
const TAKEN = { kind: "taken", ackWanted: false, talkerSsrc: 7, uri: "sip:bo@example.org", displayName: "Bo" };
const DISPATCHED = [["Contact", `<${IDENTITY};dispatch=entire-group>;isfocus`]];

afterEach(strikeScenes);

describe("simultaneous sessions", () => {
  it.each([
    ["all", true],
    ["one", false],
  ])("listening to %s, says so by a feature tag", async (listening, tagged) => {
    const scene = await Scene.set({ listening });
    for (const request of [await scene.register(), (await scene.call()).invite]) {
      expect(request.headers.get("contact").includes("+g.talkburst.hears-all")).toBe(tagged);
    }
  });

  it.each([
    ["primary", "setPrimary", "poc_sess_priority=1"],
    ["locked", "setLocked", "poc_lock=1"],
  ])("has one session %s at a time (6.1.12)", async (name, set, parameter) => {
    const scene = await Scene.set({ listening: "one" });
    const { session: first, invite } = await scene.take(scene.client.call(GROUP, { [name]: true }), UPDATES);
    expect(sdpIn(invite)).toContain(parameter);
    const { session: second } = await scene.call(UPDATES);

    const refused = second[set](true);
    await scene.updated(488);
    await expect(refused).rejects.toMatchObject({ status: 488 });
    expect([first[name], second[name]]).toEqual([true, false]);

    const setting = second[set](true);
    expect(await scene.updated()).toContain(parameter);
    expect(await scene.updated()).not.toContain(parameter);
    await setting;
    expect([first[name], second[name]]).toEqual([false, true]);
  });

  it("takes both options on accepting", async () => {
    const scene = await Scene.set({ listening: "one", answerMode: "manual" });
    const { session: first } = await scene.take(scene.client.call(GROUP, { locked: true }), UPDATES);
    const answering = scene.server.ask(scene.invitation());
    const second = await (await scene.client.next("invitation")).accept({ primary: true, locked: true });
    expect([first.locked, second.locked, second.primary]).toEqual([false, true, true]);
    expect(sdpIn(await answering)).toContain("poc_sess_priority=1; poc_lock=1");
    scene.acknowledge(await answering);
    expect(await scene.updated()).not.toContain("poc_lock");
  });

  it.each([
    ["one", true],
    ["all", false],
  ])("listening to %s, makes a fleet member's session primary: %s (6.2.1.3 note 3)", async (listening, primary) => {
    const scene = await Scene.set({ listening });
    await scene.register();
    const { session, answer } = await scene.invite(DISPATCHED);
    expect([session.primary, sdpIn(answer).includes("poc_sess_priority=1")]).toEqual([primary, primary]);
  });

  it("rings beyond maxSessions, and accepts only in place of another session (6.2.1.3 step 2)", async () => {
    const scene = await Scene.set({ maxSessions: 1 });
    const { client, server } = scene;
    const { session: first } = await scene.call();
    await expect(client.call(GROUP)).rejects.toMatchObject({ code: "busy" });
    const answering = server.ask(scene.invitation());
    const invitation = await client.next("invitation");
    expect(invitation.exceedsMaxSessions).toBe(true);
    await expect(invitation.accept()).rejects.toMatchObject({ code: "busy" });
    await expect(invitation.accept({ leave: {} })).rejects.toThrow("one of this client's sessions");
    const second = await invitation.accept({ leave: first });
    expect([(await server.expect("BYE")).callId, client.sessions]).toEqual([first.callId, [second]]);
    scene.acknowledge(await answering);
  });

  it("counts a session that is still being answered", async () => {
    const scene = await Scene.set({ maxSessions: 1, transport: "tcp" });
    await scene.register();
    const [first, second] = [scene.invitation(), scene.invitation()];
    scene.server.send(first, second);
    expect((await scene.server.responseTo(second, 180)).status).toBe(180);
    scene.acknowledge(await scene.server.responseTo(first));
  });

  it("does not take a floor for idle while another session may be what is heard (T13)", async () => {
    const scene = await Scene.set({ listening: "one", timers: { endOfMediaMs: 20 } });
    const { session: other } = await scene.call();
    const { session } = await scene.invite();
    await Promise.all([session.next("taken"), scene.relay.tell(TAKEN)]);
    // The same timer runs out in a client that hears everything.
    const control = await Scene.set({ timers: { endOfMediaMs: 20 } });
    await control.call();
    await Promise.all([(await control.invite()).session.next("idle"), control.relay.tell(TAKEN)]);
    expect(session.floor).toBe("taken");
    void other.hangUp();
    await session.next("idle");
  });

  it("gives the floor back before it leaves (6.1.6.1 step 1)", async () => {
    const scene = await Scene.set();
    const { session } = await scene.talk();
    session.send(new Int16Array(160));
    void session.hangUp();
    expect((await scene.relay.expect("release")).lastSequence).toBe((await scene.relay.audio.take()).sequence);
  });
});
