import { participating } from "@talkburst/contracts";
import { messageOf, type ServiceContext } from "@talkburst/runtime";
import { Inquiries } from "../legs/inquiries.ts";
import type { Leg } from "../legs/leg.ts";

const SWEEP_MS = 1000;

/** Asks each user's aggregate about its unattended legs; it answers by closing them. Returns the function that stops it. */
export function inquireAboutLegs({ id: relay, bus, log }: ServiceContext, legs: ReadonlyMap<string, Leg>): () => void {
  const inquiries = new Inquiries();
  const sweep = setInterval(() => {
    if (!bus.connected) return;
    for (const { label } of inquiries.due(legs.values(), performance.now())) {
      const { id, user, callId, sessionId } = label;
      if (user === "") continue;
      bus
        .command(participating, user, { kind: { $case: "legInquiry", value: { id, relay } } })
        .catch((error: unknown) => {
          log.debug({ callId, sessionId, leg: id, cause: messageOf(error) }, "could not ask about a leg");
        });
    }
  }, SWEEP_MS);
  return (): void => clearInterval(sweep);
}
