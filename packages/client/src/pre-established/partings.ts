import { now } from "../alarm.ts";
import type { ClientError } from "../api/errors.ts";
import type { Handset } from "../session/handset.ts";
import type { InviteUsage } from "../signalling/invite-usage.ts";
import { leaving } from "../signalling/refer-requests.ts";
import { sameSession } from "../signalling/session-facts.ts";

/** After a broken connection, or a CSeq that was overtaken. */
const MAX_TRIES = 3;

interface Parting {
  /** Absent for a cancelled call, whose session has not been named. */
  readonly identity: string | undefined;
  /** Infinity until the server has answered. */
  settlesAt: number;
}

/**
 * - `unanswered`: the server may not know yet that the user has left.
 * - `fresh`: it knows, but what it sent before may still come.
 */
export type Aftermath = "unanswered" | "fresh" | undefined;

/** The leavings of a Pre-established Session (PoC Control Plane 6.1.6.2), each kept until nothing can be left of its session. */
export class Partings {
  /** Resolves when all so far are answered, or never will be. */
  answered: Promise<unknown> = Promise.resolve();
  readonly #handset: Handset;
  readonly #usage: InviteUsage;
  #partings: Parting[] = [];

  constructor(handset: Handset, usage: InviteUsage) {
    this.#handset = handset;
    this.#usage = usage;
  }

  /** Until it is answered, a cancellation would end whichever session the server has here. */
  get cancelling(): boolean {
    return this.#partings.some(({ identity, settlesAt }) => identity === undefined && settlesAt === Infinity);
  }

  /** Of any session. */
  get aftermath(): Aftermath {
    return this.#aftermathOf(this.#partings);
  }

  /** Of the session that a Connect names. One that invites nobody may also be that of a cancelled call. */
  aftermathFor(named: string | undefined, invites: boolean): Aftermath {
    return this.#aftermathOf(
      this.#partings.filter(({ identity }) => (identity === undefined ? !invites : sameSession(identity, named))),
    );
  }

  leave(identity: string): Promise<void> {
    return this.#track(identity, this.#refer(identity));
  }

  /** `begun` tells whether the server may have begun the call. If it has refused, it may have another session here. */
  cancel(begun: Promise<boolean>): void {
    const { dialog } = this.#usage;
    void this.#track(
      undefined,
      begun.then((needed) => (needed ? this.#refer(dialog.target) : undefined)),
    );
  }

  /** The server has moved on from that session without a Disconnect that arrived. */
  note(identity: string): void {
    void this.#track(identity, Promise.resolve());
  }

  #aftermathOf(partings: readonly Parting[]): Aftermath {
    const last = Math.max(...partings.map(({ settlesAt }) => settlesAt));
    return last === Infinity ? "unanswered" : now() < last ? "fresh" : undefined;
  }

  #track(identity: string | undefined, work: Promise<void>): Promise<void> {
    const parting = { identity, settlesAt: Infinity };
    this.#partings = [...this.#partings.filter(({ settlesAt }) => now() < settlesAt), parting];
    const done = work.then(() => {
      parting.settlesAt = now() + this.#handset.settings.timers.roundTripMs;
    });
    this.answered = this.answered.then(() => done);
    this.#handset.owe(done);
    return done;
  }

  async #refer(target: string): Promise<void> {
    const usage = this.#usage;
    const headers = [usage.persona.contact, ...leaving(target)];
    for (let tries = 1; tries <= MAX_TRIES && !usage.ended; tries++) {
      const result = await this.#handset.agent.request({ draft: () => usage.dialog.draft("REFER", { headers }) }).then(
        ({ status }) => status,
        ({ code }: ClientError) => code,
      );
      if (result === "unreachable" || result === 500) continue;
      if (typeof result !== "number" || result === 408 || result > 500) break;
      // A refusal means that the server has ended the session meanwhile. A refresh shows if it has lost the dialog too.
      if (result === 481) usage.refresh();
      return;
    }
    // A BYE is the other way to leave.
    usage.end({ reason: "failed", text: "the server did not take note that a session was left" });
  }
}
