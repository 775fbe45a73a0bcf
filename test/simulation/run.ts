import { setImmediate as realTurn } from "node:timers/promises";
import { type Group, QoeProfile, type User } from "@talkburst/contracts/policy";
import { tagged } from "../../services/session-control/src/tagged.ts";
import { Cluster, type Fence, HANDSET_NETWORK, SERVICES } from "./cluster.ts";
import { Faults, type Storm } from "./faults.ts";
import type { Call } from "./handsets/call.ts";
import { Edge } from "./handsets/edge.ts";
import { Handset, type Surroundings } from "./handsets/handset.ts";
import type { Provisioning } from "./services/session-control.ts";
import type { Chance } from "./world/chance.ts";
import { enter, standIn } from "./world/seams.ts";
import { type Invariant, type Violation, World } from "./world/world.ts";

export interface RunOptions {
  readonly traced?: boolean;
  /** In place of the one that the seed would choose. */
  readonly storm?: Storm;
  /** A fence to take away, to see that its absence is noticed. */
  readonly removed?: Fence;
}

export interface Outcome {
  readonly violation: Violation | undefined;
  /** How often each thing of note happened. */
  readonly counts: ReadonlyMap<string, number>;
  readonly trace: readonly string[];
}

const NAMES = ["ann", "bo", "cy", "di", "ed"];
const [PREARRANGED, CHAT] = ["sip:yard@example.org", "sip:lobby@example.org"];
const STORM_MS = 15_000;
/** After the faults, for every key to have an owner. */
const TAKE_OVER_MS = 5000;
/** After the faults, for every call to be answered and to carry speech. A failed re-offer takes 34 s. */
const RECOVERY_MS = 60_000;
/** After the last BYE: the session interval of a client that vanished, and then the transaction of our BYE. */
const CLEARING_MS = 180_000;

function provision(chance: Chance): Provisioning {
  const addresses = NAMES.slice(0, chance.between(3, NAMES.length)).map((name) => `sip:${name}@example.org`);
  const userOf = (address: string): User =>
    standIn<User>({ address, displayName: "", floorPriority: chance.oneOf([1, 1, 3]) });
  const groupOf = (address: string): Group => ({
    address,
    displayName: "",
    inviteMembers: address === PREARRANGED,
    members: addresses.map((member) => ({ address: member, displayName: "" })),
    maxParticipantCount: chance.odds(0.15) ? 3 : undefined,
    rules: [
      {
        id: "members",
        conditions: [{ kind: tagged("isListMember", true) }],
        allows: ["allow-initiate-conference", "join-handling"],
      },
    ],
    qoe: QoeProfile.UNSPECIFIED,
  });
  return {
    users: new Map(addresses.map((address) => [address, userOf(address)])),
    groups: new Map([PREARRANGED, CHAT].map((address) => [address, groupOf(address)])),
  };
}

function handOut(cluster: Cluster, { users }: Provisioning): Handset[] {
  const { world, network, nats, presence, datagrams, witness } = cluster;
  presence.join(world.outside, "sip-edge");
  const around: Surroundings = {
    world,
    datagrams,
    edge: new Edge(world, network, nats.busOf(world.outside)),
    groups: world.chance.oneOf<Surroundings["groups"]>([[PREARRANGED], [PREARRANGED], [CHAT], [PREARRANGED, CHAT]]),
    calls: witness.calls,
    onEnded: (call, how): void => witness.ended(call, how),
    onRegistered: (user, cseq): void => witness.registered(user, cseq),
    onUnregistering: (user): void => witness.unregistering(user),
  };
  return [...users.keys()].map((user, index) => new Handset(around, user, `${HANDSET_NETWORK}${index + 1}`));
}

async function eventually(world: World, invariant: Invariant, limitMs: number, wrong: () => string[]): Promise<void> {
  const giveUpAt = world.now + limitMs;
  for (let found = wrong(); found.length > 0; found = wrong()) {
    if (world.now >= giveUpAt) world.violate(invariant, found.join("; "));
    await world.sleep(500);
  }
}

/** A call that is up but deaf is as good as dropped. Has somebody talk to each that has heard nothing since then. */
function deafCalls({ world, witness }: Cluster, since: number): string[] {
  const up = [...witness.calls.values()].filter(({ isUp }) => isUp);
  const complaintOf = (call: Call): string[] => {
    if (!witness.isInSession(call)) return [`${call.id} is up, but in no session`];
    const others = up.filter((other) => other !== call && other.sessionId === call.sessionId);
    if (others.length === 0 || call.radio.heardAt > since) return [];
    world.chance.oneOf(others)?.radio.press();
    return [`${call.id} hears nobody`];
  };
  return up.flatMap(complaintOf);
}

async function script(cluster: Cluster, provisioning: Provisioning, storm: Storm | undefined): Promise<void> {
  const { world, witness } = cluster;
  const { chance } = world;
  const handsets = handOut(cluster, provisioning);
  for (const service of SERVICES) for (let left = chance.between(2, 3); left > 0; left--) cluster.start(service);
  await world.sleep(1100);
  for (const handset of handsets) if (chance.odds(0.9)) handset.register();
  for (const handset of handsets) world.after(chance.between(100, 2500), () => handset.dial());
  // The longer wait puts the storm where sessions are refreshed.
  await world.sleep(chance.oneOf([0, 1500, 1500, 42_000]));

  const calmAt = world.now + STORM_MS;
  const actLater = (handset: Handset): void =>
    void world.after(chance.between(100, 3000), () => {
      if (world.now > calmAt) return;
      handset.act();
      actLater(handset);
    });
  handsets.forEach(actLater);
  await new Faults(cluster).rage(STORM_MS, storm);

  const since = world.now;
  await eventually(world, "no aggregate spins or misses its deadline", TAKE_OVER_MS, () => witness.overdue);
  await eventually(world, "no call is dropped", RECOVERY_MS, () => deafCalls(cluster, since));
  await eventually(world, "every call gets one final answer", RECOVERY_MS, () => unanswered(cluster));
  for (const { isUp } of witness.calls.values()) if (isUp) world.count("call outlived the faults");
  world.note("everybody leaves");
  for (const handset of handsets) handset.leave();
  await eventually(world, "nothing is left over", CLEARING_MS, () => {
    for (const late of witness.overdue) world.violate("no aggregate spins or misses its deadline", late);
    return cluster.leftOver;
  });
  await eventually(world, "every session gets one call record", 0, () => witness.unrecorded);
}

function unanswered({ witness }: Cluster): string[] {
  return [...witness.calls.values()].filter((call) => call.awaitsAnswer).map(({ id }) => `${id} has none`);
}

/** One run. All that happens in it follows from the seed. Runs cannot overlap, since each replaces Node's clocks. */
export async function simulate(seed: number, { traced = false, storm, removed }: RunOptions = {}): Promise<Outcome> {
  const world = new World(seed, traced);
  const provisioning = provision(world.chance);
  const cluster = new Cluster(world, provisioning, removed);
  const onRejection = (error: unknown): void => world.violate("no service fails", `unhandled: ${error}`);
  process.on("unhandledRejection", onRejection);
  const restores = [enter(world), cluster.streams.intercept()];
  try {
    await world.play(() => script(cluster, provisioning, storm));
  } finally {
    for (const restore of restores) restore();
  }
  // Node reports unhandled rejections only now.
  await realTurn();
  process.off("unhandledRejection", onRejection);
  return { violation: world.violation, counts: world.counts, trace: world.trace ?? [] };
}
