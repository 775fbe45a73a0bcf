import type { Signal } from "@talkburst/contracts/signalling";
import type { SipRequest } from "@talkburst/sip";
import type { Deliver } from "../adapters/uplink.ts";
import { BASIC, claimedPrecedence, subscribedPrecedence } from "../admission/precedence.ts";
import { answersChallenge, type Claim } from "../identity/authenticator.ts";
import { readsOnlyMd5 } from "../identity/md5-clients.ts";
import { type Answer, isAnswer, outOfReach, overloaded, refusal, unavailable } from "../translation/answer.ts";
import { type Arrival, cancelSignal } from "../translation/signals.ts";
import { isReliable } from "../transport/hop.ts";
import type { Edge } from "./edge.ts";
import type { Procedure } from "./methods.ts";

/** A request outside a dialog: no identity, no service. */
export function receiveInitialRequest(edge: Edge, arrival: Arrival, procedure: Procedure): void {
  const { request, flow, content, thirdParty } = arrival;
  const { responder, admission } = edge;
  const claim: Claim | undefined = thirdParty
    ? { kind: "asserted", user: thirdParty }
    : edge.authenticator.claimOf(request, flow);
  const claimed = claimedPrecedence(request.method, content);
  const challenged = answersChallenge(claim);

  const refused = edge.bus.connected ? admission.screen(request, { precedence: claimed, challenged }) : outOfReach;
  if (refused) responder.respondOnce(request, flow, refused);
  else if (!claim) {
    edge.metrics.authentication("challenged");
    responder.respondOnce(request, flow, challenge(edge, request, false));
  } else {
    const served = responder.open(request, flow, false);
    const queued = edge.uplink.inTurn(request.callId, edge.settings.sipAdmissionTimeout, async (deliver) => {
      if (!(await identify(edge, arrival, claim))) return;
      if (isReliable(flow)) edge.transports.streams.keepWhileIdle(flow);
      const precedence = await grantedPrecedence(edge, claim, claimed);
      const shed = await admission.admit(request, { precedence, challenged }, async () => {
        const signal = procedure(edge, arrival, claim.user, served);
        const answer = isAnswer(signal) ? signal : await handOver(edge, request, claim.user, signal, deliver);
        if (answer) responder.respond(request, answer);
      });
      if (shed) responder.respondOnce(request, flow, shed);
    });
    if (!queued) responder.respondOnce(request, flow, overloaded);
  }
}

async function handOver(
  { responder, uplink, seals }: Edge,
  request: SipRequest,
  user: string,
  signal: Signal,
  deliver: Deliver,
): Promise<Answer | undefined> {
  if (await deliver(user, signal)) return undefined;
  // It may have arrived after all, and nobody is to be invited for a caller who has been refused.
  if (request.method === "INVITE" && !responder.table.find(request)?.answered)
    uplink.report(request.callId, user, cancelSignal(seals.transaction(request)));
  return outOfReach;
}

/** A claim counts as far as the subscription goes. Refusing one that goes further is for session control. */
async function grantedPrecedence({ authenticator }: Edge, claim: Claim, claimed: number): Promise<number> {
  if (claimed === BASIC) return claimed;
  const user = await authenticator.lookUp(claim.user);
  // While group policy is out of reach, only a trusted core's word counts.
  if (user === "unavailable") return claim.kind === "asserted" ? claimed : BASIC;
  return Math.min(claimed, subscribedPrecedence(user));
}

function challenge({ nonces, seals }: Edge, request: SipRequest, stale: boolean): Answer {
  return { status: 401, headers: nonces.challenges(seals.transaction(request), stale, readsOnlyMd5(request)) };
}

/** Unless it resolves to true, the request has been dealt with. */
async function identify(edge: Edge, { request, flow }: Arrival, claim: Claim): Promise<boolean> {
  const { responder } = edge;
  switch (await edge.authenticator.verify(claim, request)) {
    case "asserted":
    case "digest":
      return true;
    case "wrong":
      edge.log.info({ callId: request.callId, user: claim.user, remote: flow.remote }, "wrong credentials");
      responder.respondOnce(request, flow, refusal(403, "Wrong user name or password"));
      return false;
    case "unavailable":
      responder.respondOnce(request, flow, unavailable("Group policy is out of reach"));
      return false;
    case "stale":
      // What looks like a replay is a retransmission if another edge holds its transaction.
      if (!isReliable(flow) && (await edge.peers.offerMessage(request))) responder.table.release(request);
      else responder.respondOnce(request, flow, challenge(edge, request, true));
      return false;
  }
}
