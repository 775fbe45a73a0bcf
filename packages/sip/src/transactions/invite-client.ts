import type { SipRequest, SipResponse } from "../message/message.ts";
import { createAck, createCancel, serialise } from "../message/write.ts";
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

/** RFC 3261 17.1.1, as RFC 6026 7.2 amends it. */
export type InviteClientState = Calling | Proceeding | Completed | Accepted;

interface Unanswered {
  readonly invite: SipRequest;
  readonly cancelled: boolean;
  readonly endsAt: number;
}

/** Timer A retransmits; Timer B ends it. */
interface Calling extends Unanswered {
  readonly name: "calling";
  readonly retransmission: Retransmission;
}

/** Timer C ends it, or once it is cancelled the wait of 9.1. */
interface Proceeding extends Unanswered {
  readonly name: "proceeding";
}

/** Timer D ends it. */
interface Completed {
  readonly name: "completed";
  readonly ack: Uint8Array;
  readonly endsAt: number;
}

/** Timer M ends it. */
interface Accepted {
  readonly name: "accepted";
  readonly endsAt: number;
}

export type InviteClientInput = ClientInput | { readonly kind: "cancel" };

/** A CANCEL is a transaction of its own, for the caller to start. */
export type InviteClientEffect = ClientEffect | { readonly kind: "cancel"; readonly request: SipRequest };

type Next = Step<InviteClientState, InviteClientEffect>;

const leastTimerD = 32_000;

export function startInviteClient(invite: SipRequest, { timers, reliable }: Conditions, now: number): Next {
  const bytes = serialise(invite);
  const retransmission = firstRetransmission(bytes, reliable, timers, now);
  return {
    state: { name: "calling", invite, cancelled: false, retransmission, endsAt: now + transactionTimeout(timers) },
    effects: [send(bytes)],
  };
}

export function stepInviteClient(
  state: InviteClientState,
  input: InviteClientInput,
  conditions: Conditions,
  now: number,
): Next {
  switch (state.name) {
    case "calling":
    case "proceeding":
      return stepUnanswered(state, input, conditions, now);
    case "completed":
      // 17.1.1.2: a repeated refusal is acknowledged again, and is not passed up.
      if (input.kind === "response" && input.response.status >= 300) return { state, effects: [resend(state.ack)] };
      return input.kind === "timer" || input.kind === "transport-error" ? terminated : stay(state);
    case "accepted":
      // RFC 6026 7.2: every 2xx is passed up, since acknowledging it is the user's job.
      if (input.kind === "response" && isSuccess(input.response)) return { state, effects: [input] };
      return input.kind === "timer" ? terminated : stay(state);
  }
}

function stepUnanswered(
  state: Calling | Proceeding,
  input: InviteClientInput,
  conditions: Conditions,
  now: number,
): Next {
  switch (input.kind) {
    case "response":
      return receive(state, input.response, conditions, now);
    case "transport-error":
      // 17.1.4.
      return fail("transport", state.invite);
    case "cancel":
      if (state.cancelled) return stay(state);
      // 9.1: a CANCEL waits for a provisional response, lest it overtake its INVITE.
      return state.name === "calling"
        ? stay({ ...state, cancelled: true })
        : cancelInvite(state.invite, conditions, now);
    case "timer":
      if (state.name === "calling" && now < state.endsAt) {
        // 17.1.1.2, Timer A: it doubles without a cap.
        const retransmission = backOff(state.retransmission, Infinity, now);
        return { state: { ...state, retransmission }, effects: [resend(retransmission.bytes)] };
      }
      // 16.8, Timer C.
      if (state.name === "proceeding" && !state.cancelled) return cancelInvite(state.invite, conditions, now);
      // 17.1.1.2, Timer B; or 9.1, no final response to a cancelled INVITE.
      return fail("timeout", state.invite);
  }
}

function receive(state: Calling | Proceeding, response: SipResponse, conditions: Conditions, now: number): Next {
  const { invite, cancelled } = state;
  const { timers, reliable } = conditions;
  const passUp = { kind: "response", response } as const;
  if (response.status >= 300) {
    // 17.1.1.2 and 17.1.1.3: the transaction acknowledges a refusal.
    const ack = serialise(createAck(invite, response));
    const endsAt = now + Math.max(leastTimerD, transactionTimeout(timers));
    return { state: reliable ? undefined : { name: "completed", ack, endsAt }, effects: [send(ack), passUp] };
  }
  // RFC 6026 7.2.
  if (isSuccess(response)) {
    return { state: { name: "accepted", endsAt: now + transactionTimeout(timers) }, effects: [passUp] };
  }
  // 17.1.1.2: a provisional response ends the retransmissions.
  if (!cancelled)
    return { state: { name: "proceeding", invite, cancelled, endsAt: now + timers.c }, effects: [passUp] };
  if (state.name === "proceeding") return { state, effects: [passUp] };
  // 9.1: the CANCEL that was waiting.
  const next = cancelInvite(invite, conditions, now);
  return { state: next.state, effects: [...next.effects, passUp] };
}

/** 9.1, for an INVITE that has had a provisional response. */
export function cancelInvite(invite: SipRequest, { timers }: Conditions, now: number): Next {
  return {
    state: { name: "proceeding", invite, cancelled: true, endsAt: now + transactionTimeout(timers) },
    effects: [{ kind: "cancel", request: createCancel(invite) }],
  };
}

function isSuccess({ status }: SipResponse): boolean {
  return status >= 200 && status < 300;
}
