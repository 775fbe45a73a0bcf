import type { SipResponse } from "../message/message.ts";
import { serialise } from "../message/write.ts";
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
import { backOff, firstRetransmission, type Retransmission, transactionTimeout } from "./timers.ts";

/**
 * RFC 3261 17.2.1, as RFC 6026 7.1 amends it. A transport error changes nothing (RFC 6026 7.1), so it is no input.
 * The 2xx is retransmitted here too: RFC 3261 13.3.1.4 leaves that to the user agent core, and every core needs it.
 */
export type InviteServerState =
  /** Proceeding, before any response. When it ends, 100 is sent. */
  | { readonly name: "silent"; readonly trying: SipResponse; readonly endsAt: number }
  /** Timer C ends it. */
  | { readonly name: "proceeding"; readonly provisional: Uint8Array; readonly endsAt: number }
  /** Timer G retransmits; Timer H ends it. */
  | { readonly name: "completed"; readonly retransmission: Retransmission; readonly endsAt: number }
  /** Timer I ends it. */
  | { readonly name: "confirmed"; readonly endsAt: number }
  /** The 2xx is retransmitted until its ACK; Timer L ends it. */
  | { readonly name: "accepted"; readonly retransmission: Retransmission | undefined; readonly endsAt: number };

export type InviteServerInput = ServerInput | { readonly kind: "ack" };

type Next = Step<InviteServerState, ServerEffect>;
type In<Name> = Extract<InviteServerState, { name: Name }>;

/** 17.2.1: how long the user has for a first response. */
const tryingDelay = 200;

export function startInviteServer(trying: SipResponse, now: number): InviteServerState {
  return { name: "silent", trying, endsAt: now + tryingDelay };
}

export function stepInviteServer(
  state: InviteServerState,
  input: InviteServerInput,
  conditions: Conditions,
  now: number,
): Next {
  switch (state.name) {
    case "silent":
    case "proceeding":
      return stepProceeding(state, input, conditions, now);
    case "completed":
    case "accepted":
      return stepAnswered(state, input, conditions, now);
    case "confirmed":
      // 17.2.1: this state only absorbs repeated ACKs.
      return input.kind === "timer" ? terminated : stay(state);
  }
}

function stepProceeding(
  state: In<"silent" | "proceeding">,
  input: InviteServerInput,
  conditions: Conditions,
  now: number,
): Next {
  if (input.kind === "ack") return stay(state);
  if (input.kind === "respond") return respond(input.status, input.bytes, conditions, now);
  // 17.2.1: the user is slow, or the client has asked again.
  if (state.name === "silent") return respond(100, serialise(state.trying), conditions, now);
  if (input.kind === "timer") return { state: undefined, effects: [{ kind: "unanswered" }] };
  // 17.2.1: a retransmission gets the latest provisional response.
  return { state, effects: [resend(state.provisional)] };
}

function respond(status: number, bytes: Uint8Array, { timers, reliable }: Conditions, now: number): Next {
  const effects = [send(bytes)];
  if (status < 200) return { state: { name: "proceeding", provisional: bytes, endsAt: now + timers.c }, effects };
  const accepted = status < 300;
  // 13.3.1.4: a 2xx is retransmitted over any transport, since a later hop may be UDP. 17.2.1: Timer G is for UDP only.
  const retransmission = firstRetransmission(bytes, reliable && !accepted, timers, now);
  const endsAt = now + transactionTimeout(timers);
  return { state: { name: accepted ? "accepted" : "completed", retransmission, endsAt }, effects };
}

function stepAnswered(
  state: In<"completed" | "accepted">,
  input: InviteServerInput,
  { timers, reliable }: Conditions,
  now: number,
): Next {
  if (!state.retransmission) return input.kind === "timer" ? terminated : stay(state);
  const accepted = state.name === "accepted";
  switch (input.kind) {
    case "respond":
      // The first final response stands.
      return stay(state);
    case "retransmitted-request":
      // 17.2.1 repeats a refusal; RFC 6026 7.1 absorbs the request after a 2xx.
      return accepted ? stay(state) : { state, effects: [resend(state.retransmission.bytes)] };
    case "ack":
      // RFC 6026 7.1: Timer L runs on, so that a late copy of the INVITE is not taken for a new one.
      if (accepted) return stay({ ...state, retransmission: undefined });
      // 17.2.1: Timer I is zero over a reliable transport.
      return reliable ? terminated : stay({ name: "confirmed", endsAt: now + timers.t4 });
    case "timer": {
      // 17.2.1, Timer H; RFC 6026 7.1, Timer L.
      if (now >= state.endsAt) return { state: undefined, effects: [{ kind: "unacknowledged", accepted }] };
      // 17.2.1, Timer G; 13.3.1.4.
      const retransmission = backOff(state.retransmission, timers.t2, now);
      return { state: { ...state, retransmission }, effects: [resend(retransmission.bytes)] };
    }
  }
}
