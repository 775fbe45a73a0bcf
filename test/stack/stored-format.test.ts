import { createClient } from "@talkburst/client";
import { Commit } from "@talkburst/contracts/log";
import { FORMAT } from "@talkburst/event-log";
import { TestNats, until } from "@talkburst/runtime/testing";
import { describe, expect, it, onTestFinished } from "vitest";
import { restore, specimens, statesOf } from "../stored/specimen.ts";
import { TestStack } from "../support/stack.ts";

const commitsOf = ({ streams }) =>
  streams
    .flatMap(({ messages }) => messages)
    .flatMap(([subject, content]) =>
      subject.startsWith("tb.log.")
        ? [{ kind: subject.split(".")[2], ...Commit.decode(Buffer.from(content, "base64")) }]
        : [],
    );

it("has a specimen of every stored format, with events of every kind of aggregate and snapshots of those of a call", () => {
  const commits = specimens().flatMap(([, specimen]) => commitsOf(specimen));
  expect(new Set(commits.map(({ format }) => format))).toEqual(
    new Set(Array.from({ length: FORMAT }, (_, index) => index + 1)),
  );
  expect(new Set(commits.map(({ kind }) => kind))).toEqual(
    new Set(["user", "group", "participating", "controlling", "floor"]),
  );
  expect(commits.filter(({ snapshot }) => snapshot).map(({ kind }) => kind)).toEqual(
    expect.arrayContaining(["participating", "controlling", "floor"]),
  );
});

describe.each(specimens())("what was stored as %s", (_, specimen) => {
  it("replays to the same states", () => {
    expect(statesOf(specimen.streams)).toMatchObject(specimen.states);
  });

  it("opens whole: users, passwords, groups, history and live sessions", { timeout: 90_000 }, async () => {
    const nats = await TestNats.start();
    onTestFinished(() => nats.close());
    await restore(nats.url, specimen.streams);
    const stack = await TestStack.start({ natsUrl: nats.url });
    onTestFinished(() => stack.stop());

    for (const [path, answer] of Object.entries(specimen.answers))
      expect(await stack.get(path), path).toMatchObject(answer);
    const headers = { authorization: `Bearer ${stack.adminToken}`, accept: "application/vnd.oma.poc.groups+xml" };
    expect(await (await fetch(stack.adminUrl + specimen.groupDocument.path, { headers })).text()).toBe(
      specimen.groupDocument.text,
    );

    const [chat] = specimen.liveSessions;
    await until(
      "the floor to be taken over",
      async () => (await stack.metric("floor", "talkburst_floor_take_overs_total")) > 0,
    );
    const { events } = await stack.get(`/v1/sessions/${chat.id}/events?limit=1000`);
    expect(events.filter(({ type }) => type === "joined").length).toBeGreaterThan(20);
    const listed = (await stack.get("/v1/sessions")).find(({ id }) => id === chat.id);
    expect(listed.participants.map(({ uri }) => uri)).toEqual(chat.users);

    const [uri] = chat.users;
    const client = createClient({
      uri,
      password: stack.passwordOf(/:(.*)@/.exec(uri)[1]),
      server: { host: stack.sipHost, port: stack.sipPort },
    });
    onTestFinished(() => client.close());
    expect((await client.join(listed.group)).identity).toContain(chat.id);
  });
});
