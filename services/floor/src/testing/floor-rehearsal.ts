import type { FloorEvent } from "@talkburst/contracts/arbitration";
import type { FloorAssignment, FloorParticipant } from "@talkburst/contracts/floor";
import { Rehearsal } from "@talkburst/event-log/testing";
import { arbiter } from "../arbitration/arbiter.ts";
import type { Command } from "../arbitration/commands.ts";
import type { Announcement, Effect } from "../arbitration/effects.ts";
import type { Floor } from "../arbitration/floor.ts";
import type { Rules } from "../arbitration/rules.ts";
import { floorSettings } from "../config.ts";
import { assignmentOf } from "./assignments.ts";

export const defaultRules: Rules = floorSettings.parse({});

function words(reason: string): string {
  return reason
    .replace(/^[A-Z]+_(REASON|KIND)_/, "")
    .toLowerCase()
    .replaceAll("_", " ");
}

function said(announcement: Announcement): string {
  switch (announcement.kind) {
    case "taken":
      return announcement.talker ? `taken by ${announcement.talker.displayName}` : "taken";
    case "deny":
    case "revoke":
      return `${announcement.kind} (${words(announcement.reason)})`;
    case "queue status":
      return announcement.position === 0 ? "not queued" : `place ${announcement.position}`;
    default:
      return announcement.kind;
  }
}

function describeEffect(effect: Effect): string[] {
  switch (effect.kind) {
    case "seat":
      return [];
    case "gate": {
      const { talker = "nobody", reportSequence } = effect.gate;
      return [reportSequence === undefined ? `gate: ${talker}` : `gate: ${talker} until ${reportSequence}`];
    }
    case "announce": {
      const { everyone, participants, relay } = effect.to;
      const names = participants.join(", ");
      const audience = everyone ? `all${names && ` but ${names}`}` : names;
      return [`${audience}${relay ? ` on ${relay}` : ""}: ${said(effect.announcement)}`];
    }
    case "report inactivity":
      return ["inactive"];
  }
}

/** A stored event in a few words, such as `denied bo (floor taken)`. */
export function describeEvent({ kind }: FloorEvent): string {
  const value: { participant?: string; request?: { participant: string }; reason?: string; kind?: string } = Object(
    kind?.value,
  );
  const why = value.reason ?? value.kind;
  const parts = [kind?.$case, value.participant ?? value.request?.participant, why && `(${words(why)})`];
  return parts.filter((part) => part !== undefined).join(" ");
}

/** A floor on virtual time, which tells in words what it last sent and stored. */
export class FloorRehearsal extends Rehearsal<Floor, Command, FloorEvent, Effect> {
  #version = 0;

  constructor(rules: Partial<Rules> = {}) {
    super(arbiter({ ...defaultRules, ...rules }, "floor-a"), "s1");
  }

  /** Gates and announcements, in order. */
  get sent(): string[] {
    return this.effects.flatMap(describeEffect);
  }

  get stored(): string[] {
    return this.events.filter(({ kind }) => kind?.$case !== "paced").map(describeEvent);
  }

  get announcements(): Announcement[] {
    return this.effects.flatMap((effect) => (effect.kind === "announce" ? effect.announcement : []));
  }

  /** The next version of the roster. */
  has(participants: FloorParticipant[], rest: Partial<FloorAssignment> = {}): this {
    const place = { epoch: this.state.epoch || 1, version: ++this.#version };
    return this.when({ kind: "assign", assignment: assignmentOf(participants, { ...place, ...rest }) });
  }

  presses(participant: string, priority?: number, pressedAt?: number): this {
    return this.when({ kind: "request", participant, priority, pressedAt });
  }

  releases(participant: string, lastSequence?: number, relayedSequence?: number): this {
    return this.when({ kind: "release", participant, lastSequence, relayedSequence });
  }

  /** Its RTP is relayed. */
  speaks(participant: string, sequence = 1): this {
    return this.when({ kind: "media", participant, sequence, ssrc: 7, turn: this.state.turn });
  }

  /** Its RTP is dropped. */
  strays(participant: string): this {
    return this.when({ kind: "stray media", participant });
  }

  congests(congested = true, refusedTurn?: number): this {
    return this.when({ kind: "congestion", congested, refusedTurn });
  }

  /** It is heard at the start of each of these seconds. */
  speaksFor(participant: string, seconds: number): this {
    for (let second = 0; second < seconds; second++) this.speaks(participant).after(1000);
    return this;
  }
}

export function given(participants: FloorParticipant[], rules: Partial<Rules> = {}): FloorRehearsal {
  return new FloorRehearsal(rules).has(participants);
}
