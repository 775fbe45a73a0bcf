import { type Bus, messageOf } from "@talkburst/runtime";
import { Problem } from "../problem.ts";

/** Long enough for a JetStream cluster to elect a leader, as a rule. */
const LIMIT_MS = 3000;
const WATCH_MS = 100;

function away(): Problem {
  return new Problem("unavailable", "NATS is away; try again");
}

export function requireNats(bus: Bus): void {
  if (!bus.connected) throw away();
}

/** Waits for work in the event log, but not once NATS is away or has been silent for too long. */
export async function promptly<T>(bus: Bus, work: (isWanted: () => boolean) => Promise<T>): Promise<T> {
  requireNats(bus);
  const giveUpAt = performance.now() + LIMIT_MS;
  let wanted = true;
  let watch: NodeJS.Timeout | undefined;
  const lapse = new Promise<never>((_, reject) => {
    watch = setInterval(() => {
      if (!bus.connected) reject(away());
      else if (performance.now() > giveUpAt) reject(new Error(`no answer in ${LIMIT_MS} ms`));
    }, WATCH_MS);
  });
  try {
    return await Promise.race([work(() => wanted), lapse]);
  } catch (error) {
    throw error instanceof Problem ? error : new Problem("unavailable", `the event log failed: ${messageOf(error)}`);
  } finally {
    wanted = false;
    clearInterval(watch);
  }
}
