import { FloorEvent } from "@talkburst/contracts/arbitration";
import type { EventLog } from "@talkburst/event-log";
import { FLOOR_KIND, historyTopic } from "../arbitration/arbiter.ts";

/** A closed floor leaves nothing in the live stream, so only history tells it from one that was never opened. */
export async function wasClosed(log: EventLog, group: string, sessionId: string): Promise<boolean> {
  for await (const { kind, events } of log.history(historyTopic(group, sessionId))) {
    if (kind === FLOOR_KIND && events.some((event) => FloorEvent.decode(event).kind?.$case === "closed")) return true;
  }
  return false;
}
