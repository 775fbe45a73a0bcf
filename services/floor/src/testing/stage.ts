import { floorInbox } from "@talkburst/contracts";
import { FloorEvent } from "@talkburst/contracts/arbitration";
import type { FloorAssignment, FloorParticipant } from "@talkburst/contracts/floor";
import { EventLog, replay } from "@talkburst/event-log";
import type { Instance } from "@talkburst/runtime";
import { TestNats, until } from "@talkburst/runtime/testing";
import { arbiter, FLOOR_KIND, historyTopic } from "../arbitration/arbiter.ts";
import type { Floor } from "../arbitration/floor.ts";
import { floorSettings } from "../config.ts";
import { floor } from "../main.ts";
import { assignmentOf, GROUP } from "./assignments.ts";
import { defaultRules, describeEvent } from "./floor-rehearsal.ts";
import { ScriptedRelay } from "./scripted-relay.ts";

/** No timer fires, and no patience runs out, unless a test asks for it. */
const UNHURRIED = {
  endOfMediaTime: "6s",
  idleRepeatTime: "1m",
  grantedRepeatTime: "10s",
  floorTakeOverPatience: "10s",
};

/** A real NATS server, two scripted relays and a stand-in for session control, on which tests start floors. */
export class Stage {
  readonly nats: TestNats;
  readonly control: Instance;
  readonly log: EventLog;
  readonly north: ScriptedRelay;
  readonly south: ScriptedRelay;
  #floors: Instance[] = [];
  #version = 0;

  private constructor(nats: TestNats, control: Instance, log: EventLog, north: ScriptedRelay, south: ScriptedRelay) {
    this.nats = nats;
    this.control = control;
    this.log = log;
    this.north = north;
    this.south = south;
  }

  static async start(): Promise<Stage> {
    const nats = await TestNats.start();
    const control = await nats.standIn("session-control");
    const log = await EventLog.open({ ...control.context, settings: floorSettings.parse({}) }, [FLOOR_KIND]);
    return new Stage(nats, control, log, await ScriptedRelay.start(nats, 1001), await ScriptedRelay.start(nats, 1002));
  }

  async startFloor(settings: Readonly<Record<string, string>> = {}): Promise<Instance> {
    const instance = await this.nats.run(floor, { ...UNHURRIED, ...settings });
    this.#floors.push(instance);
    const { fleet } = instance.context;
    await until("the floor to know the fleet", () => fleet.member(this.north.id) && fleet.member(this.south.id));
    return instance;
  }

  async stopFloors(): Promise<void> {
    const running = this.#floors.splice(0).filter(({ context }) => !context.nats.isClosed());
    await Promise.all(running.map((instance) => instance.stop()));
  }

  /** The next version, with the relays "north" and "south" named by their instance ids. */
  async assign(
    to: Instance,
    sessionId: string,
    members: FloorParticipant[],
    rest: Partial<FloorAssignment> = {},
  ): Promise<void> {
    const ids: Record<string, string> = { north: this.north.id, south: this.south.id };
    const participants = members.map((member) => ({
      ...member,
      legs: member.legs.map((leg) => ({ ...leg, relay: ids[leg.relay] ?? leg.relay })),
    }));
    const assignment = assignmentOf(participants, { sessionId, version: ++this.#version, ...rest });
    await this.control.context.bus.ask(floorInbox, to.id, assignment, 20_000);
  }

  async logged(sessionId: string): Promise<Floor> {
    return replay(arbiter(defaultRules, ""), sessionId, await this.log.read(FLOOR_KIND, sessionId));
  }

  async leftTheLog(sessionId: string): Promise<boolean> {
    return (await this.log.read(FLOOR_KIND, sessionId)).length === 0;
  }

  async history(sessionId: string): Promise<string[]> {
    const story: string[] = [];
    for await (const { events } of this.log.history(historyTopic(GROUP, sessionId))) {
      story.push(...events.map((event) => describeEvent(FloorEvent.decode(event))));
    }
    return story;
  }
}

/** The sum of a metric's series that have these labels. */
export async function metric(
  { context }: Instance,
  name: string,
  labels: Record<string, string> = {},
): Promise<number> {
  const wanted = Object.entries(labels).map(([key, value]) => `${key}="${value}"`);
  return (await context.metrics.metrics())
    .split("\n")
    .filter((line) => line.split(/[{ ]/)[0] === `talkburst_${name}` && wanted.every((label) => line.includes(label)))
    .reduce((sum, line) => sum + Number(line.split(" ").at(-1)), 0);
}
