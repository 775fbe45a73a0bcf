import { parseNumber } from "./text.ts";

export interface HostPort {
  /** In lower case. An IPv6 address is canonical and has no brackets. */
  readonly host: string;
  readonly port?: number | undefined;
}

// Underscores are not in the grammar, but they are in the names that containers get.
const hostPort = /^(?:([\w-]+(?:\.[\w-]+)*\.?)|(\[[0-9a-f:.]+\]))(?::(\d+))?$/i;

export function parseHostPort(text: string): HostPort | undefined {
  const match = hostPort.exec(text);
  if (!match) return undefined;
  const [, name, reference = "", digits] = match;
  const host = name?.toLowerCase() ?? canonicalIpv6(reference);
  if (host === undefined) return undefined;
  if (digits === undefined) return { host };
  const port = parseNumber(digits, 65535);
  return port === undefined ? undefined : { host, port };
}

export function formatHostPort({ host, port }: HostPort): string {
  const name = host.includes(":") ? `[${host}]` : host;
  return port === undefined ? name : `${name}:${port}`;
}

function canonicalIpv6(reference: string): string | undefined {
  try {
    return new URL(`http://${reference}`).hostname.slice(1, -1);
  } catch {
    return undefined;
  }
}
