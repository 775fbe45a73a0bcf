import type { Letter } from "@talkburst/contracts/paging";
import type { UserEvent, UserState } from "@talkburst/contracts/participating";
import { Counter, type Registry } from "prom-client";
import { arrivalWith, evolvePaging, sendingOf } from "./state.ts";

type PageCounter = Counter<"kind" | "status">;

function count(counter: PageCounter, letter: Letter | undefined, status: number): void {
  const kind = letter?.page?.kind?.$case;
  if (kind) counter.inc({ kind, status });
}

/** Counts what becomes of alerts and advertisements, from a user's new events. */
export function pagingObserver(registry: Registry): (events: readonly UserEvent[], before: UserState) => void {
  const pages: PageCounter = new Counter({
    name: "talkburst_session_pages_total",
    help: "Alerts and advertisements that were taken from their senders, by the status that the sender got.",
    labelNames: ["kind", "status"],
    registers: [registry],
  });
  const deliveries: PageCounter = new Counter({
    name: "talkburst_session_page_deliveries_total",
    help: "Alerts and advertisements that were sent to a client, by the final status. 504 means that it never answered.",
    labelNames: ["kind", "status"],
    registers: [registry],
  });
  // A rate does not see the step by which a series begins.
  for (const counter of [pages, deliveries])
    for (const kind of ["alert", "advertisement"]) counter.inc({ kind, status: 200 }, 0);

  return (events, before): void => {
    let state = before;
    for (const event of events) {
      if (event.kind?.$case !== "paging") continue;
      const { kind } = event.kind.value;
      if (kind?.$case === "sent" && kind.value.answer) count(pages, kind.value.letter, kind.value.answer.status);
      if (kind?.$case === "answered")
        count(pages, sendingOf(state, kind.value.letter)?.letter, kind.value.answer.status);
      if (kind?.$case === "deliveryEnded")
        count(deliveries, arrivalWith(state, kind.value.delivery)?.letter, kind.value.status);
      state = evolvePaging(state, event.kind.value);
    }
  };
}
