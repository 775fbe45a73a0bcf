import { type Description, parseDescription } from "@talkburst/sdp";
import { parseParameterised } from "@talkburst/sip";
import { because, type IncomingRequest } from "./incoming-requests.ts";
import { MULTICAST_PACKAGE, recvInfo, sdpIn } from "./poc-headers.ts";

/** Answers an INFO (RFC 6086 4.2.2), and gives the announcement that it has (Multicast PoC 6.1.2). */
export function takeInfo(incoming: IncomingRequest, multicast: boolean): Description | undefined {
  const { request } = incoming;
  const named = parseParameterised(request.headers.get("info-package") ?? "")?.value.toLowerCase();
  const sdp = sdpIn(request);
  // RFC 2976 2.2: an empty one only asks whether the dialog is there.
  if (!named && request.body.length === 0) incoming.respond(200);
  else if (!multicast || named !== MULTICAST_PACKAGE) incoming.respond(469, { headers: [recvInfo(multicast)] });
  else if (sdp === undefined) incoming.respond(415, { headers: [["Accept", "application/sdp"]] });
  else {
    const parsed = parseDescription(sdp);
    incoming.respond(parsed.ok ? 200 : 400, parsed.ok ? {} : because(parsed.cause));
    if (parsed.ok) return parsed.description;
  }
  return undefined;
}
