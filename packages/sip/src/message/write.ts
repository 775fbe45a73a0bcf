import { formatNameAddress, type NameAddress, tagOf } from "../syntax/name-address.ts";
import { formatParameters } from "../syntax/parameters.ts";
import { encodeText, singleLine, splitList } from "../syntax/text.ts";
import { confineUri } from "../syntax/uri.ts";
import { formatVia, parseVia, type Via } from "../syntax/via.ts";
import { joinBytes } from "./bytes.ts";
import { HeaderFields, type HeaderFieldsInit, headerKey } from "./headers.ts";
import { noBody, type SipMessage, type SipRequest, type SipResponse } from "./message.ts";
import type { Malformed } from "./parse.ts";
import { reasonPhrase } from "./reason-phrases.ts";

/** What a message says beyond its essential headers. */
export interface Contents {
  readonly headers?: HeaderFieldsInit | undefined;
  readonly body?: { readonly type: string; readonly content: Uint8Array | string } | undefined;
}

export interface Party {
  readonly uri: string;
  readonly displayName?: string | undefined;
  readonly tag?: string | undefined;
}

export interface RequestInit extends Contents {
  readonly method: string;
  readonly uri: string;
  readonly via: Via;
  readonly from: Party;
  readonly to: Party;
  readonly callId: string;
  readonly cseq: number;
}

export interface ResponseInit extends Contents {
  readonly reason?: string | undefined;
  /** Used unless the request's To has a tag already. */
  readonly toTag?: string | undefined;
}

/** RFC 3261 8.1.1. */
export function createRequest(init: RequestInit): SipRequest {
  const { method, via, callId } = init;
  const from = nameAddressOf(init.from);
  const to = nameAddressOf(init.to);
  const essentials: HeaderFieldsInit = [
    ["Via", formatVia(via)],
    ["Max-Forwards", 70],
    ["From", formatNameAddress(from)],
    ["To", formatNameAddress(to)],
    ["Call-ID", callId],
    ["CSeq", `${init.cseq} ${method}`],
  ];
  const cseq = { number: init.cseq, method };
  return { kind: "request", method, uri: confineUri(init.uri), via, from, to, callId, cseq, ...fill(essentials, init) };
}

/** They never set up a dialog (RFC 3261 10.3, RFC 3903 6, RFC 3428 4). */
const routeless: readonly string[] = ["REGISTER", "PUBLISH", "MESSAGE"];

/** RFC 3261 8.2.6. One that sets up a dialog also gets the request's Record-Route (12.1.1). */
export function createResponse(request: SipRequest, status: number, init: ResponseInit = {}): SipResponse {
  const { via, from, callId, cseq } = request;
  const tag = tagOf(request.to) === undefined ? init.toTag : undefined;
  const to =
    tag === undefined ? request.to : { ...request.to, parameters: new Map(request.to.parameters).set("tag", tag) };
  const echo = echoed(request.headers, tag);
  if (status === 100) echo.push(...request.headers.copy("Timestamp"));
  else if (status < 300 && !routeless.includes(request.method)) echo.push(...request.headers.copy("Record-Route"));
  const reason = init.reason ?? reasonPhrase(status);
  return { kind: "response", status, reason, via, from, to, callId, cseq, ...fill(echo, init) };
}

/** The response to a request that did not parse, with whichever of the essential headers it had. */
export function refuseMalformed(request: Malformed, init: ResponseInit = {}): Uint8Array {
  const tag = /;\s*tag\s*=/i.test(request.headers.get("to") ?? "") ? undefined : init.toTag;
  const { headers, body } = fill(echoed(request.headers, tag), init);
  return write(statusLine(request.status, init.reason ?? reasonPhrase(request.status)), headers, body);
}

/** RFC 3261 9.1. */
export function createCancel(invite: SipRequest): SipRequest {
  return sameHop("CANCEL", invite, invite);
}

/** The ACK of a refusal (RFC 3261 17.1.1.3). That of a 2xx is a request of its own, within the dialog. */
export function createAck(invite: SipRequest, refusal: SipResponse): SipRequest {
  return sameHop("ACK", invite, refusal);
}

/** Notes in the top Via where a request came from (RFC 3261 18.2.1, RFC 3581 4). What the sender claimed is dropped. */
export function noteSource<T extends SipRequest | Malformed>(request: T, address: string, port: number): T {
  const { fields } = request.headers;
  const at = fields.findIndex(([name, value]) => headerKey(name) === "via" && value !== "");
  const [top = "", ...lower] = splitList(fields[at]?.[1] ?? "");
  const written = request.kind === "request" ? request.via : parseVia(top);
  if (!written) return request;
  const symmetric = written.parameters.has("rport");
  if (!symmetric && written.host === address && !written.parameters.has("received")) return request;

  const parameters = new Map(written.parameters).set("received", address);
  const via = { ...written, parameters: symmetric ? parameters.set("rport", String(port)) : parameters };
  const headers = HeaderFields.of(fields.with(at, ["Via", [formatVia(via), ...lower].join(",")]));
  return request.kind === "request" ? { ...request, via, headers } : { ...request, headers };
}

/** Always writes a true Content-Length. */
export function serialise(message: SipMessage): Uint8Array {
  const startLine =
    message.kind === "request"
      ? `${message.method} ${message.uri} SIP/2.0`
      : statusLine(message.status, message.reason);
  return write(startLine, message.headers, message.body);
}

function statusLine(status: number, reason: string): string {
  return `SIP/2.0 ${status} ${singleLine(reason)}`;
}

function write(startLine: string, headers: HeaderFields, body: Uint8Array): Uint8Array {
  let text = `${startLine}\r\n`;
  for (const [name, value] of headers.fields) {
    if (headerKey(name) !== "content-length") text += `${name}: ${value}\r\n`;
  }
  const head = encodeText(`${text}Content-Length: ${body.length}\r\n\r\n`);
  return body.length === 0 ? head : joinBytes([head, body]);
}

function nameAddressOf({ uri, displayName = "", tag }: Party): NameAddress {
  return { displayName, uri, parameters: new Map(tag === undefined ? [] : [["tag", tag]]) };
}

function fill(essentials: HeaderFieldsInit, { headers = [], body }: Contents): Pick<SipMessage, "headers" | "body"> {
  const content = body?.content ?? noBody;
  return {
    headers: HeaderFields.of([...essentials, ...headers, ["Content-Type", body?.type]]),
    body: typeof content === "string" ? encodeText(content) : content,
  };
}

/** RFC 3261 8.2.6.2: the values as they were written. */
function echoed(headers: HeaderFields, tag: string | undefined): HeaderFieldsInit[number][] {
  const to = headers.get("to");
  return [
    ...headers.copy("Via"),
    ["From", headers.get("from")],
    ["To", to && to + formatParameters({ tag })],
    ["Call-ID", headers.get("call-id")],
    ["CSeq", headers.get("cseq")],
  ];
}

function sameHop(method: string, invite: SipRequest, addressed: SipMessage): SipRequest {
  const headers = HeaderFields.of([
    ["Via", invite.headers.list("via")[0]],
    ...invite.headers.copy("Route", "Max-Forwards", "From"),
    ...addressed.headers.copy("To"),
    ["Call-ID", invite.callId],
    ["CSeq", `${invite.cseq.number} ${method}`],
    ...invite.headers.copy("Resource-Priority", "User-Agent"),
  ]);
  return { ...invite, method, to: addressed.to, cseq: { number: invite.cseq.number, method }, headers, body: noBody };
}
