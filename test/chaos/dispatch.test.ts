import { jetstreamManager } from "@nats-io/jetstream";
import { connectNats } from "@talkburst/runtime";
import { TestNats, until } from "@talkburst/runtime/testing";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { burst, heardFrom, UNHEARD } from "../support/burst.ts";
import { Handsets, sidesOf } from "../support/handsets.ts";
import { dispatchedBy } from "../support/rules.ts";
import { TestStack } from "../support/stack.ts";

const PATIENTLY = { timeout: 30_000, interval: 200 };
const MOMENTS = ["just before the REFER", "while the new dispatcher rings", "just after it has accepted"];
/** Each replica also owns some of the users. */
const VICTIMS = ["the group's owner", "the other replica"];
let nats: TestNats;
let stack: TestStack;

beforeAll(async () => {
  nats = await TestNats.start();
  stack = await TestStack.start({ natsUrl: nats.url, replicas: "2", endOfMediaTime: "6s" });
});
afterAll(async () => {
  await stack?.stop();
  await nats?.close();
});

/** Both replicas of session control, once each has its half of the partitions. */
function replicas() {
  return until(
    "two replicas to share the work",
    async () => {
      const instances = await stack.instances("session-control");
      const share = (instance) => stack.metricOf(instance, "talkburst_partitions_owned").catch(() => 0);
      const [one = 0, other = 0] = await Promise.all(instances.map(share));
      return one + other === 256 && Math.min(one, other) > 96 && instances;
    },
    60_000,
  );
}

async function leftOver() {
  const gauges = [
    ["session-control", "talkburst_log_aggregates"],
    ["floor", "talkburst_floor_floors"],
    ["media-relay", "talkburst_relay_sessions"],
    ["media-relay", "talkburst_relay_legs"],
    ["sip-edge", "talkburst_sip_backlog_messages"],
  ];
  const left = [];
  for (const gauge of gauges) if ((await stack.metric(...gauge)) > 0) left.push(gauge.join(" "));
  const connection = await connectNats([new URL(nats.url)], "test");
  try {
    const { streams } = await jetstreamManager(connection);
    for (const name of ["TALKBURST_PARTICIPATING", "TALKBURST_CONTROLLING", "TALKBURST_FLOOR"])
      left.push(...Object.keys((await streams.info(name, { subjects_filter: ">" })).state.subjects ?? {}));
  } finally {
    await connection.close();
  }
  return left;
}

it.for(MOMENTS.flatMap((moment) => VICTIMS.map((victim) => [victim, moment])))(
  "hands a dispatcher's three sessions over though %s is killed %s",
  async ([victim, moment]) => {
    const instances = await replicas();
    const handsets = new Handsets(stack);
    onTestFinished(() => handsets.close());
    const [former, successor, caller, called, watcher] = await Promise.all([
      handsets.add("former", { dispatcher: true }),
      handsets.add("successor", { dispatcher: true, answerMode: "manual" }),
      handsets.add("caller"),
      handsets.add("called", { transport: "tcp" }),
      handsets.add("watcher", { floorProtocol: "TBCP" }),
    ]);
    const everyone = [former, successor, caller, called, watcher];
    const uri = ({ client }) => client.uri;
    const group = await handsets.group(everyone, dispatchedBy(uri(former), uri(successor)));

    const call = await caller.client.call(group);
    const sub = await former.client.dispatch(group, { members: uri(called) });
    const invited = successor.client.next("invitation");
    const all = await former.client.dispatch(group);
    await (await invited).accept();
    const [[formersCall], [calleds], fleet] = [
      await sidesOf(call, former),
      await sidesOf(sub, called),
      await sidesOf(all, caller, called, watcher),
    ];
    await Promise.all([call, sub, all].map((session) => session.press().then(() => session.release())));
    const roster = await watcher.client.watch(all.identity);

    const dispatchers = await Promise.all(
      instances.map((each) => stack.metricOf(each, "talkburst_session_dispatchers")),
    );
    expect(dispatchers.toSorted()).toEqual([0, 1]);
    const { pid } = instances[dispatchers.indexOf(victim === VICTIMS[0] ? 1 : 0)];
    const killIf = (now) => now === moment && process.kill(pid, "SIGKILL");

    // The successor is not in the session of the REFER, so it is rung.
    const ringing = successor.client.next("invitation");
    const progress = [];
    killIf(MOMENTS[0]);
    const transfer = sub.transferDispatcher(uri(successor), { onProgress: ({ status }) => progress.push(status) });
    const answer = async () => {
      const invitation = await ringing;
      await until("the report of ringing", () => progress.includes(180));
      killIf(MOMENTS[1]);
      successor.client.on("invitation", (next) => void next.accept());
      await invitation.accept();
      killIf(MOMENTS[2]);
    };
    const [outcome] = await Promise.all([transfer, answer()]);
    expect(outcome).toMatchObject({ status: 200 });

    const desks = (await Promise.all([call, sub, all].map((session) => sidesOf(session, successor)))).flat();
    const roles = () => [...desks, all].map(({ role }) => role);
    await expect.poll(roles, PATIENTLY).toEqual(["dispatcher", "dispatcher", "dispatcher", "fleet-member"]);
    await until("the former dispatcher to be relieved", () => formersCall.ending && sub.ending, 30_000);
    const hearing = () =>
      Promise.all([burst(call, [desks[0]]), burst(calleds, [desks[1]]), burst(fleet[2], [desks[2], all, fleet[0]])]);
    await expect
      .poll(hearing, PATIENTLY)
      .toEqual([[heardFrom(uri(caller))], [heardFrom(uri(called))], [heardFrom(uri(watcher)), UNHEARD, UNHEARD]]);
    expect(await burst(desks[2], [all, ...fleet])).toEqual(Array(4).fill(heardFrom(uri(successor))));

    const shown = () => Object.fromEntries(roster.participants.map((each) => [each.uri, each.role === "dispatcher"]));
    await expect
      .poll(shown, PATIENTLY)
      .toEqual(Object.fromEntries(everyone.map((one) => [uri(one), one === successor])));
    expect([call, calleds, all, ...fleet, ...desks, roster].flatMap(({ ending }) => ending ?? [])).toEqual([]);
    expect(successor.client.sessions).toHaveLength(3);

    await handsets.close();
    await expect.poll(() => stack.get("/v1/sessions"), PATIENTLY).toEqual([]);
  },
);

it("leaves no session, leg or stored subject over once all have hung up", async () => {
  await replicas();
  await expect.poll(leftOver, PATIENTLY).toEqual([]);
});
