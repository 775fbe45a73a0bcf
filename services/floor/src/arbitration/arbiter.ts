import { groupOfKey } from "@talkburst/contracts";
import { FloorEvent } from "@talkburst/contracts/arbitration";
import type { Aggregate, Debt, Decision } from "@talkburst/event-log";
import { assign, relayIsBack } from "./assignments.ts";
import { mediaRelayed } from "./bursts.ts";
import type { Command } from "./commands.ts";
import { congestionChanged } from "./congestion.ts";
import type { Effect } from "./effects.ts";
import { evolve } from "./evolve.ts";
import { type Floor, floorSnapshot, isOpen, unopenedFloor } from "./floor.ts";
import { serveQueue } from "./queue.ts";
import { releaseFloor, requestFloor } from "./requests.ts";
import type { Rules } from "./rules.ts";
import { Ruling } from "./ruling.ts";
import { strayMediaDropped } from "./stray-media.ts";
import { nextTimer } from "./timers.ts";

export const FLOOR_KIND = "floor";

export type Arbiter = Aggregate<Floor, Command, FloorEvent, Effect>;

export function historyTopic(controllingKey: string, sessionId: string): readonly string[] {
  return ["session", groupOfKey(controllingKey), sessionId];
}

/**
 * Whether our floor goes on when the log turns out to hold another. A floor that is missing there has been closed
 * by an instance that took it over.
 */
export function outranks(ours: Floor, logged: Floor): boolean {
  return isOpen(logged) && ours.epoch >= logged.epoch;
}

function hear(ruling: Ruling, command: Extract<Command, { participant: string }>): void {
  const participant = ruling.floor.roster.get(command.participant);
  if (!participant) return;
  switch (command.kind) {
    case "request":
      requestFloor(ruling, participant, command);
      break;
    case "release":
      releaseFloor(ruling, participant.id, command.lastSequence, command.relayedSequence);
      break;
    case "queue status request":
      ruling.reportPosition(participant.id);
      break;
    case "media":
      mediaRelayed(ruling, command);
      break;
    case "stray media":
      strayMediaDropped(ruling, participant.id);
      break;
  }
}

/**
 * The server's floor control of the PoC User Plane, as one instance runs it. The general machine is the floor's
 * phase. A participant's machine is no state of its own, but follows from that phase, the queue, the penalties and
 * the stray senders: so a change of talker costs the same among 2000 as among three.
 */
export function arbiter(rules: Rules, instance: string): Arbiter {
  // A late assignment may make us read a floor that another instance runs. Its timers are not ours to fire.
  const isOurs = (floor: Floor): boolean => isOpen(floor) && floor.instance === instance;

  const rule = (floor: Floor, now: number, procedure: (ruling: Ruling) => void): Decision<FloorEvent, Effect> => {
    const ruling = new Ruling(floor, rules, now);
    procedure(ruling);
    if (isOurs(ruling.floor)) serveQueue(ruling);
    return ruling.conclude();
  };

  return {
    kind: FLOOR_KIND,
    event: FloorEvent,
    snapshot: floorSnapshot,
    initial: unopenedFloor,
    evolve,
    isEmpty: (floor): boolean => !isOpen(floor),
    isFleeting: (event): boolean => event.kind?.$case === "paced",
    topicOf: (sessionId, event): readonly string[] => historyTopic(event.group, sessionId),

    decide(floor: Floor, command: Command, now: number): Decision<FloorEvent, Effect> {
      if (command.kind === "take over" && floor.epoch === 0) return {};
      if (command.kind === "assign" || command.kind === "take over") {
        return rule(floor, now, (ruling) => assign(ruling, command.assignment, command.gates ?? [], instance));
      }
      if (!isOurs(floor)) return {};
      return rule(floor, now, (ruling) => {
        if (command.kind === "relay back") relayIsBack(ruling, command.relay);
        else if (command.kind === "congestion") congestionChanged(ruling, command);
        else hear(ruling, command);
      });
    },

    proceed(floor: Floor, now: number): Decision<FloorEvent, Effect> {
      const timer = isOurs(floor) ? nextTimer(floor, rules) : undefined;
      return timer && timer.at <= now ? rule(floor, now, timer.expire) : {};
    },

    deadline: (floor): number | undefined => (isOurs(floor) ? nextTimer(floor, rules)?.at : undefined),

    owed(floor: Floor): readonly Debt<Effect>[] {
      const { phase, group, epoch, turn } = floor;
      if (!isOurs(floor) || phase.$case !== "idle" || !phase.value.inactive) return [];
      return [{ id: `inactivity ${epoch} ${turn}`, effect: { kind: "report inactivity", group } }];
    },
  };
}
