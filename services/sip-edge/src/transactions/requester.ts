import type { Flow, Request } from "@talkburst/contracts/signalling";
import {
  type ClientTransactionEffect,
  ClientTransactions,
  clientKey,
  createResponse,
  type SipRequest,
  type SipResponse,
  serialise,
  transactionTimeout,
} from "@talkburst/sip";
import { LRUCache } from "lru-cache";
import type { Uplink } from "../adapters/uplink.ts";
import type { EdgeContext } from "../edge-context.ts";
import type { DialogKey } from "../identity/seals.ts";
import { responseSignal } from "../translation/signals.ts";
import { type Hop, isReliable } from "../transport/hop.ts";
import type { Transports } from "../transport/transports.ts";
import { Alarm } from "./alarm.ts";

/** What the edge keeps of a request of ours while its transaction lives. */
export interface Sent {
  readonly dialog: DialogKey;
  readonly hop: Hop;
  /** The session of an invitation, until its acceptance has been logged. */
  invitesTo?: string | undefined;
  /** Decides in the requester's place what a failure means. */
  readonly watcher?: Watcher;
}

export interface Watcher {
  heard(response: SipResponse): void;
  failed(status: 408 | 503, cause: string): void;
  /** The request is no longer to be retransmitted, though a response to it still counts. */
  isMuted?(): boolean;
}

export function sentFor({ user, dialogId, method, toTag, statement }: Request, hop: Hop): Sent {
  const invites = method === "INVITE" && toTag === undefined;
  return { dialog: { user, dialogId }, hop, invitesTo: invites ? statement.focus?.sessionId : undefined };
}

const MAX_REMEMBERED_ANSWERS = 50_000;

/** Sends every request, through the client transactions, and tells the aggregate what became of it. */
export class Requester {
  table: ClientTransactions<Sent>;
  readonly #edge: EdgeContext;
  readonly #transports: Transports;
  readonly #uplink: Uplink;
  /**
   * Over TCP a transaction ends with its final response, while the aggregate repeats its command until it has heard
   * of that. Without this, a handset that has declined could ring again.
   */
  readonly #answered: LRUCache<string, true>;
  readonly #alarm = new Alarm(() => {
    this.#edge.pulse.check(performance.now());
    this.#perform(this.table.advance(performance.now()));
  });

  constructor(edge: EdgeContext, transports: Transports, uplink: Uplink) {
    this.#edge = edge;
    this.#transports = transports;
    this.#uplink = uplink;
    this.table = new ClientTransactions(edge.timers);
    this.#answered = new LRUCache({ max: MAX_REMEMBERED_ANSWERS, ttl: transactionTimeout(edge.timers) });
    // Another edge may have finished them meanwhile, and the aggregates repeat whatever is still unanswered.
    edge.pulse.onWake(() => {
      this.table = new ClientTransactions(edge.timers);
    });
  }

  /** The request is under way here, or has just had its final response. */
  knows(request: SipRequest): boolean {
    return this.table.has(request) || this.#answered.has(clientKey(request));
  }

  start(request: SipRequest, sent: Sent): void {
    if (this.knows(request)) return;
    if (this.table.size >= this.#edge.settings.sipMaxTransactions) {
      this.fail(request, sent, 503, "too many transactions");
      return;
    }
    this.#perform(this.table.start(request, sent, isReliable(sent.hop.flow), performance.now()));
    this.#note(request, sent.hop);
  }

  /** An ACK has no transaction, and nobody waits to hear whether it left. */
  acknowledge(ack: SipRequest, hop: Hop): void {
    this.#transports.send(hop, serialise(ack));
    this.#note(ack, hop);
  }

  /** Takes the INVITE over if it is not here. */
  cancel(invite: SipRequest, sent: Sent): void {
    if (this.#answered.has(clientKey(invite))) return;
    this.#edge.log.debug({ callId: invite.callId }, "cancelling");
    this.#perform(this.table.cancelOrphan(invite, sent, isReliable(sent.hop.flow), performance.now()));
  }

  cancelHeld(invite: SipRequest): void {
    this.#perform(this.table.cancel(invite, performance.now()));
  }

  /** Ends its transaction as if it could not be sent. */
  abandon(request: SipRequest): void {
    this.#perform(this.table.transportFailed(clientKey(request), performance.now()));
  }

  /** Gives a response to its transaction. Undefined without one; otherwise whether it is news to the aggregate. */
  receive(response: SipResponse): boolean | undefined {
    const effects = this.table.receive(response, performance.now());
    if (!effects) return undefined;
    if (!this.table.has(response)) this.#answered.set(clientKey(response), true);
    this.#perform(effects);
    return effects.some(({ kind }) => kind === "response");
  }

  report(response: SipResponse, flow: Flow, { user, dialogId }: DialogKey): void {
    this.#uplink.report(response.callId, user, responseSignal(response, flow, dialogId));
  }

  stop(): void {
    this.#alarm.stop();
  }

  #note({ method, callId }: SipRequest, { flow }: Hop): void {
    this.#edge.metrics.request("out", method, flow.transport);
    this.#edge.log.debug({ callId, method, remote: flow.remote }, "requesting");
  }

  #noteAcceptance({ status, callId }: SipResponse, sent: Sent): void {
    const { invitesTo: sessionId, dialog, hop } = sent;
    if (sessionId === undefined || status < 200 || status >= 300) return;
    sent.invitesTo = undefined;
    this.#edge.log.info({ callId, sessionId, user: dialog.user, remote: hop.flow.remote }, "a call was accepted");
  }

  /** RFC 3261 8.1.3.1. */
  fail(request: SipRequest, { dialog, hop, watcher }: Sent, status: 408 | 503, cause: string): void {
    if (watcher) {
      watcher.failed(status, cause);
      return;
    }
    const { callId, method } = request;
    this.#edge.log.info({ callId, method, user: dialog.user, remote: hop.flow.remote, cause }, "a request failed");
    this.report(createResponse(request, status), hop.flow, dialog);
  }

  #perform(effects: readonly ClientTransactionEffect<Sent>[]): void {
    const { metrics } = this.#edge;
    for (const effect of effects) {
      if (effect.kind === "send") {
        if (effect.retransmission && effect.context.watcher?.isMuted?.()) continue;
        if (effect.retransmission) metrics.retransmission("out");
        const failed = (): void => this.#perform(this.table.transportFailed(effect.key, performance.now()));
        this.#transports.send(effect.context.hop, effect.bytes, failed);
      } else if (effect.kind === "failed") {
        if (effect.cause === "timeout") metrics.timeout("response");
        this.fail(effect.request, effect.context, effect.cause === "timeout" ? 408 : 503, effect.cause);
      } else {
        this.#noteAcceptance(effect.response, effect.context);
        effect.context.watcher?.heard(effect.response);
      }
    }
    this.#alarm.set(this.table.deadline);
  }
}
