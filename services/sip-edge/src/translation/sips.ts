import type { Flow } from "@talkburst/contracts/signalling";
import { formatWarning, parseNameAddress, type SipRequest, tagOf } from "@talkburst/sip";
import type { EdgeSettings } from "../config.ts";
import { type Answer, refusal } from "./answer.ts";

export function isSips(uri: string | undefined): boolean {
  return /^sips:/i.test(uri ?? "");
}

function namesSips(value: string | undefined): boolean {
  return isSips(parseNameAddress(value ?? "")?.uri);
}

/** RFC 3261 12.1.1: the Contact of our response must be a SIPS URI. */
export function asksForSips({ uri, headers }: SipRequest): boolean {
  return isSips(uri) || namesSips(headers.list("record-route")[0] ?? headers.list("contact")[0]);
}

/** RFC 5630: a SIPS URI promises TLS on every hop, the last one too. */
export function refuseInsecure(request: SipRequest, flow: Flow, settings: EdgeSettings): Answer | undefined {
  const { method, uri, to, headers } = request;
  if (tagOf(to) !== undefined) return undefined;
  const contacts = (): string[] => headers.list("contact").filter((contact) => contact !== "*");
  if (flow.transport === "tls") {
    const mixed = isSips(uri) && method !== "REGISTER" && !contacts().every(namesSips);
    return mixed ? refusal(400, "A request to a sips URI needs a sips Contact") : undefined;
  }
  if (isSips(uri)) {
    if (settings.sipCertFile === undefined) return refusal(416, "A sips URI needs TLS, which this server has not");
    const warning = formatWarning({ code: 380, agent: settings.domain, text: "SIPS Not Allowed" });
    return refusal(480, "A sips URI is served only over TLS", [["Warning", warning]]);
  }
  const unreachable = method === "REGISTER" && contacts().some(namesSips);
  return unreachable ? refusal(400, "A sips Contact can be registered only over TLS") : undefined;
}
