import { type ClientMessage, type FloorMessage, NOT_QUEUED, RevokeReason, Subtype } from "@talkburst/floor-protocol";

/** T10 and T11. All tries are over within six seconds. */
const REPEAT_MS = 500;
const MAX_TRIES = 10;
/** T13. */
const END_OF_MEDIA_MS = 4000;

/** What made the request. Of one that the leg's former relay made, that is not known. */
export type Trigger = "dtmf" | "voice" | "inherited";

interface Repeating {
  readonly message: ClientMessage;
  readonly tries: number;
  readonly repeatAt: number;
}

export type Standing =
  /** It has sent nothing from this relay, so it believes what the floor says it has asked for. */
  | { readonly kind: "new" }
  | { readonly kind: "listening" }
  | ({ readonly kind: "requesting"; readonly trigger: Trigger } & Repeating)
  | { readonly kind: "queued"; readonly trigger: Trigger }
  | { readonly kind: "talking"; readonly trigger: Trigger }
  | ({ readonly kind: "releasing" } & Repeating);

/** What the phone's user would be told by a PoC Client. */
export type Outcome =
  | { readonly kind: "granted" | "denied"; readonly trigger: Trigger }
  | { readonly kind: "revoked"; readonly trigger: Trigger; readonly retryAfterMs: number; readonly tooLong: boolean };

export interface FloorWires {
  send(message: ClientMessage): void;
  /** Stops the speech. Returns the sequence number of its last packet, if there was one. */
  endBurst(): number | undefined;
}

/** The client's floor machine of the PoC User Plane, run for a phone. */
export class FloorParticipant {
  readonly #wires: FloorWires;
  #standing: Standing = { kind: "new" };
  #takenUntil = Number.NEGATIVE_INFINITY;

  constructor(wires: FloorWires) {
    this.#wires = wires;
  }

  get standing(): Standing {
    return this.#standing;
  }

  /** Defined while it has the floor or waits for it. */
  get trigger(): Trigger | undefined {
    return "trigger" in this.#standing ? this.#standing.trigger : undefined;
  }

  isTakenByAnother(now: number): boolean {
    return now < this.#takenUntil;
  }

  /** Only Taken starts T13, for a burst's last packets may come after Idle. */
  mediaArrived(now: number): void {
    if (this.isTakenByAnother(now)) this.#takenUntil = now + END_OF_MEDIA_MS;
  }

  /** A request that is under way, or granted, only changes hands. */
  request(trigger: Trigger, now: number): void {
    if ("trigger" in this.#standing) this.#standing = { ...this.#standing, trigger };
    else this.#ask(trigger, now);
  }

  release(now: number): void {
    const message = { kind: "release", lastSequence: this.#wires.endBurst() } as const;
    this.#standing = { kind: "releasing", message, tries: 1, repeatAt: now + REPEAT_MS };
    this.#wires.send(message);
  }

  receive(message: FloorMessage, now: number): Outcome | undefined {
    switch (message.kind) {
      case "granted":
        return this.#granted(now);
      case "deny":
        return this.#denied();
      case "queue-status":
        return this.#placed(message.position !== NOT_QUEUED, now);
      case "revoke":
        return this.#revoked(1000 * message.retryAfter, message.reason === RevokeReason.tooLong, now);
      case "taken":
        if (message.ackWanted) this.#wires.send({ kind: "ack", subtype: Subtype.takenAckWanted, reason: 0 });
        this.#takenUntil = now + END_OF_MEDIA_MS;
        return this.#notOurs();
      case "idle":
        this.#takenUntil = Number.NEGATIVE_INFINITY;
        // An idle floor has no queue: a take-over has lost the request.
        return this.#standing.kind === "queued" ? this.#placed(false, now) : this.#notOurs();
      default:
        return undefined;
    }
  }

  tick(now: number): Outcome | undefined {
    const standing = this.#standing;
    if (!("repeatAt" in standing) || now < standing.repeatAt) return undefined;
    if (standing.tries < MAX_TRIES) {
      this.#standing = { ...standing, tries: standing.tries + 1, repeatAt: now + REPEAT_MS };
      this.#wires.send(standing.message);
      return undefined;
    }
    this.#standing = { kind: "listening" };
    return standing.kind === "requesting" ? { kind: "denied", trigger: standing.trigger } : undefined;
  }

  #ask(trigger: Trigger, now: number): void {
    const message = { kind: "request" } as const;
    this.#standing = { kind: "requesting", trigger, message, tries: 1, repeatAt: now + REPEAT_MS };
    this.#wires.send(message);
  }

  #granted(now: number): Outcome | undefined {
    const { kind } = this.#standing;
    this.#takenUntil = Number.NEGATIVE_INFINITY;
    if (kind === "listening") this.release(now);
    if (kind === "listening" || kind === "talking" || kind === "releasing") return undefined;
    const trigger = this.trigger ?? "inherited";
    this.#standing = { kind: "talking", trigger };
    return { kind: "granted", trigger };
  }

  #denied(): Outcome | undefined {
    const standing = this.#standing;
    if (standing.kind !== "requesting" && standing.kind !== "queued") return undefined;
    this.#standing = { kind: "listening" };
    return { kind: "denied", trigger: standing.trigger };
  }

  #placed(isQueued: boolean, now: number): undefined {
    const standing = this.#standing;
    if (!isQueued) {
      if (standing.kind === "queued") this.#ask(standing.trigger, now);
    } else if (standing.kind === "listening") this.release(now);
    else if (standing.kind === "requesting") this.#standing = { kind: "queued", trigger: standing.trigger };
    // Only a key keeps a place in the queue.
    else if (standing.kind === "new") this.#standing = { kind: "queued", trigger: "dtmf" };
  }

  #revoked(retryAfterMs: number, tooLong: boolean, now: number): Outcome | undefined {
    if (this.#standing.kind === "releasing") return undefined;
    const trigger = this.#standing.kind === "new" ? "inherited" : this.trigger;
    this.release(now);
    return trigger && { kind: "revoked", trigger, retryAfterMs, tooLong };
  }

  /** Idle and Taken are also repeated unasked, so neither answers a Request. */
  #notOurs(): Outcome | undefined {
    const standing = this.#standing;
    if (standing.kind !== "talking" && standing.kind !== "releasing") return undefined;
    this.#standing = { kind: "listening" };
    if (standing.kind === "releasing") return undefined;
    this.#wires.endBurst();
    return { kind: "revoked", trigger: standing.trigger, retryAfterMs: 0, tooLong: false };
  }
}
