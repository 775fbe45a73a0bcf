/** Records a specimen of what this release stores: `scripts/run node test/stored/record.ts NAME`. Never replace one. */
import { readFile, writeFile } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { TestNats } from "@talkburst/runtime/testing";
import { Handsets, sidesOf } from "../support/handsets.ts";
import { TestStack } from "../support/stack.ts";
import { tone } from "../support/tone.ts";
import { dump, FOLDER, type Specimen, statesOf } from "./specimen.ts";

const [name] = process.argv.slice(2);
if (!name) throw new Error("name the specimen, such as format-2");

const nats = await TestNats.start();
const stack = await TestStack.start({ natsUrl: nats.url, floorRequestRate: "100" });
const handsets = new Handsets(stack);
try {
  const ann = await handsets.add("ann", {
    user: { displayName: "Änn", qoe: "government-use", wpsLevel: 2, floorPriority: 3 },
  });
  const bo = await handsets.add("bo", { transport: "tcp" });
  const cy = await handsets.add("cy", { answerMode: "manual" });

  const text = await readFile(
    new URL("../../services/group-policy/src/documents/fixtures/harbour.xml", import.meta.url),
    "utf8",
  );
  const groupDocument = {
    path: `/v1/groups/${encodeURIComponent(/list-service\s+uri="([^"]+)"/.exec(text)?.[1] ?? "")}`,
    text,
  };
  await stack.admin("PUT", groupDocument.path, text, "application/vnd.oma.poc.groups+xml");

  // A session that has ended, with a refusal and a pre-emption.
  const ended = await handsets.call([bo, ann]);
  await cy.client.call(ended).catch(() => undefined);
  await ann.session.press({ priority: "pre-emptive" });
  await ann.session.play(tone(437, 100));
  await ann.session.hangUp();

  // A chat session that has lasted past a snapshot of each aggregate, with a talker and a queue.
  const chat = await handsets.group([ann, bo], { type: "chat" });
  await ann.client.join(chat);
  for (let visit = 0; visit < 20; visit++) {
    await bo.client.join(chat);
    await bo.session.press();
    await bo.session.hangUp();
  }
  await bo.client.join(chat);
  await ann.session.press();
  void bo.session.press();
  await bo.told("queued 1");

  // An ad-hoc session that has ended and is remembered, with an anonymous caller and an expelled invitee.
  const [di, ed] = [
    await handsets.add("di", { dispatcher: true }),
    await handsets.add("ed", { dispatcher: true, answerMode: "manual" }),
  ];
  const [flo, gil] = [
    await handsets.add("flo", { user: { bitMap: [di.client.uri, null] } }),
    await handsets.add("gil"),
  ];
  const adhoc = await flo.client.invite([di.client.uri, gil.client.uri], { anonymous: true, subject: "Gate 4" });
  await sidesOf(adhoc, di, gil);
  await adhoc.expel([gil.client.uri]);
  await adhoc.endForAll();

  // A dispatcher with a session and a subscriber, whose successor rings.
  const rules = [
    { when: ["is-list-member"], allow: ["allow-initiate-conference", "join-handling", "allow-conference-state"] },
    {
      when: [{ identity: [di.client.uri, ed.client.uri] }],
      allow: ["allow-dispatch", "allow-dispatcher-role-transfer"],
    },
  ];
  const fleet = await handsets.group([di, ed, flo], { rules });
  const dispatch = await di.client.dispatch(fleet, { members: [flo.client.uri] });
  await di.client.watch(dispatch.identity);
  const rung = new Promise((resolve) => ed.client.on("invitation", resolve));
  dispatch.transferDispatcher(ed.client.uri).catch(() => undefined);
  await rung;

  // Published settings and an access policy, a call over pre-established sessions, and one such session that is free.
  const access = { incoming: [{ setBy: "user", identified: true }], barredContent: ["audio/*"] };
  const hal = await handsets.add("hal", { answerMode: "auto", listening: "one", user: { access, plainSip: "dtmf" } });
  const ida = await handsets.add("ida", { barAlerts: true });
  for (const { client } of [hal, hal, ida]) await client.preEstablish();
  await sidesOf(await ida.client.invite(hal.client.uri), hal);
  await ida.client.alert(hal.client.uri, { text: "Call me" });

  // A call that rings.
  const ringing = await handsets.group([ann, cy]);
  await new Promise<void>((onRinging) => void ann.client.call(ringing, { onRinging }).catch(() => undefined));
  await sleep(500);

  const live = await stack.get<{ id: string; participants: { uri: string }[] }[]>("/v1/sessions");
  const { calls } = await stack.get<{ calls: { id: string; state: string }[] }>("/v1/history");
  const paths = [
    ...[ann, bo, cy, flo, hal].map(({ client }) => `/v1/users/${encodeURIComponent(client.uri)}`),
    ...[ended, chat, ringing, fleet].map((group) => `/v1/groups/${encodeURIComponent(group)}`),
    groupDocument.path,
    ...calls.filter(({ state }) => state !== "live").map(({ id }) => `/v1/sessions/${id}/events`),
  ];
  const answers = Object.fromEntries(await Promise.all(paths.map(async (path) => [path, await stack.get(path)])));
  await stack.signal("SIGKILL");

  const streams = await dump(nats.url);
  const liveSessions = live.map(({ id, participants }) => ({ id, users: participants.map(({ uri }) => uri) }));
  const specimen: Specimen = { streams, states: statesOf(streams), answers, groupDocument, liveSessions };
  await writeFile(new URL(`${name}.json.gz`, FOLDER), gzipSync(JSON.stringify(specimen), { level: 9 }), { flag: "wx" });
} finally {
  await Promise.all([handsets.close(), stack.stop()]);
  await nats.close();
}
