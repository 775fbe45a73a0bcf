import type { HeaderFieldsInit } from "../message/headers.ts";
import type { SipMessage, SipRequest, SipResponse } from "../message/message.ts";
import { createResponse, serialise } from "../message/write.ts";
import { tagOf } from "../syntax/name-address.ts";
import {
  type InviteServerInput,
  type InviteServerState,
  startInviteServer,
  stepInviteServer,
} from "./invite-server.ts";
import type { ServerEffect } from "./machine.ts";
import { sequenceKey, serverKey } from "./matching.ts";
import { type NonInviteServerState, startNonInviteServer, stepNonInviteServer } from "./non-invite-server.ts";
import { type Entry, type From, TransactionTable } from "./table.ts";
import { defaultTimers, type Timers } from "./timers.ts";

type Machine =
  | { readonly invite: true; readonly state: InviteServerState }
  | { readonly invite: false; readonly state: NonInviteServerState };

interface ServerEntry<Context> extends Entry<Context> {
  machine: Machine | undefined;
  /** What the ACK of its 2xx is found by, while it waits for one. */
  ackKey: string | undefined;
}

export type ServerTransactionEffect<Context> = From<ServerEffect, Context>;

export interface ServerTransaction<Context> {
  readonly context: Context;
  /** It has its final response. */
  readonly answered: boolean;
  /** It is an INVITE whose final response was not a 2xx. */
  readonly refused: boolean;
}

/** The requests that a user agent has received. `Context` is whatever it wants back with each effect. */
export class ServerTransactions<Context> extends TransactionTable<
  ServerEntry<Context>,
  ServerTransactionEffect<Context>
> {
  readonly #timers: Timers;
  readonly #tryingHeaders: HeaderFieldsInit;
  readonly #awaitingAck = new Map<string, ServerEntry<Context>>();

  /** `tryingHeaders`, such as Server, go into the 100 that a slow INVITE gets. */
  constructor(timers: Timers = defaultTimers, tryingHeaders: HeaderFieldsInit = []) {
    super();
    this.#timers = timers;
    this.#tryingHeaders = tryingHeaders;
  }

  /** Deals with a retransmission of a request other than ACK. Undefined for a new request: `open` it. */
  absorb(request: SipRequest, now: number): ServerTransactionEffect<Context>[] | undefined {
    const entry = this.entries.get(serverKey(request));
    return entry && this.#step(entry, { kind: "retransmitted-request" }, now);
  }

  /** Starts the transaction of a request other than ACK, unless it has one. */
  open(request: SipRequest, context: Context, reliable: boolean, now: number): void {
    const key = serverKey(request);
    if (this.entries.has(key)) return;
    const conditions = { timers: this.#timers, reliable };
    const machine: Machine =
      request.method === "INVITE"
        ? {
            invite: true,
            state: startInviteServer(createResponse(request, 100, { headers: this.#tryingHeaders }), now),
          }
        : { invite: false, state: startNonInviteServer(conditions, now) };
    this.keep({ key, context, conditions, machine, ackKey: undefined, deadline: 0, slot: -1 }, machine.state);
  }

  /** The transaction of a message. `find(cancel, "INVITE")` is the one that a CANCEL is aimed at (RFC 3261 9.2). */
  find(message: SipMessage, method: string = message.cseq.method): ServerTransaction<Context> | undefined {
    const entry = this.entries.get(serverKey(message, method));
    if (!entry) return undefined;
    const answered = isAnswered(entry);
    const refused = answered && entry.machine?.invite === true && entry.machine.state.name !== "accepted";
    return { context: entry.context, answered, refused };
  }

  /** Forgets a transaction that has sent nothing, so that its request can be refused statelessly (RFC 3261 8.2.7). */
  release(request: SipRequest): void {
    const entry = this.entries.get(serverKey(request));
    const name = entry?.machine?.state.name;
    if (entry && (name === "silent" || name === "trying")) this.keep(entry, undefined);
  }

  /** Sends a response, and repeats it as needed. Nothing happens if its transaction is answered or gone. */
  respond(response: SipResponse, now: number): ServerTransactionEffect<Context>[] {
    const entry = this.entries.get(serverKey(response));
    if (!entry) return [];
    const effects = this.#step(entry, { kind: "respond", status: response.status, bytes: serialise(response) }, now);
    if (effects.length > 0 && entry.machine?.state.name === "accepted") {
      entry.ackKey = ackKey(response);
      this.#awaitingAck.set(entry.ackKey, entry);
    }
    return effects;
  }

  /** Ends the wait for an ACK, and tells whether it was a 2xx's. Undefined if nothing was waiting for this one. */
  acknowledge(ack: SipRequest, now: number): { readonly context: Context; readonly accepted: boolean } | undefined {
    const accepted = this.#awaitingAck.get(ackKey(ack));
    const entry = accepted ?? this.entries.get(serverKey(ack, "INVITE"));
    if (!entry || (!accepted && entry.machine?.state.name !== "completed")) return undefined;
    this.#stopAwaitingAck(entry);
    this.#step(entry, { kind: "ack" }, now);
    return { context: entry.context, accepted: accepted !== undefined };
  }

  protected fire(entry: ServerEntry<Context>, now: number): ServerTransactionEffect<Context>[] {
    return this.#step(entry, { kind: "timer" }, now);
  }

  protected waits(entry: ServerEntry<Context>): boolean {
    return !isAnswered(entry) || entry.ackKey !== undefined;
  }

  #step(entry: ServerEntry<Context>, input: InviteServerInput, now: number): ServerTransactionEffect<Context>[] {
    const { machine, conditions, key, context } = entry;
    let effects: readonly ServerEffect[] = [];
    if (machine?.invite) {
      const next = stepInviteServer(machine.state, input, conditions, now);
      entry.machine = next.state && { invite: true, state: next.state };
      effects = next.effects;
    } else if (machine && input.kind !== "ack") {
      const next = stepNonInviteServer(machine.state, input, conditions, now);
      entry.machine = next.state && { invite: false, state: next.state };
      effects = next.effects;
    }
    this.keep(entry, entry.machine?.state);
    if (!entry.machine) this.#stopAwaitingAck(entry);
    return effects.map((effect) => ({ ...effect, key, context }));
  }

  #stopAwaitingAck(entry: ServerEntry<Context>): void {
    if (entry.ackKey !== undefined && this.#awaitingAck.get(entry.ackKey) === entry)
      this.#awaitingAck.delete(entry.ackKey);
    entry.ackKey = undefined;
  }
}

function isAnswered({ machine }: ServerEntry<unknown>): boolean {
  const name = machine?.state.name;
  return name !== "silent" && name !== "trying" && name !== "proceeding";
}

function ackKey(message: SipMessage): string {
  return `${sequenceKey(message)} ${tagOf(message.to)?.toLowerCase() ?? ""}`;
}
