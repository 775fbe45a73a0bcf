import { tagOf } from "@talkburst/sip";
import { CONFERENCE_INFO_TYPE, writeConferenceInfo } from "@talkburst/sip-bodies";
import * as fc from "fast-check";
import { afterEach, describe, expect, it } from "vitest";
import { GROUP, IDENTITY, Scene, strikeScenes } from "../testing/scene.ts";
import { ConferenceState } from "./conference-state.ts";

const uriOf = (name) => `sip:${name}@example.org`;
const names = (users) => users.map(({ displayName }) => displayName).join("");
const user = (name, more) => ({ uri: uriOf(name), displayName: name, status: "connected", ...more });
const info = (state, version, letters, more) => ({
  entity: IDENTITY,
  state,
  version,
  users: [...letters].map((name) => user(name)),
  gone: [],
  ...more,
});
const contact = ["Contact", `<${IDENTITY}>`];

async function subscribing(options, watchOptions) {
  const scene = await Scene.set(options);
  const { client, server } = scene;
  const watching = client.watch(GROUP, watchOptions);
  watching.catch(() => {});
  const subscribe = await server.expect("SUBSCRIBE");
  const inDialog = scene.dialog(subscribe.callId, tagOf(subscribe.from));
  const grant = (request, seconds = 600) => server.reply(request, 200, { headers: [contact, ["Expires", seconds]] });
  const notify = async (document, state = "active") => {
    const headers = [contact, ["Event", "conference"], ["Subscription-State", state]];
    const content = typeof document === "object" ? writeConferenceInfo(document) : document;
    const body = content && { type: CONFERENCE_INFO_TYPE, content };
    return (await server.ask(inDialog("NOTIFY", { headers, body }))).status;
  };
  return { client, server, watching, subscribe, grant, notify };
}

async function watched(options, seconds) {
  const stage = await subscribing(options);
  stage.grant(stage.subscribe, seconds);
  await stage.notify(info("full", 1, "ab"));
  return { ...stage, roster: await stage.watching };
}

afterEach(strikeScenes);

describe("a roster", () => {
  it("subscribes as 6.1.3.1 says, and waits for all of a large state, which may overtake the 200", async () => {
    const { watching, subscribe, grant, notify } = await subscribing({}, { limited: true });
    expect(["event", "accept", "accept-contact"].map((name) => subscribe.headers.get(name))).toEqual([
      "conference;limited",
      CONFERENCE_INFO_TYPE,
      "*;+g.poc.talkburst;require;explicit",
    ]);
    const first = watching.then(({ identity, participants }) => [identity, names(participants)]);
    expect(await notify(info("full", 1, "ab", { userCount: 3 }))).toBe(200);
    grant(subscribe);
    await notify(info("partial", 2, "c", { userCount: 3 }));
    expect(await first).toEqual([IDENTITY, "abc"]);
  });

  it("makes do with a state that names fewer than it counts", async () => {
    const { watching, subscribe, grant, notify } = await subscribing({ timers: { roundTripMs: 30 } });
    grant(subscribe);
    await notify(info("full", 1, "a", { userCount: 9 }));
    expect(names((await watching).participants)).toBe("a");
  });

  it("tells who has joined, changed and left", async () => {
    const { roster, notify } = await watched();
    const change = roster.next("change");
    const users = [user("c"), user("a", { status: "on-hold", role: "dispatcher" })];
    await notify(info("partial", 2, "", { users, gone: [uriOf("b")] }));
    expect(await change).toEqual({ joined: [users[0]], updated: [users[1]], left: [user("b")] });
  });

  it.each([
    ["a gap in the versions", info("partial", 3, "x")],
    ["a document that it cannot read", "<nonsense"],
  ])("refreshes after %s (RFC 4575 4.6)", async (_, document) => {
    const { roster, server, notify, grant } = await watched();
    await notify(document);
    grant(await server.expect("SUBSCRIBE"));
    expect(names(roster.participants)).toBe("ab");
    await notify(info("full", 4, "bc"));
    expect(names(roster.participants)).toBe("bc");
  });

  it("refreshes at half time, outlasts a 503, and ends at a 481 (RFC 6665 4.1.2.2)", async () => {
    const { roster, server, subscribe } = await watched({ timers: { roundTripMs: 50 } }, 3);
    const refresh = await server.expect("SUBSCRIBE");
    expect([refresh.uri, refresh.callId, refresh.cseq.number]).toEqual([IDENTITY, subscribe.callId, 2]);
    server.reply(refresh, 503);
    server.reply(await server.expect("SUBSCRIBE"), 481);
    expect(await roster.next("ended")).toEqual({ reason: "failed", text: "a refresh was answered with 481" });
  });

  it("refreshes over a new connection", async () => {
    const { server, subscribe } = await watched({ transport: "tcp" });
    (await server.connections.take()).destroy();
    expect((await server.expect("SUBSCRIBE")).callId).toBe(subscribe.callId);
  });

  it.each([
    ["noresource", "session-ended"],
    ["rejected", "rejected"],
    ["timeout", "expired"],
  ])("ends when the server says %s", async (said, reason) => {
    const { roster, notify } = await watched();
    const ended = roster.next("ended");
    expect([await notify(undefined, `terminated;reason=${said}`), await notify(undefined)]).toEqual([200, 481]);
    expect([await ended, roster.ending]).toEqual([{ reason }, { reason }]);
  });

  it("unsubscribes, and takes the last NOTIFY without telling it (RFC 6665 4.1.2.3)", async () => {
    const { roster, server, grant, notify } = await watched();
    const stopping = roster.stop();
    const last = await server.expect("SUBSCRIBE");
    grant(last, 0);
    await stopping;
    expect([last.headers.get("expires"), await notify(info("full", 2, "z"), "terminated")]).toEqual(["0", 200]);
    expect([roster.ending, names(roster.participants)]).toEqual([{ reason: "local" }, "ab"]);
  });

  it("is stopped by closing the client, which stays to answer the last NOTIFY", async () => {
    const { roster, client, server, grant, notify } = await watched();
    const closing = client.close();
    grant(await server.expect("SUBSCRIBE"), 0);
    await roster.stop();
    expect(await notify(undefined, "terminated")).toBe(200);
    await closing;
    expect(roster.ending).toEqual({ reason: "local" });
  });

  it("undoes a subscription that is granted after its signal has aborted", async () => {
    const abort = new AbortController();
    const { watching, server, subscribe, grant } = await subscribing({}, { signal: abort.signal });
    abort.abort();
    await expect(watching).rejects.toMatchObject({ name: "AbortError" });
    grant(subscribe);
    expect((await server.expect("SUBSCRIBE")).headers.get("expires")).toBe("0");
  });

  it("answers a challenge and a 423, and makes a refusal a typed error", async () => {
    const { watching, server, subscribe } = await subscribing();
    server.reply(subscribe, 401, { headers: [["WWW-Authenticate", 'Digest realm="r", nonce="n", qop="auth"']] });
    server.reply(await server.expect("SUBSCRIBE"), 423, { headers: [["Min-Expires", 900]] });
    const third = await server.expect("SUBSCRIBE");
    expect([third.headers.get("expires"), third.headers.get("authorization")]).toEqual([
      "900",
      expect.stringContaining('"ann"'),
    ]);
    server.reply(third, 403, { headers: [["Warning", '399 a "121 Function not allowed"']] });
    await expect(watching).rejects.toMatchObject({ code: "refused", status: 403, warning: { code: 121 } });
  });

  it("fails when the subscription ends before any state", async () => {
    const { watching, notify } = await subscribing();
    await notify(undefined, "terminated;reason=rejected");
    await expect(watching).rejects.toMatchObject({ code: "closed", message: expect.stringContaining("rejected") });
  });

  it("tells exactly the difference between full states, however they are cut up", async () => {
    const states = fc.array(fc.tuple(fc.shuffledSubarray([..."abcdefg"]), fc.integer({ min: 1, max: 4 })));
    const property = fc.property(states, (sequence) => {
      const state = new ConferenceState();
      let [version, before] = [0, []];
      for (const [present, size] of sequence) {
        const changes = [];
        for (let at = 0; at === 0 || at < present.length; at += size) {
          const piece = present.slice(at, at + size);
          changes.push(
            state.take(info(at === 0 ? "full" : "partial", ++version, piece, { userCount: present.length })),
          );
        }
        const told = (kind) => new Set(names(changes.flatMap((change) => change[kind])));
        expect(told("joined")).toEqual(new Set(present.filter((name) => !before.includes(name))));
        expect(told("left")).toEqual(new Set(before.filter((name) => !present.includes(name))));
        expect([state.assembling, new Set(names(state.participants))]).toEqual([false, new Set(present)]);
        before = present;
      }
    });
    await fc.assert(property, { seed: 4575, numRuns: 100 });
  });
});
