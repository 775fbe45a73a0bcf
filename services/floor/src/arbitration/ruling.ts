import type { FloorEvent, Pace } from "@talkburst/contracts/arbitration";
import type { Gate } from "@talkburst/contracts/relay";
import type { Decision } from "@talkburst/event-log";
import { announce, announceQueue, announceState, announceToOrdinary, toListeners } from "./announcements.ts";
import type { Announcement, Effect, Seating } from "./effects.ts";
import { evolve } from "./evolve.ts";
import { burstOf, type Floor, isOpen, talkerOf } from "./floor.ts";
import { traitsOf } from "./roster.ts";
import type { Rules } from "./rules.ts";

function gateOf(floor: Floor): Gate {
  return { turn: floor.turn, talker: talkerOf(floor), reportSequence: burstOf(floor)?.lastSequence };
}

/**
 * One decision in the making. Procedures record what happens and note who must hear of it; what is sent follows
 * from the floor as it stands in the end. So the gate always goes before Granted, and a hand-over has no Idle in it.
 */
export class Ruling {
  readonly rules: Rules;
  readonly now: number;
  readonly #before: Floor;
  readonly #events: FloorEvent[] = [];
  readonly #replies: Effect[] = [];
  readonly #reminded = new Set<string>();
  readonly #askedForPosition = new Set<string>();
  #everyone: { readonly relay?: string } | undefined;
  #seat: Effect | undefined;
  #repeatsGate = false;
  #floor: Floor;

  constructor(floor: Floor, rules: Rules, now: number) {
    this.#before = floor;
    this.#floor = floor;
    this.rules = rules;
    this.now = now;
  }

  /** With all that has been recorded so far. */
  get floor(): Floor {
    return this.#floor;
  }

  record(kind: NonNullable<FloorEvent["kind"]>, { group, epoch }: Pick<Floor, "group" | "epoch"> = this.#floor): void {
    const event = { group, epoch, at: this.now, kind };
    this.#events.push(event);
    this.#floor = evolve(this.#floor, event);
  }

  pace(change: Partial<Pace>): void {
    this.record({ $case: "paced", value: { ...this.#floor.pace, ...change } });
  }

  reply(participant: string, announcement: Announcement): void {
    this.#replies.push(announce(announcement, participant));
  }

  /** Tells a participant how the floor stands for it: Granted, Revoke, Taken or Idle, and its place in the queue. */
  remind(participant: string): void {
    this.#reminded.add(participant);
  }

  remindEveryone(relay?: string): void {
    this.#everyone = { relay };
  }

  remindOrdinary(talker: string): void {
    this.#replies.push(announceToOrdinary(this.#floor, talker));
  }

  reportPosition(participant: string): void {
    this.#askedForPosition.add(participant);
  }

  repeatGate(): void {
    this.#repeatsGate = true;
  }

  seat(seating: Seating, vacated: readonly string[]): void {
    this.#seat = { kind: "seat", seating, vacated, traits: traitsOf(this.#floor, this.#floor.roster.values()) };
  }

  conclude(): Decision<FloorEvent, Effect> {
    const seat = this.#seat ? [this.#seat] : [];
    return { events: this.#events, effects: isOpen(this.#floor) ? [...seat, ...this.#orders()] : seat };
  }

  #orders(): Effect[] {
    const { rules, now } = this;
    const [before, floor] = [this.#before, this.#floor];
    const gate = gateOf(floor);
    const newEpoch = floor.epoch !== before.epoch;
    const newTurn = newEpoch || floor.turn !== before.turn;
    const sendsGate = newTurn || this.#repeatsGate || gate.reportSequence !== gateOf(before).reportSequence;
    const to = newTurn || this.#everyone ? "everyone" : this.#reminded;
    const herald = sendsGate && floor.keepsOpening !== undefined ? toListeners(floor) : undefined;
    return [
      ...(sendsGate ? [{ kind: "gate", gate, herald } as const] : []),
      ...announceState(floor, to, { rules, now, relay: newTurn ? undefined : this.#everyone?.relay }),
      ...this.#replies,
      ...announceQueue(before, floor, this.#askedForPosition, to),
    ];
  }
}
