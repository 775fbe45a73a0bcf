import { setTimeout as sleep } from "node:timers/promises";
import type { Flow } from "@talkburst/contracts/signalling";
import { type SipRequest, tagOf, transactionTimeout } from "@talkburst/sip";
import { overloaded } from "../translation/answer.ts";
import { cancelSignal } from "../translation/signals.ts";
import type { Edge } from "./edge.ts";

/** How long the aggregate's 487 gets to reach an edge. */
const SETTLING_MS = 200;

/** RFC 3261 9.2. The edge answers the CANCEL; the aggregate answers the INVITE, and so settles the race with 200. */
export function receiveCancel(edge: Edge, cancel: SipRequest, flow: Flow): void {
  const { responder } = edge;
  const tag = cancelHeld(edge, cancel);
  if (tag !== undefined) {
    confirm(edge, cancel, flow, tag);
    return;
  }
  const sought = edge.strayCancels.run(cancel.callId, async () => {
    const found = (await findHolder(edge, cancel)) ?? (await cancelOrphan(edge, cancel, flow));
    if (found === undefined) responder.respondOnce(cancel, flow, { status: 481 });
    else confirm(edge, cancel, flow, found);
  });
  sought?.catch((error: unknown) => edge.log.error({ err: error, callId: cancel.callId }, "could not handle a CANCEL"));
  if (!sought) responder.respondOnce(cancel, flow, overloaded);
}

/** Cancels an INVITE whose transaction is here, and returns its To tag. */
export function cancelHeld(edge: Edge, cancel: SipRequest): string | undefined {
  const { seals, uplink, metrics } = edge;
  const invite = edge.responder.table.find(cancel, "INVITE");
  if (invite && !invite.answered && !invite.context.withinDialog) {
    const queued = uplink.inTurn(cancel.callId, transactionTimeout(edge.timers), async (deliver) => {
      // By its turn the INVITE has gone up, and its tag names the caller; or it has been refused.
      const user = seals.openTag(invite.context.tag, cancel.callId)?.user;
      if (user === undefined) return;
      if (!(await deliver(user, cancelSignal(seals.transaction(cancel, "INVITE"))))) metrics.dropped("undelivered");
    });
    if (!queued) metrics.dropped("backlog");
  }
  return invite?.context.tag;
}

async function findHolder(edge: Edge, cancel: SipRequest): Promise<string | undefined> {
  return cancelHeld(edge, cancel) ?? (await edge.peers.offerMessage(cancel))?.toTag;
}

/**
 * The edge that held the INVITE may have died. Only someone who knows the INVITE can name its transaction, so it is
 * safe to tell the aggregate that the headers point to. If that knows it, its 487 makes some edge take the INVITE over.
 */
async function cancelOrphan(edge: Edge, cancel: SipRequest, flow: Flow): Promise<string | undefined> {
  const { seals } = edge;
  const user =
    seals.openTag(tagOf(cancel.to), cancel.callId)?.user ?? (await edge.authenticator.presumedUser(cancel, flow));
  const signal = cancelSignal(seals.transaction(cancel, "INVITE"));
  if (user !== undefined) await edge.uplink.deliver(cancel.callId, user, signal, edge.settings.sipAdmissionTimeout);
  // An unknown user takes as long as a known one.
  await sleep(SETTLING_MS, undefined, { ref: false });
  return findHolder(edge, cancel);
}

function confirm({ responder }: Edge, cancel: SipRequest, flow: Flow, tag: string): void {
  if (!responder.table.find(cancel)) responder.open(cancel, flow, false).tag = tag;
  responder.respond(cancel, { status: 200 });
}
