import {
  type Conditions,
  resend,
  type ServerEffect,
  type ServerInput,
  type Step,
  send,
  stay,
  terminated,
} from "./machine.ts";
import { transactionTimeout } from "./timers.ts";

/** RFC 3261 17.2.2. A transport error changes nothing (RFC 6026 8.8), so it is no input. */
export type NonInviteServerState =
  /** It ends when the client's Timer F does. */
  | { readonly name: "trying"; readonly endsAt: number }
  | { readonly name: "proceeding"; readonly response: Uint8Array; readonly endsAt: number }
  /** Timer J ends it. */
  | { readonly name: "completed"; readonly response: Uint8Array; readonly endsAt: number };

export function startNonInviteServer({ timers }: Conditions, now: number): NonInviteServerState {
  return { name: "trying", endsAt: now + transactionTimeout(timers) };
}

export function stepNonInviteServer(
  state: NonInviteServerState,
  input: ServerInput,
  { timers, reliable }: Conditions,
  now: number,
): Step<NonInviteServerState, ServerEffect> {
  switch (input.kind) {
    case "retransmitted-request":
      // 17.2.2: it gets the latest response, if there is one.
      return state.name === "trying" ? stay(state) : { state, effects: [resend(state.response)] };
    case "respond": {
      // 17.2.2: the first final response stands.
      if (state.name === "completed") return stay(state);
      const response = input.bytes;
      const effects = [send(response)];
      if (input.status < 200) return { state: { name: "proceeding", response, endsAt: state.endsAt }, effects };
      // 17.2.2: Timer J is zero over a reliable transport.
      const endsAt = now + transactionTimeout(timers);
      return { state: reliable ? undefined : { name: "completed", response, endsAt }, effects };
    }
    case "timer":
      // RFC 4320 4.2: no 408 is sent, since the client has given up by now.
      return state.name === "completed" ? terminated : { state: undefined, effects: [{ kind: "unanswered" }] };
  }
}
