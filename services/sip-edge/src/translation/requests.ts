import type { Request, Statement } from "@talkburst/contracts/signalling";
import {
  type Contents,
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
import {
  allowEvents,
  allowInDialog,
  dispatcherFeatureTag,
  pocFeatureTag,
  product,
  supportedInDialog,
} from "./capabilities.ts";
import { writeMedia } from "./discrete.ts";
import { bodyWith, enclosedHeaders, sdpBody } from "./enclosures.ts";
import { announcing, recvInfo } from "./multicast.ts";
import { writeNotification } from "./notification.ts";
import { writePage } from "./page.ts";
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
  const { flow, callId, cseq, from, to, toTag, referredBy, statement, wpsLevel, page } = command;
  const { seals } = edge;
  const routing = routeTo(command.target, command.route);
  const initial = method === "INVITE" && toTag === undefined;
  // RFC 3261 8.1.1.8.
  const sips = isSips(command.target) || isSips(routing.nextHop);
  const contents = contentsOf(command, sips, edge);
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
      ...statedHeaders(page ? ofMessage(command) : statement, flow, sips, seals),
      ...(method === "INVITE" ? inviting(command) : []),
      ["Privacy", command.anonymous && (method === "INVITE" || page) ? "id" : undefined],
      ["Referred-By", referredBy && formatParty(referredBy)],
      // RFC 5373.
      ["Answer-Mode", command.answerMode],
      ["Priv-Answer-Mode", command.override ? "Auto" : undefined],
      ["Resource-Priority", wpsLevel === undefined ? undefined : `wps.${wpsLevel}`],
      ["Reason", reasonOf(command)],
      ...(contents?.headers ?? []),
      ...(command.announces === undefined ? [] : announcing),
      ...(initial ? [recvInfo] : []),
      ...subscribing(command, sips),
      ...advertised(method),
      ["User-Agent", product],
    ],
    body: contents ? contents.body : bodyWith(sdpBody(statement.sdp), initial ? command.enclosures?.media : []),
  });
  return { request, hop: requestHop(flow, routing) };
}

/** Of a request whose body is no session description. */
function contentsOf(
  command: Request,
  sips: boolean,
  edge: Pick<EdgeContext, "seals" | "settings">,
): Contents | undefined {
  const { notification, page, media } = command;
  if (notification) return writeNotification(notification, command, sips, edge);
  return page ? writePage(page) : media && writeMedia(media);
}

/** PoC Control Plane 7.2.2.1, RFC 3841. A core would keep an ordinary phone from any INVITE that requires a feature. */
function inviting({ toTag, statement, enclosures, plain }: Request): HeaderFieldsInit {
  const initial = toTag === undefined;
  const headers: HeaderFieldsInit = [
    ["Accept-Contact", initial ? requiring(pocFeatureTag) : undefined],
    ["Accept-Contact", statement.dispatcher ? requiring(dispatcherFeatureTag) : undefined],
    ...(initial && enclosures ? enclosedHeaders(enclosures) : []),
  ];
  return plain ? headers.filter(([name]) => name !== "Accept-Contact") : headers;
}

/** A MESSAGE has no Contact (RFC 3428 4), and only a trusted core learns who an anonymous sender is (RFC 3325 7). */
function ofMessage({ statement, anonymous, flow }: Request): Statement {
  return { asserted: anonymous && !flow.trusted ? undefined : statement.asserted };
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
  if (method === "INVITE" || method === "UPDATE") return [allowInDialog, allowEvents, supportedInDialog];
  return method === "ACK" ? [] : [["Supported", "timer"]];
}
