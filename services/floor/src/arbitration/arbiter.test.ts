import { FloorEvent } from "@talkburst/contracts/arbitration";
import * as fc from "fast-check";
import { expect, it } from "vitest";
import { assignmentOf, member } from "../testing/assignments.ts";
import { defaultRules, FloorRehearsal } from "../testing/floor-rehearsal.ts";
import { arbiter } from "./arbiter.ts";
import { burstOf, type Floor, talkerOf } from "./floor.ts";

const NAMES = ["ann", "bo", "cy", "di", "ed", "flo"];
const rules = { ...defaultRules, stopTalkingTime: 2000, inactivityTime: 6000, floorQueueLimit: 3 };
const aggregate = arbiter(rules, "floor-a");

const name = fc.constantFrom(...NAMES);
const maybe = <T>(value: fc.Arbitrary<T>) => fc.option(value, { nil: undefined, freq: 2 });
const mostly = fc.constantFrom(true, true, true, true, false);
const traits = fc.record({
  present: mostly,
  queuing: mostly,
  maxPriority: fc.constantFrom(0, 1, 1, 2, 3, 3),
  timestamps: fc.boolean(),
  implicitRequest: mostly.map((yes) => !yes),
  relays: fc.subarray(["north", "south"], { minLength: 1 }),
});
const roster = fc
  .tuple(...NAMES.map(() => traits))
  .map((all) => all.flatMap(({ present, ...rest }, index) => (present ? member(NAMES[index]!, rest) : [])));

type Step = (floor: FloorRehearsal) => unknown;
const step = <T extends unknown[]>(weight: number, values: fc.Arbitrary<T>, act: (...values: T) => Step) => ({
  weight,
  arbitrary: values.map((drawn) => Object.assign(act(...drawn), { toString: () => `${act} ${fc.stringify(drawn)}` })),
});
const talker = (floor: FloorRehearsal) => talkerOf(floor.state) ?? "nobody";
const sequence = maybe(fc.nat(5));

const steps = fc.oneof(
  step(
    10,
    fc.tuple(name, fc.nat(4), maybe(fc.nat(3))),
    (...request) =>
      (floor) =>
        floor.presses(...request),
  ),
  step(2, fc.tuple(name), (who) => (floor) => floor.releases(who)),
  step(
    3,
    fc.tuple(sequence, sequence),
    (...numbers) =>
      (floor) =>
        floor.releases(talker(floor), ...numbers),
  ),
  step(5, fc.tuple(fc.nat(5)), (number) => (floor) => floor.speaks(talker(floor), number)),
  step(1, fc.tuple(name), (who) => (floor) => floor.strays(who)),
  step(
    2,
    fc.tuple(mostly, fc.boolean()),
    (hasRoom, refused) => (floor) => floor.congests(!hasRoom, refused ? floor.state.turn : undefined),
  ),
  step(6, fc.tuple(fc.nat(3000)), (time) => (floor) => floor.after(time)),
  step(2, fc.tuple(roster, fc.boolean()), (all, expectingOthers) => (floor) => floor.has(all, { expectingOthers })),
  step(1, fc.tuple(roster, fc.nat(3), maybe(name)), (all, ahead, heard) => (floor) => {
    const { epoch, turn } = floor.state;
    const gates = [{ gateEpoch: epoch, gate: { turn: turn + ahead, talker: ahead ? heard : talkerOf(floor.state) } }];
    floor.when({ kind: "take over", assignment: assignmentOf(all, { epoch: epoch + 1, version: 0 }), gates });
  }),
);

function expectSoundQueue(floor: Floor) {
  const { queue, roster } = floor;
  const waiting = queue.map(({ participant }) => participant);
  expect(queue).toEqual(
    queue.toSorted((one, other) => other.priority - one.priority || one.pressedAt - other.pressedAt),
  );
  expect(new Set([...waiting, talkerOf(floor)]).size).toBe(queue.length + 1);
  expect(queue.length).toBeLessThanOrEqual(rules.floorQueueLimit);
  for (const { participant, priority } of queue) {
    expect(priority).toBeGreaterThan(0);
    expect(priority).toBeLessThanOrEqual(roster.get(participant)!.terms.maxPriority);
  }
  const burst = burstOf(floor);
  if (burst && floor.pace.congested) expect(burst.revocation).toBeDefined();
  if (!burst || floor.pace.congested) expect(queue).toEqual([]);
  else if (queue[0]?.priority === 3 && burst.request.priority < 3) expect(burst.revocation).toBeDefined();
}

/** Follows the orders as a relay and its clients would, knowing nothing of the state. */
class Bystander {
  gate: { epoch: number; turn: number; talker?: string } = { epoch: 0, turn: 0 };
  /** Told Granted, and not told since that the floor is idle or another's. */
  readonly permitted = new Set<string>();

  watch({ effects, state }: FloorRehearsal) {
    for (const id of this.permitted) if (!state.roster.has(id)) this.permitted.delete(id);
    for (const effect of effects) {
      if (effect.kind === "gate") {
        const { turn, talker } = effect.gate;
        const changes = talker !== this.gate.talker;
        if (state.epoch === this.gate.epoch) expect(turn).toBeGreaterThanOrEqual(this.gate.turn + Number(changes));
        this.gate = { epoch: state.epoch, turn, talker };
      }
      if (effect.kind !== "announce") continue;
      const { announcement, to } = effect;
      const told = NAMES.filter((id) => to.participants.includes(id) !== to.everyone);
      if (announcement.kind === "granted") expect(told).toEqual([this.gate.talker]);
      if (announcement.kind === "taken") expect(announcement.talker?.displayName).toBe(this.gate.talker);
      if (announcement.kind === "idle") expect(this.gate.talker).toBeUndefined();
      for (const id of told) {
        if (announcement.kind === "granted") this.permitted.add(id);
        else if (announcement.kind === "taken" || announcement.kind === "idle") this.permitted.delete(id);
        else if (announcement.kind === "revoke" && announcement.reason === "REVOKE_REASON_TOO_LONG")
          this.permitted.delete(id);
      }
    }
  }
}

it("never has two talkers, keeps its queue in order, replays to its live state and comes to rest", async () => {
  const seen = new Set<string>();
  const property = fc.property(roster, fc.array(steps, { maxLength: 50, size: "max" }), (first, script) => {
    const floor = new FloorRehearsal(rules);
    const bystander = new Bystander();
    let replayed = aggregate.initial("s1");
    let storedTalker: string | undefined;

    for (const act of [(it: FloorRehearsal) => it.has(first), ...script, (it: FloorRehearsal) => it.after(30_000)]) {
      act(floor);
      for (const event of floor.events.filter((each) => !aggregate.isFleeting!(each))) {
        replayed = aggregate.evolve(replayed, FloorEvent.decode(FloorEvent.encode(event).finish()));
        const kind = event.kind!;
        seen.add(kind.$case);
        if (kind.$case === "granted") {
          expect(storedTalker).toBeUndefined();
          storedTalker = kind.value.request.participant;
        } else if (kind.$case === "burstEnded") {
          expect(kind.value.participant).toBe(storedTalker);
          storedTalker = undefined;
        }
      }
      bystander.watch(floor);
      expect(bystander.gate.talker).toBe(talkerOf(floor.state));
      expect([...bystander.permitted].filter((id) => id !== bystander.gate.talker)).toEqual([]);
      expectSoundQueue(floor.state);
      expect({ ...replayed, pace: undefined }).toEqual({ ...floor.state, pace: undefined });
    }
    expect(floor.state).toMatchObject({ phase: { $case: "idle" }, penalties: [], pace: { straySenders: [] } });
  });
  await fc.assert(property, { seed: 2006, numRuns: 150 });
  // All but `closed` and `paced`: the scripts reach every part of the machines.
  expect(seen.size).toBe(14);
});
