import { type Focus, type Party, SessionType } from "@talkburst/contracts/call";
import type { Contact, Flow, Request, Respond, Statement } from "@talkburst/contracts/signalling";
import {
  type Contents,
  createRequest,
  createVia,
  formatNameAddress,
  formatParameters,
  formatSipUri,
  type HeaderFieldsInit,
  quote,
  routeTo,
  type SipRequest,
} from "@talkburst/sip";
import type { Seals } from "../identity/seals.ts";
import { type Hop, isReliable, requestHop } from "../transport/hop.ts";
import type { Answer } from "./answer.ts";
import { accept, allow, pocFeatureTag, product, sdpType, supported } from "./capabilities.ts";
import { supportsTimer } from "./reply-path.ts";

const sessionTypes: Partial<Record<SessionType, string>> = {
  [SessionType.PREARRANGED]: "prearranged",
  [SessionType.CHAT]: "chat",
};

/** `method` differs from the command's when the command is to cancel an INVITE. */
export function writeRequest(command: Request, method: string, seals: Seals): { request: SipRequest; hop: Hop } {
  const { flow, callId, cseq, from, to, toTag, referredBy, reason } = command;
  const routing = routeTo(command.target, command.route);
  const stated = stateFor(command.statement, flow, seals);
  const refreshes = method === "INVITE" || method === "UPDATE";
  const branch = seals.branch(flow.edge, command, { number: cseq, method });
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
      ...stated.headers,
      // PoC Control Plane 7.2.2.1, RFC 3841.
      [
        "Accept-Contact",
        method === "INVITE" && toTag === undefined ? `*;${pocFeatureTag};require;explicit` : undefined,
      ],
      ["Referred-By", referredBy && formatParty(referredBy)],
      ["Answer-Mode", command.answerMode],
      // RFC 3326 2.
      ["Reason", reason && `SIP;text=${quote(reason)}`],
      // RFC 3261 13.2.1; RFC 4028 7.1 asks for the option tag in every request but ACK.
      ...(refreshes ? [allow] : []),
      ["Supported", method === "ACK" ? undefined : "timer"],
      ["User-Agent", product],
    ],
    body: stated.body,
  });
  return { request, hop: requestHop(flow, routing) };
}

/** `request` is the one in the command's reply path. */
export function writeAnswer(command: Respond, request: SipRequest, seals: Seals): Answer {
  const { status, warning, statement } = command;
  const stated = stateFor(statement, command.reply.flow, seals);
  const headers: HeaderFieldsInit = [
    ...stated.headers,
    // RFC 4964.
    ["P-Answer-State", command.unconfirmed ? "Unconfirmed" : undefined],
    ["Retry-After", command.retryAfterSeconds],
    ["Min-Expires", command.minExpiresSeconds],
    ...(status >= 200 && status < 300 ? successHeaders(command, request) : []),
    ...(status === 405 ? [allow] : []),
    ...(status === 415 ? [accept] : []),
  ];
  return { status, warning, headers, body: stated.body };
}

function successHeaders({ bindings, statement }: Respond, request: SipRequest): HeaderFieldsInit {
  switch (request.method) {
    case "REGISTER":
      // RFC 3261 10.3 step 8, RFC 3327 5.3.
      return [
        ...bindings.map((binding) => ["Contact", formatBinding(binding)] as const),
        ...request.headers.copy("Path"),
      ];
    case "INVITE":
    case "UPDATE": {
      // RFC 4028 9: a must when the client refreshes, and a should whenever it knows the extension.
      const timer = statement.sessionExpires;
      const required = timer && (timer.refresher === "uac" || supportsTimer(request));
      // RFC 3261 13.3.1.4.
      return [["Require", required ? "timer" : undefined], allow, supported];
    }
    case "OPTIONS":
      // RFC 3261 11.2.
      return [allow, supported, accept];
    default:
      return [];
  }
}

function stateFor(statement: Statement, flow: Flow, seals: Seals): Contents & { headers: HeaderFieldsInit } {
  const { focus, asserted, sessionExpires: timer, sdp } = statement;
  const group = focus && asserted?.address === focus.group;
  const type = formatParameters({ session: group ? sessionTypes[focus.type] : undefined });
  return {
    headers: [
      ["Contact", focus && formatSessionIdentity(focus, flow, seals)],
      ["P-Asserted-Identity", asserted && formatParty({ ...asserted, address: asserted.address + type })],
      ["Session-Expires", timer && `${timer.seconds}${formatParameters({ refresher: timer.refresher || undefined })}`],
      ["Min-SE", statement.minSessionExpires],
    ],
    body: sdp === undefined ? undefined : { type: sdpType, content: sdp },
  };
}

/** PoC Control Plane 5.7. */
function formatSessionIdentity(focus: Focus, flow: Flow, seals: Seals): string {
  const uri = formatSipUri({
    user: seals.sessionToken(focus),
    host: flow.local.address,
    port: flow.local.port,
    parameters: { transport: isReliable(flow) ? "tcp" : undefined, session: sessionTypes[focus.type] },
  });
  return formatNameAddress({ uri, parameters: { isfocus: "", [pocFeatureTag]: "" } });
}

function formatParty({ address, displayName }: Party): string {
  return formatNameAddress({ uri: address, displayName });
}

function formatBinding({ uri, parameters, expiresSeconds }: Contact): string {
  return formatNameAddress({ uri, parameters: { ...parameters, expires: expiresSeconds?.toString() } });
}
