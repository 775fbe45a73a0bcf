import type { SipRequest, SipResponse } from "../message/message.ts";
import {
  cancelInvite,
  type InviteClientEffect,
  type InviteClientInput,
  type InviteClientState,
  startInviteClient,
  stepInviteClient,
} from "./invite-client.ts";
import type { ClientEffect, Step } from "./machine.ts";
import { clientKey } from "./matching.ts";
import { type NonInviteClientState, startNonInviteClient, stepNonInviteClient } from "./non-invite-client.ts";
import { type Entry, type From, TransactionTable } from "./table.ts";
import { defaultTimers, type Timers } from "./timers.ts";

type Machine =
  | { readonly invite: true; readonly state: InviteClientState }
  | { readonly invite: false; readonly state: NonInviteClientState };

interface ClientEntry<Context> extends Entry<Context> {
  machine?: Machine | undefined;
  /** The CANCEL of an INVITE: the INVITE's final response tells its outcome, so its own is not passed up. */
  readonly silent: boolean;
}

export type ClientTransactionEffect<Context> = From<ClientEffect, Context>;

/** The requests that a user agent has sent. `Context` is whatever it wants back with each effect. */
export class ClientTransactions<Context> extends TransactionTable<
  ClientEntry<Context>,
  ClientTransactionEffect<Context>
> {
  readonly #timers: Timers;

  constructor(timers: Timers = defaultTimers) {
    super();
    this.#timers = timers;
  }

  /** Sends a request other than ACK. If its transaction is under way already, nothing happens. */
  start(request: SipRequest, context: Context, reliable: boolean, now: number): ClientTransactionEffect<Context>[] {
    if (this.has(request)) return [];
    const entry = this.#entry(request, context, reliable);
    return request.method === "INVITE"
      ? this.#applyInvite(entry, startInviteClient(request, entry.conditions, now), now)
      : this.#applyNonInvite(entry, startNonInviteClient(request, entry.conditions, now));
  }

  has(message: SipRequest | SipResponse): boolean {
    return this.entries.has(clientKey(message));
  }

  /** Undefined for a response that matches no transaction. */
  receive(response: SipResponse, now: number): ClientTransactionEffect<Context>[] | undefined {
    const entry = this.entries.get(clientKey(response));
    return entry && this.#step(entry, { kind: "response", response }, now);
  }

  /** Cancels an INVITE as soon as RFC 3261 9.1 allows. Once it has a final response, nothing happens. */
  cancel(invite: SipRequest, now: number): ClientTransactionEffect<Context>[] {
    const entry = this.entries.get(clientKey(invite));
    return entry ? this.#step(entry, { kind: "cancel" }, now) : [];
  }

  /** Cancels at once an INVITE that was sent by someone who is gone, and takes its transaction over. */
  cancelOrphan(
    invite: SipRequest,
    context: Context,
    reliable: boolean,
    now: number,
  ): ClientTransactionEffect<Context>[] {
    if (this.has(invite)) return this.cancel(invite, now);
    const entry = this.#entry(invite, context, reliable);
    return this.#applyInvite(entry, cancelInvite(invite, entry.conditions, now), now);
  }

  /** The bytes of a `send` effect with that key could not be sent (RFC 3261 17.1.4). */
  transportFailed(key: string, now: number): ClientTransactionEffect<Context>[] {
    const entry = this.entries.get(key);
    return entry ? this.#step(entry, { kind: "transport-error" }, now) : [];
  }

  protected fire(entry: ClientEntry<Context>, now: number): ClientTransactionEffect<Context>[] {
    return this.#step(entry, { kind: "timer" }, now);
  }

  protected waits({ machine }: ClientEntry<Context>): boolean {
    return machine?.state.name !== "completed" && machine?.state.name !== "accepted";
  }

  #entry(request: SipRequest, context: Context, reliable: boolean): ClientEntry<Context> {
    const conditions = { timers: this.#timers, reliable };
    return { key: clientKey(request), context, conditions, silent: request.method === "CANCEL", deadline: 0, slot: -1 };
  }

  #step(entry: ClientEntry<Context>, input: InviteClientInput, now: number): ClientTransactionEffect<Context>[] {
    const { machine, conditions } = entry;
    if (machine?.invite) return this.#applyInvite(entry, stepInviteClient(machine.state, input, conditions, now), now);
    if (!machine || input.kind === "cancel") return [];
    return this.#applyNonInvite(entry, stepNonInviteClient(machine.state, input, conditions, now));
  }

  #applyInvite(
    entry: ClientEntry<Context>,
    { state, effects }: Step<InviteClientState, InviteClientEffect>,
    now: number,
  ): ClientTransactionEffect<Context>[] {
    entry.machine = state && { invite: true, state };
    this.keep(entry, state);
    const { key, context } = entry;
    return effects.flatMap((effect) =>
      effect.kind === "cancel"
        ? this.start(effect.request, context, entry.conditions.reliable, now)
        : { ...effect, key, context },
    );
  }

  #applyNonInvite(
    entry: ClientEntry<Context>,
    { state, effects }: Step<NonInviteClientState, ClientEffect>,
  ): ClientTransactionEffect<Context>[] {
    entry.machine = state && { invite: false, state };
    this.keep(entry, state);
    const { key, context, silent } = entry;
    return effects.filter(({ kind }) => kind === "send" || !silent).map((effect) => ({ ...effect, key, context }));
  }
}
