import { DispatchType, type Focus, type Party, SessionType } from "@talkburst/contracts/call";
import type { Flow, Statement } from "@talkburst/contracts/signalling";
import { formatNameAddress, formatParameters, formatSipUri, type HeaderFieldsInit } from "@talkburst/sip";
import type { Seals } from "../identity/seals.ts";
import { isReliable } from "../transport/hop.ts";
import { dispatcherFeatureTag, pocFeatureTag } from "./capabilities.ts";

/** PoC Control Plane E.5.1. */
const sessionTypes: Partial<Record<SessionType, string>> = {
  [SessionType.PREARRANGED]: "prearranged",
  [SessionType.CHAT]: "chat",
  [SessionType.ADHOC]: "adhoc",
  [SessionType.ONE_TO_ONE]: "1-1",
};

/** PoC Control Plane E.5.2. */
const dispatchTypes: Partial<Record<DispatchType, string>> = {
  [DispatchType.ENTIRE_GROUP]: "entire-group",
  [DispatchType.SUB_GROUP]: "sub-group",
};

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

function typesOf({ type, dispatch = DispatchType.UNSPECIFIED }: Focus): Record<string, string | undefined> {
  return { session: sessionTypes[type], dispatch: dispatchTypes[dispatch] };
}
