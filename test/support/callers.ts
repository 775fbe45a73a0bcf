import { setTimeout as sleep } from "node:timers/promises";
import { RefusalError } from "@talkburst/client";
import type { Handset } from "./handsets.ts";

export interface CallOutcome {
  /** "answered", or the status or error code that ended it. */
  readonly result: string;
  readonly retryAfterSeconds?: number | undefined;
  readonly setUpMs: number;
}

/** Calls a group and hangs up, again and again, so that some call is being set up whenever something fails. */
export class Redialler {
  readonly #done: Promise<void>;
  #outcomes: CallOutcome[] = [];
  #running = true;

  constructor(caller: Handset, group: string) {
    this.#done = this.#run(caller, group);
  }

  /** Of the calls that have ended since it was last asked. */
  takeOutcomes(): CallOutcome[] {
    return this.#outcomes.splice(0);
  }

  get lastResult(): string | undefined {
    return this.#outcomes.at(-1)?.result;
  }

  stop(): Promise<void> {
    this.#running = false;
    return this.#done;
  }

  async #run(caller: Handset, group: string): Promise<void> {
    while (this.#running) {
      const startedAt = performance.now();
      const note = (result: string, retryAfterSeconds?: number): void =>
        void this.#outcomes.push({ result, retryAfterSeconds, setUpMs: performance.now() - startedAt });
      try {
        const session = await caller.client.call(group);
        note("answered");
        await sleep(100);
        await session.hangUp();
      } catch (error) {
        if (error instanceof RefusalError) note(String(error.status), error.retryAfterSeconds);
        else note(String((error as { code?: string }).code ?? error));
      }
      await sleep(1000 + Math.random() * 2000);
    }
  }
}
