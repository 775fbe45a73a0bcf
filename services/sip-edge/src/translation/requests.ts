import type { Request } from "@talkburst/contracts/signalling";
import {
  createRequest,
  createVia,
  formatNameAddress,
  type HeaderFieldsInit,
  quote,
  routeTo,
  type SipRequest,
} from "@talkburst/sip";
import { REGINFO_TYPE } from "@talkburst/sip-bodies";
import type { EdgeContext } from "../edge-context.ts";
import { type Hop, requestHop } from "../transport/hop.ts";
import { allow, allowEvents, dispatcherFeatureTag, pocFeatureTag, product, supportedInDialog } from "./capabilities.ts";
import { bodyWith, enclosedHeaders } from "./enclosures.ts";
import { writeNotification } from "./notification.ts";
import { requiring } from "./preferences.ts";
import { isSips } from "./sips.ts";
import { formatParty, ownUri, statedHeaders } from "./statement.ts";

/** `method` differs from the command's when the command is to cancel an INVITE. `server` is as in a branch. */
export function writeRequest(
  command: Request,
  method: string,
  edge: Pick<EdgeContext, "seals" | "settings">,
  server?: string,
): { request: SipRequest; hop: Hop } {
  const { flow, callId, cseq, from, to, toTag, referredBy, statement, wpsLevel } = command;
  const { seals } = edge;
  const routing = routeTo(command.target, command.route);
  const initial = method === "INVITE" && toTag === undefined;
  // RFC 3261 8.1.1.8.
  const sips = isSips(command.target) || isSips(routing.nextHop);
  const notice = command.notification && writeNotification(command.notification, command, sips, edge);
  const branch = seals.branch(flow.edge, command, { number: cseq, method }, server);
  const request = createRequest({
    method,
    uri: routing.uri,
    via: createVia(flow.transport, { host: flow.local.address, port: flow.local.port }, branch),
    from: { uri: from.address, displayName: from.displayName, tag: seals.dialogTag(command, callId) },
    to: { uri: to.address, displayName: to.displayName, tag: toTag || undefined },
    callId,
    cseq,
    headers: [
      ...routing.headers,
      ...statedHeaders(statement, flow, sips, seals),
      // PoC Control Plane 7.2.2.1, RFC 3841.
      ["Accept-Contact", initial ? requiring(pocFeatureTag) : undefined],
      ["Accept-Contact", method === "INVITE" && statement.dispatcher ? requiring(dispatcherFeatureTag) : undefined],
      ...(initial && command.enclosures ? enclosedHeaders(command.enclosures) : []),
      ["Privacy", initial && command.anonymous ? "id" : undefined],
      ["Referred-By", referredBy && formatParty(referredBy)],
      ["Answer-Mode", command.answerMode],
      ["Resource-Priority", wpsLevel === undefined ? undefined : `wps.${wpsLevel}`],
      ["Reason", reasonOf(command)],
      ...(notice?.headers ?? []),
      ...subscribing(command, sips),
      ...advertised(method),
      ["User-Agent", product],
    ],
    body: notice ? notice.body : bodyWith(statement.sdp, initial ? command.enclosures?.media : []),
  });
  return { request, hop: requestHop(flow, routing) };
}

/** RFC 3680 4. */
function subscribing({ subscribe, flow }: Request, sips: boolean): HeaderFieldsInit {
  if (!subscribe) return [];
  return [
    ["Contact", formatNameAddress({ uri: ownUri(undefined, flow, sips) })],
    ["Event", subscribe.event],
    ["Expires", subscribe.expiresSeconds],
    ["Accept", REGINFO_TYPE],
  ];
}

/** RFC 3326 2, RFC 4411 5. */
function reasonOf({ reason, preemptionCause }: Request): string | undefined {
  const text = reason ? `;text=${quote(reason)}` : "";
  if (preemptionCause !== undefined) return `preemption;cause=${preemptionCause}${text}`;
  return reason ? `SIP${text}` : undefined;
}

/** RFC 3261 13.2.1, RFC 6665 4.4.4. RFC 4028 7.1 asks for its option tag in every request but ACK. */
function advertised(method: string): HeaderFieldsInit {
  if (method === "INVITE" || method === "UPDATE") return [allow, allowEvents, supportedInDialog];
  return method === "ACK" ? [] : [["Supported", "timer"]];
}
