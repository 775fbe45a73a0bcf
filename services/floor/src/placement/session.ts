import { controlling, MAX_PARTICIPANTS } from "@talkburst/contracts";
import type { FloorAssignment } from "@talkburst/contracts/floor";
import type { Congestion, FloorPacket } from "@talkburst/contracts/relay";
import { Overloaded } from "@talkburst/event-log";
import { hashOf, type ServiceContext } from "@talkburst/runtime";
import { Attachment, type SessionNotice } from "../adapters/attachment.ts";
import type { FloodGuard } from "../adapters/flood-guard.ts";
import { readPocPacket, writePocPacket } from "../adapters/poc-dialect.ts";
import type { Relays } from "../adapters/relays.ts";
import type { Command } from "../arbitration/commands.ts";
import type { Effect } from "../arbitration/effects.ts";
import type { FloorMetrics } from "../metrics.ts";

/** What participants say during a take-over waits for its end. */
const MAX_HELD = 2 * MAX_PARTICIPANTS;

export interface SessionParts {
  readonly context: Pick<ServiceContext, "bus" | "log">;
  readonly relays: Relays;
  readonly floodGuard: FloodGuard;
  readonly metrics: FloorMetrics;
  submit(sessionId: string, command: Command): Promise<unknown>;
  onSuperseded(session: Session, epoch: number): void;
}

/** A session that is placed on this instance in one epoch: it turns notices into commands, and effects into orders. */
export class Session {
  readonly id: string;
  readonly group: string;
  readonly epoch: number;
  readonly attachment: Attachment;
  /** A participant has sent something, so the session was alive after it was placed here. */
  isHeardOf = false;
  readonly #parts: SessionParts;
  /** The same on every instance, so clients see no new sender after a take-over. */
  readonly #ssrc: number;
  #held: Command[] | undefined = [];
  /** The latest, until the floor has taken it. The relays do not repeat it, so it goes before any other command. */
  #congestion: Congestion | undefined;

  constructor({ sessionId, group, epoch }: FloorAssignment, parts: SessionParts) {
    this.id = sessionId;
    this.group = group;
    this.epoch = epoch;
    this.#parts = parts;
    this.#ssrc = hashOf(sessionId);
    this.attachment = new Attachment(sessionId, epoch, parts.relays, {
      onNotice: (notice): void => this.#hear(notice),
      onRelayBack: (relay): void => this.#submitIfRunning({ kind: "relay back", relay }),
      onCongestion: (congestion): void => {
        this.#congestion = congestion;
        this.#submitCongestion();
      },
    });
  }

  get isRunning(): boolean {
    return this.#held === undefined;
  }

  /** Its first assignment is decided. */
  run(): void {
    const held = this.#held ?? [];
    this.#held = undefined;
    this.#submitCongestion();
    for (const command of held) this.#submitIfRunning(command);
  }

  async perform(effect: Effect): Promise<undefined> {
    switch (effect.kind) {
      case "seat":
        this.attachment.seat(effect.seating, effect.vacated, effect.traits);
        break;
      case "gate": {
        const { gate, herald } = effect;
        this.attachment.setGate(herald ? { ...gate, herald: writePocPacket(this.#ssrc, herald) } : gate);
        break;
      }
      case "announce": {
        const { announcement, to } = effect;
        const grants = announcement.kind === "granted" || undefined;
        const tellsState = announcement.kind === "taken" || announcement.kind === "idle" || undefined;
        this.attachment.deliver({ packet: writePocPacket(this.#ssrc, announcement), grants, tellsState }, to);
        break;
      }
      case "report inactivity": {
        const value = { sessionId: this.id, epoch: this.epoch };
        await this.#parts.context.bus.command(controlling, effect.group, { kind: { $case: "floorInactive", value } });
        break;
      }
    }
  }

  #hear(notice: SessionNotice): void {
    if (notice.$case === "superseded") {
      // Otherwise it answers an order that we gave in an earlier epoch.
      if (notice.value > this.epoch) this.#parts.onSuperseded(this, notice.value);
      return;
    }
    this.isHeardOf = true;
    // Media is reported again soon, so it need not be held.
    if (notice.$case === "packet") this.#read(notice.value);
    else if (notice.$case === "media") this.#submitIfRunning({ kind: "media", ...notice.value });
    else this.#submitIfRunning({ kind: "stray media", participant: notice.value.participant });
  }

  #read(packet: FloorPacket): void {
    const { context, floodGuard, metrics } = this.#parts;
    const { participant } = packet;
    const reading = readPocPacket(packet);
    if (reading.kind === "ack") return;
    // Each kind has its own allowance, so that a flood of requests cannot cost the Release that frees the floor.
    const admitted = floodGuard.admits(`${reading.kind} ${this.id} ${participant}`, performance.now());
    if (reading.kind === "unusable") {
      metrics.dropped(reading.fault);
      if (admitted) context.log.debug({ sessionId: this.id, participant, cause: reading.cause }, "a bad floor packet");
    } else if (!admitted) metrics.dropped("flood");
    else if (!this.#held) this.#submitIfRunning(reading);
    else if (this.#held.length < MAX_HELD) this.#held.push(reading);
    else metrics.dropped("overload");
  }

  #submitCongestion(): void {
    const congestion = this.#congestion;
    if (!congestion || !this.isRunning) return;
    this.#congestion = undefined;
    this.#parts.submit(this.id, { kind: "congestion", ...congestion }).catch((error: unknown) => {
      if (error instanceof Overloaded) this.#congestion ??= { congested: this.attachment.isCongested };
    });
  }

  #submitIfRunning(command: Command): void {
    if (!this.isRunning) return;
    this.#submitCongestion();
    this.#parts.submit(this.id, command).then(
      () => command.kind === "request" && this.attachment.reportDecided(command.participant),
      (error: unknown) => {
        // The host has reported any other failure, unless the floor has just moved.
        if (error instanceof Overloaded) this.#parts.metrics.dropped("overload");
      },
    );
  }
}
