import { dispatchTypeName, sessionTypeName } from "@talkburst/contracts";
import type { Focus, Party } from "@talkburst/contracts/call";
import type { Flow, Statement } from "@talkburst/contracts/signalling";
import { formatNameAddress, formatParameters, formatSipUri, type HeaderFieldsInit } from "@talkburst/sip";
import type { Seals } from "../identity/seals.ts";
import { isReliable } from "../transport/hop.ts";
import { dispatcherFeatureTag, pocFeatureTag } from "./capabilities.ts";

/** The headers that our requests and responses have in common. */
export function statedHeaders(statement: Statement, flow: Flow, seals: Seals): HeaderFieldsInit {
  const { focus, asserted, sessionExpires: timer } = statement;
  const types = focus && asserted?.address === focus.group ? formatParameters(typesOf(focus)) : "";
  const parameters = {
    isfocus: "",
    [pocFeatureTag]: "",
    [dispatcherFeatureTag]: statement.dispatcher ? "" : undefined,
  };
  return [
    ["Contact", focus && formatNameAddress({ uri: sessionIdentity(focus, flow, seals), parameters })],
    ["P-Asserted-Identity", asserted && formatParty({ ...asserted, address: asserted.address + types })],
    ["Session-Expires", timer && `${timer.seconds}${formatParameters({ refresher: timer.refresher || undefined })}`],
    ["Min-SE", statement.minSessionExpires],
  ];
}

/** PoC Control Plane 5.7. */
export function sessionIdentity(focus: Focus, flow: Flow, seals: Seals): string {
  return formatSipUri({
    user: seals.sessionToken(focus),
    host: flow.local.address,
    port: flow.local.port,
    parameters: { transport: isReliable(flow) ? "tcp" : undefined, ...typesOf(focus) },
  });
}

export function formatParty({ address, displayName }: Party): string {
  return formatNameAddress({ uri: address, displayName });
}

/** PoC Control Plane E.5.1 and E.5.2. */
function typesOf({ type, dispatch }: Focus): Record<string, string | undefined> {
  return { session: sessionTypeName(type), dispatch: dispatchTypeName(dispatch) };
}
