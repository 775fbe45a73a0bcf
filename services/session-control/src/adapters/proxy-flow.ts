import { proxyFlowInbox } from "@talkburst/contracts";
import type { Flow } from "@talkburst/contracts/signalling";
import { messageOf, type ServiceContext } from "@talkburst/runtime";

/** Long enough for the invitations of one call to share a question. */
const REMEMBERED_MS = 1000;

/** Gives the way to the outbound proxy, as some edge has it. The last one known serves while no edge answers. */
export function proxyFlows({ bus, log }: ServiceContext): () => Promise<Flow | undefined> {
  let known: Flow | undefined;
  let asking: Promise<Flow | undefined> | undefined;
  let staleAt = 0;
  const ask = async (): Promise<Flow | undefined> => {
    try {
      const { flow } = await bus.askAny(proxyFlowInbox, {});
      if (!flow) throw new Error("the edge has no address of a TALKBURST_OUTBOUND_PROXY");
      known = flow;
    } catch (error) {
      log.warn({ cause: messageOf(error) }, "found no way to invite unregistered users");
    }
    return known;
  };
  return async () => {
    if (staleAt <= performance.now()) {
      staleAt = performance.now() + REMEMBERED_MS;
      asking = ask();
    }
    return known ?? asking;
  };
}
