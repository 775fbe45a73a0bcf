import type { QoeProfile } from "@talkburst/client";
import type { TestStack } from "../../test/support/stack.ts";
import type { Workbench } from "../workbench.ts";
import { type Call, Callers } from "./calls.ts";
import {
  basicGivesWayFirst,
  type Cell,
  type Findings,
  percent,
  percentile,
  premise,
  seconds,
  target,
  twiceTheLimit,
} from "./findings.ts";
import { startStack } from "./subscribers.ts";

const LOAD_SECONDS = 12;
const FLOOD_SECONDS = 8;
/** Calls that are not counted, so that the first counted ones do not meet cold code. */
const WARM_UP = { perSecond: 10, seconds: 2 };
/** There are callers for this many seconds of the load. */
const CALLER_SECONDS = 5;
const NO_LIMIT = 1_000_000;

/** The calls of one run. */
class Traffic {
  readonly #calls: readonly Call[];

  constructor(calls: readonly Call[]) {
    this.#calls = calls;
  }

  get offeredPerSecond(): number {
    return ((this.#calls.length - 1) * 1000) / (this.#calls.at(-1)?.placedMs ?? 0);
  }

  /** In the second half of the run, when the edge's allowance for a rush is spent. */
  get answeredPerSecond(): number {
    const late = this.#calls.slice(this.#calls.length / 2);
    return (this.offeredPerSecond * late.filter(({ outcome }) => outcome.kind === "answered").length) / late.length;
  }

  get failures(): string[] {
    const causes = this.#calls.flatMap(({ outcome }) => (outcome.kind === "failed" ? outcome.cause : []));
    return [...new Set(causes)].map((cause) => `Failed ${causes.filter((each) => each === cause).length}: ${cause}`);
  }

  of(profile: QoeProfile, kind?: Call["outcome"]["kind"]): Call[] {
    return this.#calls.filter((call) => call.profile === profile && call.outcome.kind === (kind ?? call.outcome.kind));
  }

  served(profile: QoeProfile): number {
    return this.of(profile, "answered").length / this.of(profile).length;
  }

  gaveWayAfterMs(profile: QoeProfile): number {
    return this.of(profile, "refused")[0]?.placedMs ?? Infinity;
  }

  get columns(): Findings["columns"] {
    const setUps = (profile: QoeProfile): number[] =>
      this.of(profile).flatMap(({ outcome }) => (outcome.kind === "answered" ? outcome.setUpMs : []));
    return {
      Offered: (profile): Cell => this.of(profile).length,
      Answered: (profile): Cell => this.of(profile, "answered").length,
      "With 503": (profile): Cell => this.of(profile, "refused").length,
      Failed: (profile): Cell => this.of(profile, "failed").length,
      "Gave way at": (profile): Cell => seconds(this.gaveWayAfterMs(profile)),
      Served: (profile): Cell => percent(this.served(profile)),
      "Set-up p50": (profile): Cell => percentile(setUps(profile), 0.5),
      p95: (profile): Cell => percentile(setUps(profile), 0.95),
      p99: (profile): Cell => percentile(setUps(profile), 0.99),
    };
  }
}

async function edgesAccount(stack: TestStack): Promise<string> {
  const shed = ["rate", "event-loop", "backlog", "capacity"].map(
    async (cause) => `${await stack.metric("sip-edge", "talkburst_sip_shed_total", `"${cause}"`)} for ${cause}`,
  );
  return `The edge's own account: shed ${(await Promise.all(shed)).join(", ")}.`;
}

async function offer(
  bench: Workbench,
  limit: number,
  perSecond: number,
  forSeconds: number,
): Promise<{ traffic: Traffic; notes: string[] }> {
  const stack = await startStack(bench, { sipMaxCallRate: String(limit) });
  const callers = await Callers.provision(stack, perSecond * CALLER_SECONDS);
  await callers.offer(Math.min(WARM_UP.perSecond, limit), WARM_UP.seconds);
  const calls = await callers.offer(perSecond, forSeconds);
  const traffic = new Traffic(calls);
  const unplaced = perSecond * forSeconds - calls.length;
  const shortfall = unplaced > 0 ? [`Not offered, since all callers of the profile were busy: ${unplaced}.`] : [];
  return { traffic, notes: [...shortfall, ...traffic.failures, await edgesAccount(stack)] };
}

export async function edgeAtTwiceItsRate(bench: Workbench, limit: number): Promise<Findings> {
  const { traffic, notes } = await offer(bench, limit, 2 * limit, LOAD_SECONDS);
  const used = traffic.answeredPerSecond / limit;
  return {
    title: `Edge: ${2 * limit} calls a second for ${LOAD_SECONDS} s, against --sip-max-call-rate ${limit}`,
    columns: traffic.columns,
    notes,
    verdicts: [
      twiceTheLimit(traffic.offeredPerSecond, limit, "calls"),
      target("government users lose no call", traffic.served("government-use") === 1),
      basicGivesWayFirst(
        (profile) => traffic.served(profile),
        (profile) => traffic.gaveWayAfterMs(profile),
      ),
      target("every call is answered, or refused with 503 and Retry-After", traffic.failures.length === 0),
      target(`the edge admits 90% to 110% of its rate (${percent(used)})`, used >= 0.9 && used <= 1.1),
    ],
  };
}

export async function edgeWithoutLimit(bench: Workbench, perSecond: number): Promise<Findings> {
  const { traffic, notes } = await offer(bench, NO_LIMIT, perSecond, FLOOD_SECONDS);
  return {
    title: `Edge without a limit: ${Math.round(traffic.offeredPerSecond)} calls a second for ${FLOOD_SECONDS} s`,
    columns: traffic.columns,
    notes: [`Of the second half, ${Math.round(traffic.answeredPerSecond)} calls a second were answered.`, ...notes],
    verdicts: [
      premise("it is more than the stack can carry (if not, raise --flood-calls)", traffic.served("basic") < 1),
    ],
  };
}
