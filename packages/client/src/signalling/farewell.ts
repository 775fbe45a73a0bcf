import { parseParameterised, type SipRequest } from "@talkburst/sip";
import type { ClientError } from "../api/errors.ts";
import type { Ending } from "../api/session.ts";
import type { Dialog } from "./dialog.ts";
import type { UserAgent } from "./user-agent.ts";

const MAX_BYES = 3;

/** Sends BYE, again if the connection breaks under it. It never rejects: the session is over whatever comes back. */
export async function sayBye(agent: UserAgent, dialog: Dialog): Promise<void> {
  for (let tries = 1; tries <= MAX_BYES; tries++) {
    const broke = await agent.request({ draft: () => dialog.draft("BYE") }).then(
      () => false,
      (error: ClientError) => error.code === "unreachable",
    );
    if (!broke) return;
  }
}

/** RFC 3326 and RFC 4411. */
export function endingOf(bye: SipRequest): Ending {
  const reasons = bye.headers.list("reason").map(parseParameterised);
  const preemption = reasons.find((reason) => reason?.value === "preemption");
  const text = (preemption ?? reasons[0])?.parameters.get("text");
  return preemption ? { reason: "remote", text, preempted: true } : { reason: "remote", text };
}
