import { setTimeout as sleep } from "node:timers/promises";
import { createClient, type QoeProfile, RefusalError } from "@talkburst/client";
import { messageOf } from "@talkburst/runtime";
import type { TestStack } from "../../test/support/stack.ts";
import { byProfile, mixOf } from "./mix.ts";
import { fewAtOnce, provision, type Subscriber } from "./subscribers.ts";

/** A caller gives up after this. */
const PATIENCE_MS = 10_000;

type Outcome =
  | { readonly kind: "answered"; readonly setUpMs: number }
  | { readonly kind: "refused" }
  | { readonly kind: "failed"; readonly cause: string };

export interface Call {
  readonly profile: QoeProfile;
  /** Since the first call. */
  readonly placedMs: number;
  readonly outcome: Outcome;
}

function outcomeOf(error: unknown): Outcome {
  if (error instanceof DOMException && error.name === "TimeoutError") {
    return { kind: "failed", cause: `no answer within ${PATIENCE_MS / 1000} s` };
  }
  if (!(error instanceof RefusalError))
    return { kind: "failed", cause: messageOf(error).replace(/sip:\S+/g, "a group") };
  if (error.status === 503 && error.retryAfterSeconds !== undefined) return { kind: "refused" };
  return { kind: "failed", cause: `${error.status} ${error.warning?.text ?? ""}`.trim() };
}

/** A new client has no nonce, so every call is challenged. */
async function call({ profile, options, group }: Subscriber): Promise<Outcome> {
  const client = createClient(options);
  const startedAt = performance.now();
  try {
    const session = await client.join(group, { signal: AbortSignal.timeout(PATIENCE_MS) });
    const setUpMs = performance.now() - startedAt;
    await session.hangUp();
    if (session.qoe !== profile) return { kind: "failed", cause: `assigned ${session.qoe}` };
    return { kind: "answered", setUpMs };
  } catch (error) {
    return outcomeOf(error);
  } finally {
    await client.close();
  }
}

/** Callers with a chat group each, so that every call opens a session and its BYE releases it. */
export class Callers {
  readonly #free = byProfile((): Subscriber[] => []);

  static async provision(stack: TestStack, count: number): Promise<Callers> {
    const callers = new Callers();
    await fewAtOnce(mixOf(count), async (profile, index) => {
      callers.#free[profile].push(...(await provision(stack, `caller${index}`, profile, 1)));
    });
    return callers;
  }

  /** Calls go out by the clock, whatever becomes of the earlier ones. One that finds no caller free is not offered. */
  async offer(perSecond: number, forSeconds: number): Promise<Call[]> {
    const calls: Promise<Call>[] = [];
    const startedAt = performance.now();
    for (const [index, profile] of mixOf(perSecond * forSeconds).entries()) {
      const earlyMs = startedAt + (index * 1000) / perSecond - performance.now();
      if (earlyMs > 0) await sleep(earlyMs);
      const caller = this.#free[profile].shift();
      if (caller) calls.push(this.#place(caller, performance.now() - startedAt));
    }
    return Promise.all(calls);
  }

  async #place(caller: Subscriber, placedMs: number): Promise<Call> {
    const { profile } = caller;
    const outcome = await call(caller);
    this.#free[profile].push(caller);
    return { profile, placedMs, outcome };
  }
}
