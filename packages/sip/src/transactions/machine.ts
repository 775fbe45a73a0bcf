import type { SipRequest, SipResponse } from "../message/message.ts";
import type { Retransmission, Timers } from "./timers.ts";

/** What stays the same throughout a transaction. */
export interface Conditions {
  readonly timers: Timers;
  /** The transport loses nothing, as TCP. */
  readonly reliable: boolean;
}

/** The timers of a state, as deadlines. */
export interface Timed {
  readonly name: string;
  readonly retransmission?: Retransmission | undefined;
  /** When the state ends by itself. */
  readonly endsAt: number;
}

/** A transition. A transaction without a state is terminated. */
export interface Step<State, Effect> {
  readonly state: State | undefined;
  readonly effects: readonly Effect[];
}

export interface Send {
  readonly kind: "send";
  readonly bytes: Uint8Array;
  readonly retransmission: boolean;
}

/** `timer` tells that the state's deadline has come. */
export type ClientInput =
  | { readonly kind: "response"; readonly response: SipResponse }
  | { readonly kind: "timer" }
  | { readonly kind: "transport-error" };

export type ClientEffect =
  | Send
  | { readonly kind: "response"; readonly response: SipResponse }
  /** To be taken as 408 and 503 (RFC 3261 8.1.3.1). */
  | { readonly kind: "failed"; readonly cause: "timeout" | "transport"; readonly request: SipRequest };

export type ServerInput =
  | { readonly kind: "retransmitted-request" }
  | { readonly kind: "respond"; readonly status: number; readonly bytes: Uint8Array }
  | { readonly kind: "timer" };

export type ServerEffect =
  | Send
  /** No ACK came for the final response; after a 2xx the session is to be ended by BYE (RFC 3261 13.3.1.4). */
  | { readonly kind: "unacknowledged"; readonly accepted: boolean }
  /** It was given no final response in time, and is forgotten. */
  | { readonly kind: "unanswered" };

export const terminated: Step<never, never> = { state: undefined, effects: [] };

export function stay<State>(state: State): Step<State, never> {
  return { state, effects: [] };
}

export function send(bytes: Uint8Array): Send {
  return { kind: "send", bytes, retransmission: false };
}

export function resend(bytes: Uint8Array): Send {
  return { kind: "send", bytes, retransmission: true };
}

export function fail(cause: "timeout" | "transport", request: SipRequest): Step<never, ClientEffect> {
  return { state: undefined, effects: [{ kind: "failed", cause, request }] };
}

/** When the state wants its `timer` input. */
export function deadlineOf(state: Timed): number {
  return Math.min(state.endsAt, state.retransmission?.at ?? Infinity);
}
