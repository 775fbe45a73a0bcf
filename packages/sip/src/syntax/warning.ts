import { quote, quotedPattern, unquote } from "./text.ts";

/** RFC 3261 20.43. PoC uses code 399, and starts the text with a number of its own (PoC Control Plane 5.6). */
export interface Warning {
  readonly code: number;
  /** A host, with or without a port, or a pseudonym. */
  readonly agent: string;
  readonly text: string;
}

const warning = new RegExp(`^(\\d{3}) +([^\\s"]+) +(${quotedPattern})$`);

export function parseWarning(value: string): Warning | undefined {
  const [, code, agent = "", text = ""] = warning.exec(value) ?? [];
  return code === undefined ? undefined : { code: Number(code), agent, text: unquote(text) };
}

export function formatWarning({ code, agent, text }: Warning): string {
  return `${code} ${agent} ${quote(text)}`;
}
