import type { ClientMessage } from "@talkburst/floor-protocol";
import { Alarm, now } from "../alarm.ts";
import type { FloorState, PressResult, Talker } from "../api/floor.ts";
import { startFloor, stepFloor } from "./floor-machine.ts";
import {
  type Floor,
  type FloorInput,
  type FloorNews,
  type FloorRules,
  floorDeadline,
  floorStateOf,
} from "./floor-state.ts";

export interface FloorOutlets {
  rules(): FloorRules;
  send(message: ClientMessage): void;
  /** Comes before the news of it, so that a listener may talk at once. */
  permitted(mayTalk: boolean): void;
  tell(news: FloorNews): void;
}

/** Runs the floor machine on the real clock, and turns its outcomes into promises. */
export class FloorParticipant {
  readonly #outlets: FloorOutlets;
  readonly #alarm = new Alarm(() => this.step({ kind: "timer" }));
  readonly #presses: ((result: PressResult) => void)[] = [];
  readonly #releases: (() => void)[] = [];
  /** Undefined once it has stopped. */
  #floor: Floor | undefined;

  constructor(implicitRequest: boolean, outlets: FloorOutlets) {
    this.#outlets = outlets;
    this.#floor = startFloor(implicitRequest, outlets.rules(), now());
    this.#alarm.set(floorDeadline(this.#floor));
  }

  get state(): FloorState {
    return this.#floor ? floorStateOf(this.#floor) : "idle";
  }

  get talker(): Talker | undefined {
    return this.#floor?.holder.name === "other" ? this.#floor.holder.talker : undefined;
  }

  press(priority: number): Promise<PressResult> {
    const permission = this.#floor?.permission;
    if (!permission) return Promise.resolve({ outcome: "cancelled" });
    if (permission.name === "has-permission") return Promise.resolve({ outcome: "granted", ...permission.grant });
    return new Promise((resolve) => {
      this.#presses.push(resolve);
      this.step({ kind: "press", priority });
    });
  }

  release(): Promise<void> {
    if (!this.#floor) return Promise.resolve();
    this.#settlePresses({ outcome: "cancelled" });
    return new Promise((resolve) => {
      this.#releases.push(resolve);
      this.step({ kind: "release" });
    });
  }

  step(input: FloorInput): void {
    if (!this.#floor) return;
    const couldTalk = this.state === "granted";
    const { floor, effects } = stepFloor(this.#floor, input, this.#outlets.rules(), now());
    this.#floor = floor;
    this.#alarm.set(floorDeadline(floor));
    if (couldTalk !== (this.state === "granted")) this.#outlets.permitted(!couldTalk);
    if (floor.permission.name !== "pending-release") this.#settleReleases();
    for (const effect of effects) {
      if (effect.kind === "send") this.#outlets.send(effect.message);
      else if (effect.kind === "granted") this.#settlePresses({ outcome: "granted", ...effect.event });
      else if (effect.kind === "denied") this.#settlePresses({ outcome: "denied", ...effect.event });
    }
    // Last, since a listener may press or release in its turn.
    for (const effect of effects) if (effect.kind !== "send" && this.#floor) this.#outlets.tell(effect);
  }

  stop(): void {
    this.#floor = undefined;
    this.#alarm.clear();
    this.#outlets.permitted(false);
    this.#settlePresses({ outcome: "cancelled" });
    this.#settleReleases();
  }

  #settlePresses(result: PressResult): void {
    for (const resolve of this.#presses.splice(0)) resolve(result);
  }

  #settleReleases(): void {
    for (const resolve of this.#releases.splice(0)) resolve();
  }
}
