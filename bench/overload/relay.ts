import { setTimeout as sleep } from "node:timers/promises";
import type { Workbench } from "../workbench.ts";
import { basicGivesWayFirst, type Findings, percent, premise, sum, target, twiceTheLimit } from "./findings.ts";
import { MIX, PROFILES } from "./mix.ts";
import { Participants, startStack } from "./subscribers.ts";
import { provisionMix, RELAY_ALONE, relaysAccount, Talk } from "./talk.ts";
import { TalkGroup } from "./talk-group.ts";

const PACKETS_PER_SECOND = 50;
/** Each profile starts this long after the one below. */
const STAGGER_MS = 1000;
const FULL_LOAD_MS = 9000;
/** Government bursts start and end several times under the load. The others hold on to what they get. */
const GOVERNMENT_BURST_MS = 2500;

/** With one leg more in each session, half of what the mix asks for grows by this. */
export const BUDGET_STEP = (MIX.length * PACKETS_PER_SECOND) / 2;

/** Datagrams so far, in and out, as the budget counts them. */
function traffic(talk: Talk): { at: number; asked: number; carried: number } {
  const at = talk.speak();
  const asked = sum(talk.groups.map(({ tally, listeners }) => tally.wanted * (listeners + 1)));
  const carried = sum(talk.groups.map(({ tally, listeners }) => (tally.heard / listeners) * (listeners + 1)));
  return { at, asked, carried };
}

export async function relayAtTwiceItsBudget(bench: Workbench, budget: number): Promise<Findings> {
  const legs = budget / BUDGET_STEP;
  const stack = await startStack(bench, { ...RELAY_ALONE, packetBudget: String(budget) });
  const participants = new Participants();
  bench.defer(() => participants.close());
  const groups: TalkGroup[] = [];
  for (const { profile, members } of await provisionMix(stack, legs)) {
    const burstMs = profile === "government-use" ? GOVERNMENT_BURST_MS : Infinity;
    const sessions = await participants.join(members);
    groups.push(new TalkGroup(profile, sessions, { packetsPerSecond: PACKETS_PER_SECOND, burstMs }));
  }

  const talk = new Talk(groups);
  for (const profile of PROFILES) {
    talk.start(profile);
    await sleep(STAGGER_MS);
  }
  const before = traffic(talk);
  await sleep(FULL_LOAD_MS);
  const after = traffic(talk);
  await talk.stop();

  const rate = (of: "asked" | "carried"): number => ((after[of] - before[of]) * 1000) / (after.at - before.at);
  const used = rate("carried") / budget;
  const government = talk.of("government-use");
  return {
    title:
      `Relay: ${MIX.length} sessions of ${legs}, against --packet-budget ${budget}, ` +
      "with --congestion-levels none --preemption-level none",
    columns: talk.columns,
    notes: [await relaysAccount(stack)],
    verdicts: [
      twiceTheLimit(rate("asked"), budget, "packets"),
      premise(
        "every session lasts, and its talker's presses are answered",
        groups.every(({ isWhole, tally, gaveWayAt }) => isWhole && (tally.granted > 0 || gaveWayAt < Infinity)),
      ),
      target(
        "government sessions lose no packet",
        government.every(({ tally }) => tally.sent > 0) && talk.lost("government-use") === 0,
      ),
      target(
        "no government burst is denied or revoked",
        government.every(({ tally }) => tally.denied + tally.revoked === 0),
      ),
      basicGivesWayFirst(
        (profile) => talk.served(profile),
        (profile) => talk.gaveWayAfterMs(profile),
      ),
      target(`the relay carries 90% to 105% of its budget (${percent(used)})`, used >= 0.9 && used <= 1.05),
    ],
  };
}
