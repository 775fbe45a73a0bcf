import type { Attached, Gate } from "@talkburst/contracts/relay";
import { endBurst, grant } from "./bursts.ts";
import { entryOf, type Floor, talkerOf } from "./floor.ts";
import { dequeue } from "./queue.ts";
import { requestOf } from "./requests.ts";
import type { Ruling } from "./ruling.ts";

/** The latest of the gates that relays report, if it shows a change of talker that the log does not have. */
export function gateAhead(logged: Floor, reports: readonly Attached[]): Gate | undefined {
  const [latest] = reports.toSorted((one, other) => other.gateEpoch - one.gateEpoch || other.gate.turn - one.gate.turn);
  if (!latest || latest.gateEpoch === 0 || latest.gateEpoch < logged.epoch) return undefined;
  const { gate } = latest;
  if (gate.turn > logged.turn) return gate;
  // An epoch that never reached the log started from less than the log has now, and counted its own turns.
  return latest.gateEpoch > logged.epoch && gate.talker !== talkerOf(logged) ? gate : undefined;
}

/** Makes the floor agree with who is being heard. */
export function adoptGate(ruling: Ruling, { turn, talker }: Gate): void {
  const { queue, roster } = ruling.floor;
  endBurst(ruling, "END_REASON_TAKE_OVER");
  ruling.record({ $case: "gateAdopted", value: { turn } });

  // The floor goes idle only when the queue is empty, and reaches a queued talker only after those ahead of it.
  const place = talker === undefined ? queue.length : queue.findIndex(({ participant }) => participant === talker);
  for (const { participant } of queue.slice(0, Math.max(place, 0))) {
    dequeue(ruling, participant, "DEQUEUE_REASON_TAKE_OVER");
    if (roster.get(participant)?.terms.queuing) ruling.reportPosition(participant);
  }

  const participant = talker === undefined ? undefined : roster.get(talker);
  if (!participant) return;
  const request = entryOf(queue, participant.id) ?? requestOf(participant, {}, ruling.now);
  grant(ruling, request, "GRANT_KIND_ADOPTED", turn);
}
