import type { ServiceName } from "@talkburst/contracts";
import type { Heartbeat } from "@talkburst/contracts/fleet";
import type { Fleet } from "@talkburst/runtime";
import { standIn } from "./seams.ts";
import type { Process, World } from "./world.ts";

const HEARTBEAT_MS = 200;
const SUSPECT_AFTER_MS = 1200;
/** After a gap in its own heartbeats, an observer suspects nobody for this long. */
const SETTLING_MS = 3000;

interface Member {
  readonly process: Process;
  heartbeat: Heartbeat;
  silentSince: number;
  settledFrom: number;
  review?: () => void;
}

/** Who is alive. Each instance learns it late, and at a time of its own. */
export class Presence {
  readonly #world: World;
  readonly #members = new Map<Process, Member>();

  constructor(world: World) {
    this.#world = world;
  }

  join(process: Process, service: ServiceName): Fleet {
    const { id } = process;
    const heartbeat = standIn<Heartbeat>({ id, service, grpcAddress: id, ready: true, draining: false, load: 0 });
    const self: Member = { process, heartbeat, silentSince: Infinity, settledFrom: 0 };
    const listeners: (() => void)[] = [];
    const view = { members: [] as Heartbeat[], settled: true };
    self.review = (): void => {
      if (process.isCutOff) return;
      const { now } = this.#world;
      const settled = now >= self.settledFrom && self.silentSince === Infinity;
      const isListed = (member: Member): boolean =>
        now < member.silentSince + SUSPECT_AFTER_MS || (!settled && view.members.includes(member.heartbeat));
      const members = [...this.#members.values()].filter(isListed).map((member) => member.heartbeat);
      const isSame = members.length === view.members.length && members.every((each) => view.members.includes(each));
      if (isSame && settled === view.settled) return;
      Object.assign(view, { members, settled });
      for (const listener of listeners) listener();
    };
    this.#members.set(process, self);
    self.review();
    this.#spread(0);
    this.#world.after(SUSPECT_AFTER_MS, self.review, process);
    const members = (of?: ServiceName): Heartbeat[] => view.members.filter((each) => !of || each.service === of);
    const world = this.#world;
    return standIn<Fleet>({
      get settled(): boolean {
        return view.settled && world.now >= self.settledFrom;
      },
      members,
      available: (of): Heartbeat[] => members(of).filter(({ draining }) => !draining),
      member: (wanted): Heartbeat | undefined => view.members.find((each) => each.id === wanted),
      onChange: (listener) => {
        listeners.push(listener);
        return (): void => void listeners.splice(listeners.indexOf(listener), 1);
      },
    });
  }

  drains(process: Process): void {
    const member = this.#members.get(process);
    if (member) member.heartbeat = { ...member.heartbeat, draining: true };
    this.#spread(0);
  }

  /** That process has died, frozen, woken, lost NATS or found it again. */
  changed(process: Process): void {
    const member = this.#members.get(process);
    if (!member) return;
    const { now } = this.#world;
    if (process.state !== "running" || process.isCutOff) {
      member.silentSince = Math.min(member.silentSince, now);
      this.#spread(SUSPECT_AFTER_MS);
      return;
    }
    if (now - member.silentSince > SUSPECT_AFTER_MS / 2) member.settledFrom = now + SETTLING_MS;
    member.silentSince = Infinity;
    this.#spread(0);
    this.#spread(SETTLING_MS);
  }

  #spread(delayMs: number): void {
    for (const { process, review } of this.#members.values()) {
      if (review) this.#world.after(delayMs + this.#world.chance.between(1, HEARTBEAT_MS), review, process);
    }
  }
}
