import type { Roll, Warning } from "@talkburst/contracts/call";
import type { Contact, Respond } from "@talkburst/contracts/signalling";
import {
  createResponse,
  encodeText,
  formatNameAddress,
  type HeaderFieldsInit,
  type SipRequest,
  serialise,
  singleLine,
} from "@talkburst/sip";
import { RESOURCE_LISTS_TYPE, writeResourceList } from "@talkburst/sip-bodies";
import type { EdgeSettings } from "../config.ts";
import type { EdgeContext } from "../edge-context.ts";
import { languageOf, translate } from "../languages/languages.ts";
import { isReliable } from "../transport/hop.ts";
import { type Answer, responseInit } from "./answer.ts";
import { allowEvents, allowEventsFor, allowInDialog, bodyTypesOf, capabilities, supported } from "./capabilities.ts";
import { MEDIA_ID_HEADER } from "./discrete.ts";
import { sdpBody } from "./enclosures.ts";
import { recvInfoFor } from "./multicast.ts";
import { outboundHeaders } from "./outbound.ts";
import { supportsTimer } from "./reply-path.ts";
import { asksForSips } from "./sips.ts";
import { statedHeaders } from "./statement.ts";

/** Over IPv4, which allows less than IPv6. */
const MAX_DATAGRAM_BYTES = 65_507;
const rollLeftOut: Warning = { code: 0, text: "The list of users is left out: it does not fit a datagram; use TCP" };

/** `request` is the one in the command's reply path. */
export function writeAnswer(
  command: Respond,
  request: SipRequest,
  { seals, settings }: Pick<EdgeContext, "seals" | "settings">,
): Answer {
  const { domain } = settings;
  const { status, warning, statement, reply, roll } = command;
  const language = languageOf(request.headers) ?? command.language;
  const moreWarnings = command.moreWarnings.map((each) => translate(each, language));
  const headers: HeaderFieldsInit = [
    ...statedHeaders(statement, reply.flow, asksForSips(request), seals),
    // RFC 4964.
    ["P-Answer-State", command.unconfirmed ? "Unconfirmed" : undefined],
    ["Retry-After", command.retryAfterSeconds],
    ["Min-Expires", command.minExpiresSeconds],
    ...(status >= 200 && status < 300 ? successHeaders(command, request, settings) : refusalHeaders(command, request)),
  ];
  const body = sdpBody(statement.sdp);
  const answer = { status, warning: warning && translate(warning, language), moreWarnings, headers, body };
  if (!roll) return answer;

  const whole = withRoll(answer, roll, `${reply.transaction}@${domain}`);
  if (isReliable(reply.flow)) return whole;
  const { length } = serialise(createResponse(request, status, responseInit(whole, "", domain)));
  return length <= MAX_DATAGRAM_BYTES ? whole : { ...answer, moreWarnings: [...moreWarnings, rollLeftOut] };
}

function successHeaders(command: Respond, request: SipRequest, settings: EdgeSettings): HeaderFieldsInit {
  switch (request.method) {
    case "REGISTER":
      // RFC 3261 10.3 step 8, RFC 3327 5.3.
      return [
        ...command.bindings.map((binding) => ["Contact", formatBinding(binding)] as const),
        ...request.headers.copy("Path"),
        ["Expires", command.expiresSeconds],
        ...(command.outbound ? outboundHeaders(request, command.reply.flow, settings) : []),
      ];
    case "PUBLISH":
      // RFC 3903 6 steps 4 and 6.
      return [
        ["SIP-ETag", command.entityTag],
        ["Expires", command.expiresSeconds],
      ];
    case "INVITE":
    case "UPDATE": {
      // RFC 4028 9: a must when the client refreshes, and a should whenever it knows the extension.
      const timer = command.statement.sessionExpires;
      const required = timer && (timer.refresher === "uac" || supportsTimer(request));
      // RFC 3261 13.3.1.4.
      return [
        ["Require", required ? "timer" : undefined],
        allowInDialog,
        allowEvents,
        supported,
        ...recvInfoFor(request.headers),
      ];
    }
    case "REFER":
      // RFC 4488 4.
      return [["Refer-Sub", command.silent ? "false" : undefined], allowInDialog, allowEvents, supported];
    case "SUBSCRIBE":
      // RFC 6665 4.2.1.1.
      return [["Expires", command.expiresSeconds], allowInDialog, allowEvents, supported];
    case "MESSAGE":
      return [[MEDIA_ID_HEADER, command.mediaId]];
    case "OPTIONS":
      return capabilities;
    default:
      return [];
  }
}

function refusalHeaders({ status, acceptable, acceptableOnly }: Respond, { method }: SipRequest): HeaderFieldsInit {
  switch (status) {
    case 405:
      return [allowInDialog];
    case 415: {
      const types = new Set([...(acceptableOnly ? [] : bodyTypesOf(method)), ...(acceptable?.types ?? [])]);
      return [["Accept", singleLine([...types].join(","))]];
    }
    case 489:
      return [allowEventsFor(method)];
    default:
      return [];
  }
}

function withRoll(answer: Answer, { parties, group }: Roll, contentId: string): Answer {
  const list = writeResourceList(parties.map(({ address, displayName }) => ({ uri: address, displayName })));
  // RFC 5318.
  const refused: HeaderFieldsInit =
    group === undefined
      ? []
      : [
          ["P-Refused-URI-List", formatNameAddress({ uri: group, parameters: { members: `cid:${contentId}` } })],
          ["Content-ID", `<${contentId}>`],
        ];
  return {
    ...answer,
    headers: [...(answer.headers ?? []), ...refused],
    body: { type: RESOURCE_LISTS_TYPE, content: encodeText(list) },
  };
}

function formatBinding({ uri, parameters, expiresSeconds }: Contact): string {
  return formatNameAddress({ uri, parameters: { ...parameters, expires: expiresSeconds?.toString() } });
}
