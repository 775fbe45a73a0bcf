import type { Warning } from "@talkburst/contracts/call";
import type { HeaderFields } from "@talkburst/sip";
import Negotiator from "negotiator";
import { de } from "./de.ts";
import type { Language } from "./language.ts";

/** Warnings come in English, which therefore needs no file. */
const DEFAULT = "en";
const translations: ReadonlyMap<string, Language> = new Map(Object.entries({ de }));
const offered = [DEFAULT, ...translations.keys()];

const MAX_RANGES = 32;

/** The language that suits Accept-Language best (RFC 3261 20.3), if there is that header. */
export function languageOf(headers: HeaderFields): string | undefined {
  if (headers.get("accept-language") === undefined) return undefined;
  const ranges = headers.list("accept-language").slice(0, MAX_RANGES).join(",");
  // SIP allows white space around ";" and "=", and a "Q".
  const negotiator = new Negotiator({ headers: { "accept-language": ranges.replace(/\s/g, "").toLowerCase() } });
  return negotiator.language(offered) ?? DEFAULT;
}

/** PoC Control Plane 5.6.1: only the explanatory text changes. One that lacks its variable part stays English. */
export function translate(warning: Warning, language: string = DEFAULT): Warning {
  const text = translations.get(language)?.[warning.code];
  if (typeof text === "string") return { ...warning, text };
  return text && warning.variable !== undefined ? { ...warning, text: text(warning.variable) } : warning;
}
