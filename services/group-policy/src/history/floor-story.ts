import type { BurstEnded, FloorEvent, Granted, Request } from "@talkburst/contracts/arbitration";
import type { Cast } from "./cast.ts";
import type { Happening } from "./entries.ts";
import { denyReason, dequeueReason, endReason, priorityName, revokeReason } from "./wording.ts";

type Asking = Pick<Happening, "user" | "participant" | "priority">;

interface Burst {
  readonly facts: Asking & Pick<Happening, "waitMs">;
  readonly turn: number;
  readonly grantedAt: number;
}

/** What the floor's events add to the timeline. Every burst that starts ends once, also across a take-over. */
export class FloorStory {
  readonly #cast: Cast;
  #burst: Burst | undefined;
  /** Until then, the end of an unknown burst is that of one whose grant retention has removed. */
  #hasSeenBurst = false;

  constructor(cast: Cast) {
    this.#cast = cast;
  }

  tell({ kind, at, epoch }: FloorEvent): Happening[] {
    switch (kind?.$case) {
      case "placed":
        return epoch > 1 ? [{ type: "floor-moved", instance: kind.value.instance }] : [];
      case "granted":
        return this.#start(kind.value, at);
      case "burstEnded":
        return this.#end(kind.value, at);
      case "queued":
        return [{ type: "floor-queued", ...this.#asking(kind.value.request), position: kind.value.position }];
      case "dequeued": {
        const { participant, reason } = kind.value;
        return [{ type: "floor-dequeued", ...this.#cast.who(participant), reason: dequeueReason(reason) }];
      }
      case "denied":
        return [{ type: "floor-denied", ...this.#asking(kind.value.request), reason: denyReason(kind.value.reason) }];
      case "revoked": {
        const { participant, reason } = kind.value;
        const by = kind.value.by && this.#cast.who(kind.value.by).user;
        return [{ type: "floor-revoked", ...this.#cast.who(participant), reason: revokeReason(reason), by }];
      }
      case "strayMediaRefused":
        return [{ type: "media-refused", ...this.#cast.who(kind.value.participant), reason: "no-permission" }];
      default:
        return [];
    }
  }

  #asking({ participant, priority }: Request): Asking {
    return { ...this.#cast.who(participant), priority: priorityName(priority) };
  }

  #start({ request, kind, turn }: Granted, at: number): Happening[] {
    const open = this.#burst;
    if (kind === "GRANT_KIND_ADOPTED" && open?.turn === turn && open.facts.participant === request.participant)
      return [];
    const facts = { ...this.#asking(request), waitMs: Math.max(at - request.receivedAt, 0) };
    this.#burst = { facts, turn, grantedAt: at };
    this.#hasSeenBurst = true;
    return [...(open ? [ended(open, at, "floor-moved")] : []), { type: "burst-started", ...facts }];
  }

  #end({ participant, reason, revokedFor, grantedAt }: BurstEnded, at: number): Happening[] {
    const burst = this.#hasSeenBurst ? this.#burst : { facts: this.#cast.who(participant), grantedAt };
    if (burst?.facts.participant !== participant) return [];
    this.#burst = undefined;
    this.#hasSeenBurst = true;
    // A revoked talker releases as a rule, but that is not why it stopped.
    return [ended(burst, at, revokedFor ? revokeReason(revokedFor) : endReason(reason))];
  }
}

function ended({ facts, grantedAt }: Omit<Burst, "turn">, at: number, reason: string): Happening {
  return { type: "burst-ended", ...facts, durationMs: Math.max(at - grantedAt, 0), reason };
}
