import { participating } from "@talkburst/contracts";
import type { Signal } from "@talkburst/contracts/signalling";
import { Lanes, messageOf } from "@talkburst/runtime";
import { transactionTimeout } from "@talkburst/sip";
import type { EdgeContext } from "../edge-context.ts";

/** Resolves to whether the user's aggregate has taken the signal. */
export type Deliver = (user: string, signal: Signal) => Promise<boolean>;

const MAX_WAITING_OF_CALL = 32;
export const MAX_WAITING = 20_000;

/** The way to the Participating Function. What belongs to one Call-ID goes up in the order in which it came. */
export class Uplink {
  readonly #edge: EdgeContext;
  readonly #lanes = new Lanes(MAX_WAITING_OF_CALL, MAX_WAITING);

  constructor(edge: EdgeContext) {
    this.#edge = edge;
  }

  get size(): number {
    return this.#lanes.size;
  }

  /** Runs `work` after all earlier work of the call; its signals are tried until `patience` from now. False when full. */
  inTurn(callId: string, patience: number, work: (deliver: Deliver) => Promise<unknown>): boolean {
    const { log, metrics } = this.#edge;
    const giveUpAt = performance.now() + patience;
    const deliver: Deliver = (user, signal) => this.deliver(callId, user, signal, giveUpAt - performance.now());
    const done = this.#lanes.run(callId, () => work(deliver));
    done?.catch((error: unknown) => {
      metrics.dropped("internal-error");
      log.error({ err: error, callId }, "could not handle a message");
    });
    return done !== undefined;
  }

  /** For a signal that cannot be refused: it is tried for as long as a transaction lives. `due` may call it off. */
  report(callId: string, user: string, signal: Signal, due?: () => Promise<boolean>): void {
    const { metrics, timers } = this.#edge;
    const queued = this.inTurn(callId, transactionTimeout(timers), async (deliver) => {
      if (due && !(await due())) return;
      if (!(await deliver(user, signal))) metrics.dropped("undelivered");
    });
    if (!queued) metrics.dropped("backlog");
  }

  /** Out of turn. Resolves to whether the user's aggregate has taken the signal, which is tried at least once. */
  async deliver(callId: string, user: string, signal: Signal, patience: number): Promise<boolean> {
    const { bus, log } = this.#edge;
    try {
      await bus.command(participating, user, { kind: { $case: "signal", value: signal } }, patience);
      return true;
    } catch (error) {
      log.warn(
        { callId, user, signal: signal.kind?.$case, cause: messageOf(error) },
        "session control is out of reach",
      );
      return false;
    }
  }
}
