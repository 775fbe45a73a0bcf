import { formatHostPort, type HostPort, parseHostPort } from "./host.ts";
import { formatParameters, type Parameters, parseParameters } from "./parameters.ts";
import { tokenCharacters } from "./text.ts";

/** What every branch of RFC 3261 starts with (8.1.1.7). */
export const magicCookie = "z9hG4bK";

/** One hop of a Via header (RFC 3261 20.42). */
export interface Via extends HostPort {
  /** In upper case. */
  readonly transport: string;
  readonly parameters: Parameters;
}

const token = `[${tokenCharacters}]+`;
const sentProtocolAndBy = new RegExp(
  `^${token}\\s*/\\s*${token}\\s*/\\s*(${token})\\s+(\\[[^\\]]*\\]|[^\\s:;]+)(?:\\s*:\\s*(\\d+))?`,
);

export function parseVia(text: string): Via | undefined {
  const match = sentProtocolAndBy.exec(text);
  if (!match) return undefined;
  const [whole, transport = "", host = "", port] = match;
  const sentBy = parseHostPort(port === undefined ? host : `${host}:${port}`);
  const parameters = parseParameters(text, whole.length);
  if (!sentBy || !parameters) return undefined;
  return { transport: transport.toUpperCase(), host: sentBy.host, port: sentBy.port, parameters };
}

export function formatVia(via: Via): string {
  return `SIP/2.0/${via.transport} ${formatHostPort(via)}${formatParameters(via.parameters)}`;
}

/** The hop that a user agent writes. It asks for responses at its source port (RFC 3581 3). */
export function createVia(transport: string, sentBy: HostPort, branch: string): Via {
  const parameters = new Map<string, string>().set("branch", branch).set("rport", "");
  return { transport: transport.toUpperCase(), host: sentBy.host, port: sentBy.port, parameters };
}

export function branchOf(via: Via): string {
  return via.parameters.get("branch") ?? "";
}
