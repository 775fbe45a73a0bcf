import { MAX_ADDRESS_LENGTH } from "@talkburst/contracts";
import type { SipRequest } from "@talkburst/sip";
import type { Deliver } from "../adapters/uplink.ts";
import { BASIC, claimedPrecedence, subscribedPrecedence } from "../admission/precedence.ts";
import { answersChallenge, type Claim } from "../identity/authenticator.ts";
import type { Served } from "../transactions/responder.ts";
import { type Answer, isAnswer, outOfReach, overloaded, refusal, unavailable } from "../translation/answer.ts";
import { coreRegisterSignal } from "../translation/core-registration.ts";
import { targetOf, withParticulars } from "../translation/particulars.ts";
import { replyPathOf } from "../translation/reply-path.ts";
import { type Arrival, cancelSignal, openingSignal, registerSignal } from "../translation/signals.ts";
import { isReliable } from "../transport/hop.ts";
import type { Edge } from "./edge.ts";

/** A REGISTER, or an INVITE, REFER or SUBSCRIBE outside a dialog: no identity, no service. */
export function receiveInitialRequest(edge: Edge, arrival: Arrival): void {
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
        const procedure = request.method === "REGISTER" ? register : openDialog;
        const answer = await procedure(edge, arrival, claim.user, served, deliver);
        if (answer) responder.respond(request, answer);
      });
      if (shed) responder.respondOnce(request, flow, shed);
    });
    if (!queued) responder.respondOnce(request, flow, overloaded);
  }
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
  return { status: 401, headers: nonces.challenges(seals.transaction(request), stale) };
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

async function register(
  { addresses, seals }: Edge,
  arrival: Arrival,
  user: string,
  served: Served,
  deliver: Deliver,
): Promise<Answer | undefined> {
  const { request, flow } = arrival;
  // RFC 3261 10.3 step 4.
  if (addresses.addressIn(request.to.uri, flow.local) !== user) return refusal(403, "To is not the user's own address");
  const reply = replyPathOf(request, flow, served.tag, seals);
  const taken = await deliver(
    user,
    arrival.thirdParty ? coreRegisterSignal(arrival, reply, user) : registerSignal(arrival, reply),
  );
  return taken ? undefined : outOfReach;
}

async function openDialog(
  edge: Edge,
  arrival: Arrival,
  user: string,
  served: Served,
  deliver: Deliver,
): Promise<Answer | undefined> {
  const { request, flow } = arrival;
  const { seals } = edge;
  const dialogId = seals.dialogId(user, request);
  served.tag = seals.dialogTag({ user, dialogId }, request.callId);
  const target = targetOf(arrival, edge);
  if (!target) return refusal(404, "The Request-URI names no group or user");
  if (target.address.length > MAX_ADDRESS_LENGTH) {
    return refusal(414, `An address has at most ${MAX_ADDRESS_LENGTH} characters`);
  }
  const read = withParticulars(arrival, edge);
  if (isAnswer(read)) return read;

  const reply = replyPathOf(request, flow, served.tag, seals);
  if (await deliver(user, openingSignal(read, reply, dialogId, target))) return undefined;
  // It may have arrived after all, and nobody is to be invited for a caller who has been refused.
  if (request.method === "INVITE" && !edge.responder.table.find(request)?.answered)
    edge.uplink.report(request.callId, user, cancelSignal(reply.transaction));
  return outOfReach;
}
