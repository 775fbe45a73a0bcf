import type { Refusal } from "@talkburst/contracts/call";

/** One step of a procedure of the specification. */
export type Check<Request> = (request: Request) => Refusal | undefined;

export function firstRefusal<Request>(checks: readonly Check<Request>[], request: Request): Refusal | undefined {
  for (const check of checks) {
    const refusal = check(request);
    if (refusal) return refusal;
  }
  return undefined;
}
