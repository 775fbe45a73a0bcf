import { setTimeout as sleep } from "node:timers/promises";
import { type QoeProfile, RefusalError, type Session } from "@talkburst/client";
import { Handsets } from "../../test/support/handsets.ts";
import type { Workbench } from "../workbench.ts";
import { basicGivesWayFirst, type Cell, type Findings, percent, premise, target } from "./findings.ts";
import { PROFILES, qoeOf } from "./mix.ts";
import { fewAtOnce, startStack } from "./subscribers.ts";

/** Sessions of two that make a load of 100%, at 50 packets a second for each leg. */
const ROOM = 16;
const BUDGET = ROOM * 2 * 50;
/** Long enough for what one call releases to end before the next call. */
const GAP_MS = 250;

interface Attempt {
  readonly profile: QoeProfile;
  /** The sessions that were up when it was made, as a share of the room. */
  readonly load: number;
  session?: Session;
  isRefused?: boolean;
  /** No message names the session that another is released for: this is the latest call before the BYE. */
  releasedFor?: QoeProfile | undefined;
}

const isUp = ({ session }: Attempt): boolean => session !== undefined && session.ending === undefined;
const rank = (profile: QoeProfile): number => PROFILES.indexOf(profile);

export async function sessionsPastThePromisedLoad(bench: Workbench): Promise<Findings> {
  const stack = await startStack(bench, { packetBudget: String(BUDGET) });
  const handsets = new Handsets(stack);
  bench.defer(() => handsets.close());
  const turns = Array.from({ length: (2 * ROOM) / PROFILES.length }, () => PROFILES).flat();
  const crews = await fewAtOnce(turns, async (qoe) => {
    const caller = await handsets.add("caller", { qoe: qoeOf(qoe), user: { qoe } });
    const invitee = await handsets.add("invitee", { qoe: qoeOf(qoe), user: { qoe } });
    return { profile: qoe, caller, group: await handsets.group([caller, invitee]) };
  });

  const attempts: Attempt[] = [];
  for (const { profile, caller, group } of crews) {
    const attempt: Attempt = { profile, load: attempts.filter(isUp).length / ROOM };
    attempts.push(attempt);
    try {
      attempt.session = await caller.client.call(group);
      attempt.session.on("ended", ({ preempted }) => {
        if (preempted) attempt.releasedFor = attempts.at(-1)?.profile;
      });
      await attempt.session.release();
    } catch (error) {
      if (!(error instanceof RefusalError && error.status === 503)) throw error;
      attempt.isRefused = true;
    }
    await sleep(GAP_MS);
  }

  const count = (profile: QoeProfile, test: (attempt: Attempt) => unknown = Boolean): number =>
    attempts.filter((attempt) => attempt.profile === profile && test(attempt)).length;
  const gaveWay = ({ isRefused, releasedFor }: Attempt): boolean => isRefused === true || releasedFor !== undefined;
  const firstRefusal = (profile: QoeProfile): Attempt | undefined =>
    attempts.find((attempt) => attempt.profile === profile && attempt.isRefused);
  const released = attempts.flatMap(({ profile, releasedFor }) => (releasedFor ? { profile, releasedFor } : []));
  const releasedFor =
    (higher: QoeProfile) =>
    (profile: QoeProfile): number =>
      count(profile, (attempt) => attempt.releasedFor === higher);
  return {
    title: `Session control: ${attempts.length} sessions of two, against --packet-budget ${BUDGET}, which has room for ${ROOM}`,
    columns: {
      Offered: (profile): Cell => count(profile),
      "With 503": (profile): Cell => count(profile, ({ isRefused }) => isRefused),
      "First at a load of": (profile): string => {
        const refusal = firstRefusal(profile);
        return refusal ? percent(refusal.load) : "-";
      },
      "Released for premium": releasedFor("premium"),
      "for professional": releasedFor("professional"),
      "for government": releasedFor("government-use"),
      "Up at the end": (profile): Cell => count(profile, isUp),
    },
    notes: [],
    verdicts: [
      premise(
        "the load reaches 90%",
        attempts.some(({ load }) => load >= 0.9),
      ),
      target("no government session is refused or released", count("government-use", isUp) === count("government-use")),
      basicGivesWayFirst(
        (profile) => count(profile, isUp) / count(profile),
        (profile) => {
          const refusal = firstRefusal(profile);
          return refusal ? attempts.indexOf(refusal) : Infinity;
        },
      ),
      target(
        "sessions are released, but only by pre-emption and for a higher profile",
        released.length > 0 &&
          released.every((each) => rank(each.profile) < rank(each.releasedFor)) &&
          attempts.every((attempt) => isUp(attempt) || gaveWay(attempt)),
      ),
    ],
  };
}
