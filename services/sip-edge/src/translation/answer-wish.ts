import type { AnswerWish } from "@talkburst/contracts/call";
import { type HeaderFields, parseParameterised } from "@talkburst/sip";
import { type Answer, refusal } from "./answer.ts";

/**
 * RFC 5373. Each header is taken from the first of `sources` that has it. What is merely preferred yields to the
 * invitee's own setting, and a mode that is not known is ignored.
 */
export function readAnswerWish(sources: readonly HeaderFields[]): AnswerWish | Answer | undefined {
  const plain = modeIn(sources, "answer-mode");
  const privileged = modeIn(sources, "priv-answer-mode");
  const manual = [plain, privileged].some(({ mode, required }) => mode === "manual" && required);
  const override = privileged.mode === "auto";
  // An invitee's setting would decide, so the caller cannot have the promise that it insists on.
  if (plain.mode === "auto" && plain.required && !override) {
    return refusal(403, "Automatic answer can be required only by Priv-Answer-Mode");
  }
  return manual || override ? { manual, override, overrideRequired: override && privileged.required } : undefined;
}

function modeIn(sources: readonly HeaderFields[], name: string): { mode: string | undefined; required: boolean } {
  const header = parseParameterised(sources.map((headers) => headers.get(name)).find(Boolean) ?? "");
  return { mode: header?.value, required: header?.parameters.has("require") === true };
}
