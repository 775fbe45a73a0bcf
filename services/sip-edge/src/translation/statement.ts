import { dispatchTypeName, sessionTypeName } from "@talkburst/contracts";
import { type Focus, type Party, SessionType } from "@talkburst/contracts/call";
import type { Flow, Statement } from "@talkburst/contracts/signalling";
import { formatNameAddress, formatParameters, formatSipUri, type HeaderFieldsInit } from "@talkburst/sip";
import type { Seals } from "../identity/seals.ts";
import { isReliable } from "../transport/hop.ts";
import { dispatcherFeatureTag, pocFeatureTag } from "./capabilities.ts";

/** The headers that our requests and responses have in common. With `sips`, the dialog asks for a SIPS Contact. */
export function statedHeaders(statement: Statement, flow: Flow, sips: boolean, seals: Seals): HeaderFieldsInit {
  const { focus, asserted, sessionExpires: timer } = statement;
  const types = focus && asserted?.address === focus.group ? formatParameters(typesOf(focus)) : "";
  const parameters = {
    isfocus: "",
    [pocFeatureTag]: "",
    [dispatcherFeatureTag]: statement.dispatcher ? "" : undefined,
  };
  return [
    ["Contact", focus && formatNameAddress({ uri: sessionIdentity(focus, flow, sips, seals), parameters })],
    ["P-Asserted-Identity", asserted && formatParty({ ...asserted, address: asserted.address + types })],
    ["Session-Expires", timer && `${timer.seconds}${formatParameters({ refresher: timer.refresher || undefined })}`],
    ["Min-SE", statement.minSessionExpires],
  ];
}

/** PoC Control Plane 5.7. */
export function sessionIdentity(focus: Focus, flow: Flow, sips: boolean, seals: Seals): string {
  return ownUri(seals.sessionToken(focus), flow, sips, typesOf(focus));
}

/** Where the peer of a flow reaches us. A SIPS URI implies TLS, and names no transport (RFC 5630 3.1.3). */
export function ownUri(
  user: string | undefined,
  flow: Flow,
  sips: boolean,
  more: Record<string, string | undefined> = {},
): string {
  const secure = sips && flow.transport === "tls";
  return formatSipUri({
    scheme: secure ? "sips" : "sip",
    user,
    host: flow.local.address,
    port: flow.local.port,
    parameters: { transport: isReliable(flow) && !secure ? flow.transport : undefined, ...more },
  });
}

export function formatParty({ address, displayName }: Party): string {
  return formatNameAddress({ uri: address, displayName });
}

/** PoC Control Plane E.5.1 and E.5.2. The conference URI of a Pre-established Session has no type. */
function typesOf({ type, dispatch }: Focus): Record<string, string | undefined> {
  const session = type === SessionType.UNSPECIFIED ? undefined : sessionTypeName(type);
  return { session, dispatch: dispatchTypeName(dispatch) };
}
