import { setTimeout as pause } from "node:timers/promises";
import { Recording } from "../talk/audio/recording.ts";
import { type AdminApi, type DemoUser, provisionFleet, type Role } from "./fleet.ts";
import { Member } from "./member.ts";
import { step, stopwatch, Timeline } from "./timeline.ts";
import { render, tunes } from "./tunes.ts";

export interface DemoOptions extends AdminApi {
  readonly sipHost: string;
  readonly sipPort: number;
  readonly domain: string;
  readonly wavPath: string;
  readonly print: (line: string) => void;
}

export interface DemoResult {
  readonly group: string;
  readonly users: { uri: string; displayName: string; password: string }[];
}

type Cast = Readonly<Record<Role, Member>>;

interface Heard {
  packets: number;
  readonly talkers: Set<number>;
  /** Why the recording stopped early. */
  fault?: string;
}

/** PoC Control Plane 5.6. */
const SESSION_EXISTS = 116;
const PACKET_MS = 20;
/** The driver has this much to say, and is cut short long before. */
const DRIVER_MS = 12_000;
const BEFORE_QUEUING_MS = 900;
const BEFORE_PRE_EMPTING_MS = 540;
const BURST_MS = 1200;
/** Before a talker speaks, as a person would draw breath. It keeps the tunes apart. */
const BREATH_MS = 150;
const RECORDING_LIMIT_MS = 60_000;

/** The driver calls, which also asks for the floor. Everyone else answers automatically. */
async function gather({ driver, crew, dispatcher, depot }: Cast, group: string): Promise<void> {
  const invitees = [crew, dispatcher, depot];
  const sinceCalling = stopwatch("calling");
  for (const member of invitees) {
    member.client.once("session", ({ caller }) =>
      member.note(caller ? `is invited by ${caller.displayName}, and answers` : "joins the call", sinceCalling()),
    );
  }
  driver.note(`calls ${group}`);
  const session = await step("the group to answer", driver.client.call(group));
  driver.note(`is connected, with ${session.codec.name} audio`, sinceCalling());
  await driver.obtainFloor("normal", sinceCalling);

  const arrive = async ({ client }: Member): Promise<void> => {
    // A demo that was interrupted has left its session running, and that invites nobody again.
    if (session.warning?.code === SESSION_EXISTS) await (await client.call(group)).release();
    const joined = client.sessions[0] ?? (await client.next("session"));
    if (!joined.talker) await joined.next("taken");
  };
  await Promise.all(invitees.map((member) => step(`${member.user.name} to join the call`, arrive(member))));
}

/** One talks, a second queues and a third pre-empts. Returns how many packets they sent. */
async function converse({ driver, crew, dispatcher }: Cast): Promise<number> {
  const clips = {
    driver: render(tunes.driver, DRIVER_MS),
    crew: render(tunes.crew, BURST_MS),
    dispatcher: render(tunes.dispatcher, BURST_MS),
  };
  const inTurn = async (member: Member, clip: Int16Array): Promise<number> => {
    await pause(BREATH_MS);
    const { complete, playedMs } = await member.talk(clip);
    if (!complete)
      throw new Error(`expected ${member.user.name} to finish, but it lost the floor after ${playedMs} ms`);
    return playedMs;
  };

  const driverPart = async (): Promise<number> => {
    const [{ reason }, { playedMs }] = await step(
      `${driver.user.name} to be pre-empted`,
      Promise.all([driver.session.next("revoked"), driver.talk(clips.driver)]),
    );
    if (reason !== "pre-empted") throw new Error(`expected a pre-emption, but the floor was revoked as ${reason}`);
    return playedMs;
  };
  const crewPresses = pause(BEFORE_QUEUING_MS).then(() => {
    crew.note("presses to talk");
    return stopwatch("pressing");
  });
  const crewPart = async (): Promise<number> => {
    await crewPresses;
    await crew.obtainFloor("normal");
    return inTurn(crew, clips.crew);
  };
  const dispatcherPart = async (): Promise<number> => {
    const { position } = await step(`${crew.user.name} to be queued`, crew.session.next("queued"));
    crew.note(`waits in the queue, at position ${position}`, (await crewPresses)());
    await pause(BEFORE_PRE_EMPTING_MS);
    dispatcher.note("presses with pre-emptive priority");
    await dispatcher.obtainFloor("pre-emptive");
    return inTurn(dispatcher, clips.dispatcher);
  };
  const talkedMs = await Promise.all([driverPart(), crewPart(), dispatcherPart()]);
  return talkedMs.reduce((sum, ms) => sum + ms) / PACKET_MS;
}

/** Returns the counts, which go on growing. */
function record(depot: Member, recording: Recording): Heard {
  const heard: Heard = { packets: 0, talkers: new Set() };
  depot.session.on("audio", (frame) => {
    heard.fault ??= recording.add(frame, performance.now());
    heard.packets++;
    if (!heard.talkers.has(frame.ssrc)) depot.note(`hears ${depot.session.talker?.displayName ?? "a talker"}`);
    heard.talkers.add(frame.ssrc);
  });
  return heard;
}

/** Provisions a small fleet and places a real call in it, printing what its clients see. */
export async function runDemo(options: DemoOptions): Promise<DemoResult> {
  const { print, wavPath } = options;
  const { group, users } = await provisionFleet(options, options.domain);
  print("");
  print(`A group call in ${group}: one member talks, a second queues, a third pre-empts.`);
  print("");

  const timeline = new Timeline(print);
  const member = (user: DemoUser, transport: "udp" | "tcp"): Member =>
    new Member(user, { host: options.sipHost, port: options.sipPort, transport }, timeline);
  const cast: Cast = {
    driver: member(users.driver, "udp"),
    crew: member(users.crew, "udp"),
    dispatcher: member(users.dispatcher, "tcp"),
    depot: member(users.depot, "tcp"),
  };
  const members = Object.values(cast);
  const recording = new Recording(wavPath, { overwrite: true, limitMs: RECORDING_LIMIT_MS });
  try {
    const sinceAsking = stopwatch("asking");
    await Promise.all(members.map(({ user, client }) => step(`${user.name} to register`, client.register())));
    timeline.note("all", "register, two over UDP and two over TCP", sinceAsking());

    await gather(cast, group);
    const heard = record(cast.depot, recording);
    const sent = await converse(cast);
    const { session } = cast.depot;
    if (session.floor !== "idle") await step("the floor to become idle", session.next("idle"));
    cast.depot.note("sees the floor idle");
    const sinceLeaving = stopwatch("asking");
    await step("everyone to hang up", Promise.all(members.map((each) => each.session.hangUp())));
    timeline.note("all", "hang up", sinceLeaving());

    const listener = users.depot.name;
    if (heard.talkers.size !== 3) throw new Error(`expected ${listener} to hear 3 talkers, not ${heard.talkers.size}`);
    if (heard.fault) throw new Error(`cannot record to ${wavPath}: ${heard.fault}`);
    print("");
    print(`${listener} received ${heard.packets} of the ${sent} packets that the three talkers sent.`);
    print(`Its ${recording.seconds.toFixed(1)} s of audio are in ${wavPath}`);
  } finally {
    recording.close();
    await Promise.all(members.map(({ client }) => client.close()));
  }
  return { group, users: members.map(({ user: { uri, displayName, password } }) => ({ uri, displayName, password })) };
}
