import type { Refusal } from "@talkburst/contracts/call";
import { type Arrival, PagingState, type Sending } from "@talkburst/contracts/paging";
import { UserState } from "@talkburst/contracts/participating";
import { unavailable, warnings } from "../../warnings.ts";
import { pagingOf } from "./state.ts";

/** These count all that is still remembered, so they bound the rate too. */
export const MAX_SENDINGS = 32;
export const MAX_ARRIVALS = 256;
/** So that no one sender takes all of a user's room. */
export const MAX_DELIVERING_OF_SENDER = 4;
const MAX_SENDING_BYTES = 160_000;
const MAX_ARRIVAL_BYTES = 160_000;
/** Half of a NATS message: the rest is left for the user's calls to grow into. */
const MAX_STATE_BYTES = 500_000;

function bytesOf({ sendings = [], arrivals = [] }: Partial<PagingState>): number {
  return PagingState.encode({ sendings, arrivals }).finish().length;
}

function overfills(state: UserState, bytes: number): boolean {
  return UserState.encode(state).finish().length + bytes > MAX_STATE_BYTES;
}

export function refuseSending(state: UserState, sending: Sending): Refusal | undefined {
  const { sendings } = pagingOf(state);
  const bytes = bytesOf({ sendings: [sending] });
  if (bytes > MAX_SENDING_BYTES)
    return { status: 413, warning: warnings.own("The addresses of its recipients are too long in all") };
  const isFull =
    sendings.length >= MAX_SENDINGS || bytesOf({ sendings }) + bytes > MAX_SENDING_BYTES || overfills(state, bytes);
  return isFull ? unavailable("This user has sent too many alerts and advertisements") : undefined;
}

export function refuseArrival(state: UserState, arrival: Arrival): Refusal | undefined {
  const { arrivals } = pagingOf(state);
  const bytes = bytesOf({ arrivals: [arrival] });
  const ofSender = arrivals.filter(
    ({ letter, deliveries }) => deliveries.length > 0 && letter.sender.address === arrival.letter.sender.address,
  );
  const isFull =
    arrivals.length >= MAX_ARRIVALS ||
    ofSender.length >= MAX_DELIVERING_OF_SENDER ||
    bytesOf({ arrivals }) + bytes > MAX_ARRIVAL_BYTES ||
    overfills(state, bytes);
  if (!isFull) return undefined;
  return { status: 486, warning: warnings.own("Too many alerts and advertisements are on their way to this user") };
}
