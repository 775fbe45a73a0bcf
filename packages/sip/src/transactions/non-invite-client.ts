import type { SipRequest } from "../message/message.ts";
import { serialise } from "../message/write.ts";
import {
  type ClientEffect,
  type ClientInput,
  type Conditions,
  fail,
  resend,
  type Step,
  send,
  stay,
  terminated,
} from "./machine.ts";
import { backOff, firstRetransmission, type Retransmission, transactionTimeout } from "./timers.ts";

/** RFC 3261 17.1.2. */
export type NonInviteClientState =
  /** Timer E retransmits; Timer F ends it. */
  | {
      readonly name: "trying" | "proceeding";
      readonly request: SipRequest;
      readonly retransmission: Retransmission;
      readonly endsAt: number;
    }
  /** Timer K ends it. */
  | { readonly name: "completed"; readonly endsAt: number };

type Next = Step<NonInviteClientState, ClientEffect>;

export function startNonInviteClient(request: SipRequest, { timers, reliable }: Conditions, now: number): Next {
  const bytes = serialise(request);
  const retransmission = firstRetransmission(bytes, reliable, timers, now);
  return {
    state: { name: "trying", request, retransmission, endsAt: now + transactionTimeout(timers) },
    effects: [send(bytes)],
  };
}

export function stepNonInviteClient(
  state: NonInviteClientState,
  input: ClientInput,
  { timers, reliable }: Conditions,
  now: number,
): Next {
  // 17.1.2.2: this state only absorbs repeated responses.
  if (state.name === "completed") return input.kind === "timer" ? terminated : stay(state);

  switch (input.kind) {
    case "response":
      // 17.1.2.2: a provisional response stops neither timer.
      if (input.response.status < 200) return { state: { ...state, name: "proceeding" }, effects: [input] };
      // 17.1.2.2: Timer K is zero over a reliable transport.
      return { state: reliable ? undefined : { name: "completed", endsAt: now + timers.t4 }, effects: [input] };
    case "transport-error":
      // 17.1.4.
      return fail("transport", state.request);
    case "timer": {
      // 17.1.2.2, Timer F.
      if (now >= state.endsAt) return fail("timeout", state.request);
      // 17.1.2.2, Timer E: it doubles up to T2, and is T2 at once after a provisional response.
      const last = state.name === "trying" ? state.retransmission : { ...state.retransmission, interval: timers.t2 };
      return { state: { ...state, retransmission: backOff(last, timers.t2, now) }, effects: [resend(last.bytes)] };
    }
  }
}
