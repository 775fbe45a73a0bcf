import { AckReason } from "@talkburst/floor-protocol";
import { type HeaderFieldsInit, parseParameterised, type SipRequest } from "@talkburst/sip";
import type { ServiceSettings } from "../api/options.ts";
import type { AnswerOptions } from "../api/session.ts";
import { oneOf, type Settings } from "../settings.ts";

/** How an invitation asks to be answered (RFC 5373). */
export interface AnswerWish {
  readonly override: boolean;
  readonly manual: "required" | "asked" | undefined;
}

/** Where the client stands when it is invited. */
export interface Circumstances {
  readonly settings: Pick<Settings, "supportsOverride" | "supportsManual">;
  readonly service: ServiceSettings;
  readonly lineup: { readonly sessions: readonly unknown[]; readonly full: boolean };
}

export type Answer =
  | { readonly kind: "automatic" | "manual" }
  | { readonly kind: "refusal"; readonly status: number; readonly cause: string };

/** PoC Control Plane 6.1.3.3.2 steps 6 and 7. */
export function writeAnswerWish({ answer }: AnswerOptions): HeaderFieldsInit {
  if (answer === undefined) return [];
  const manual = oneOf("answer", answer, ["manual", "override"]) === "manual";
  return [manual ? ["Answer-Mode", "Manual;Require"] : ["Priv-Answer-Mode", "Auto"]];
}

export function readAnswerWish({ headers }: SipRequest): AnswerWish {
  const asked = parseParameterised(headers.get("answer-mode") ?? "");
  const strength = asked?.parameters.has("require") ? "required" : "asked";
  return {
    override: parseParameterised(headers.get("priv-answer-mode") ?? "")?.value === "auto",
    manual: asked?.value === "manual" ? strength : undefined,
  };
}

function refusal(status: number, cause: string): Answer {
  return { kind: "refusal", status, cause };
}

/**
 * PoC Control Plane 6.2.1.1 steps 1 and 2, and the conditions of 6.2.1.2 and 6.2.1.3. Where those of both hold, it
 * rings. Where neither's do, a plain `Manual` rings, and no header leaves it to the setting.
 */
export function answerTo({ override, manual }: AnswerWish, { settings, service, lineup }: Circumstances): Answer {
  if (override && !settings.supportsOverride) return refusal(403, "Manual answer override is not supported");
  if (manual === "required" && !settings.supportsManual) return refusal(403, "Manual answer is not supported");
  if (service.barSessions) return refusal(480, "Incoming sessions are barred");
  if (!settings.supportsManual)
    return lineup.full ? refusal(486, "No further session can be had") : { kind: "automatic" };
  const waits = override ? lineup.sessions.length > 0 : service.answerMode === "manual" || manual === "asked";
  // 6.2.1.3 step 2: only the user can choose the session to leave.
  return { kind: waits || manual === "required" || lineup.full ? "manual" : "automatic" };
}

/** The reason in the Ack of a Connect. That cannot ring, so what only the user may accept is refused. */
export function answerToConnect(override: boolean, { settings, service, lineup }: Circumstances): number {
  if (service.barSessions || (override && !settings.supportsOverride)) return AckReason.notAccepted;
  if (lineup.full) return AckReason.busy;
  if (service.answerMode !== "manual") return AckReason.accepted;
  if (!override) return AckReason.notAccepted;
  return lineup.sessions.length > 0 ? AckReason.busy : AckReason.accepted;
}
