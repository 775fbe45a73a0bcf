import type { Flow } from "@talkburst/contracts/signalling";
import {
  createResponse,
  type Malformed,
  parseVia,
  refuseMalformed,
  type ServerTransaction,
  type ServerTransactionEffect,
  ServerTransactions,
  type SipRequest,
  serialise,
  serverKey,
  tagOf,
} from "@talkburst/sip";
import type { EdgeContext } from "../edge-context.ts";
import { readsOnlyMd5 } from "../identity/md5-clients.ts";
import { type Answer, refusal, responseInit } from "../translation/answer.ts";
import { server } from "../translation/capabilities.ts";
import { type Hop, isReliable, responseHop } from "../transport/hop.ts";
import type { Transports } from "../transport/transports.ts";
import { Alarm } from "./alarm.ts";

/** What the edge keeps of a request while its transaction lives. */
export interface Served {
  readonly hop: Hop;
  readonly callId: string;
  readonly withinDialog: boolean;
  /** The To tag of its responses. That of a request that opens a dialog names it once the sender is known. */
  tag: string;
  /** Its credentials were right but for their nonce. */
  stale: boolean;
  /** Its sender cannot read a challenge that offers more. */
  readonly onlyMd5: boolean;
}

/** Sends every response: through the server transactions, or statelessly where a request has none. */
export class Responder {
  readonly table: ServerTransactions<Served>;
  readonly #edge: EdgeContext;
  readonly #transports: Transports;
  readonly #alarm = new Alarm(() => this.#perform(this.table.advance(performance.now())));

  constructor(edge: EdgeContext, transports: Transports) {
    this.#edge = edge;
    this.#transports = transports;
    this.table = new ServerTransactions(edge.timers, [server]);
  }

  get full(): boolean {
    return this.table.size >= this.#edge.settings.sipMaxTransactions;
  }

  open(request: SipRequest, flow: Flow, withinDialog: boolean): Served {
    const hop = responseHop(flow, request.via);
    const served = {
      hop,
      callId: request.callId,
      withinDialog,
      tag: this.#plainTag(request),
      stale: false,
      onlyMd5: readsOnlyMd5(request),
    };
    this.table.open(request, served, isReliable(flow), performance.now());
    this.#alarm.set(this.table.deadline);
    return served;
  }

  /** Deals with a retransmission, and returns its transaction. */
  absorb(request: SipRequest): ServerTransaction<Served> | undefined {
    const effects = this.table.absorb(request, performance.now());
    if (!effects) return undefined;
    this.#edge.metrics.retransmission("in");
    this.#perform(effects);
    return this.table.find(request);
  }

  acknowledge(ack: SipRequest): { readonly accepted: boolean } | undefined {
    const acknowledged = this.table.acknowledge(ack, performance.now());
    this.#alarm.set(this.table.deadline);
    return acknowledged;
  }

  /** Answers within the request's transaction, if that is still unanswered. */
  respond(request: SipRequest, answer: Answer): void {
    const held = this.table.find(request);
    if (!held || held.answered) return;
    const response = createResponse(
      request,
      answer.status,
      responseInit(answer, held.context.tag, this.#edge.settings.domain),
    );
    this.#note(request.method, request.callId, answer);
    this.#perform(this.table.respond(response, performance.now()));
  }

  /**
   * Answers someone who is not known: once, keeping nothing, so that strangers can neither fill the table nor have a
   * third party flooded (RFC 3261 26.3.2.4). Only a request that has had its 100 needs its transaction.
   */
  respondOnce(request: SipRequest, flow: Flow, answer: Answer, tag: string = this.#plainTag(request)): void {
    this.table.release(request);
    if (this.table.find(request)) {
      this.respond(request, answer);
      return;
    }
    const response = createResponse(request, answer.status, responseInit(answer, tag, this.#edge.settings.domain));
    this.#note(request.method, request.callId, answer);
    this.#transports.send(responseHop(flow, request.via), serialise(response));
  }

  /** `via` is its top Via, which it must have for a response to be of any use. */
  refuseMalformed(request: Malformed, via: string, flow: Flow): void {
    const answer = refusal(request.status, request.detail);
    const init = responseInit(answer, this.#edge.seals.plainTag(via), this.#edge.settings.domain);
    this.#note(request.method ?? "", request.headers.get("call-id"), answer);
    this.#transports.send(responseHop(flow, parseVia(via)), refuseMalformed(request, init));
  }

  stop(): void {
    this.#alarm.stop();
  }

  #plainTag(request: SipRequest): string {
    return tagOf(request.to) ?? this.#edge.seals.plainTag(serverKey(request));
  }

  #note(method: string, callId: string | undefined, { status, warning }: Answer): void {
    this.#edge.metrics.response("out", method, status, warning?.code);
    this.#edge.log.debug({ callId, method, status, warning: warning?.text }, "responding");
  }

  #perform(effects: readonly ServerTransactionEffect<Served>[]): void {
    const { metrics, log } = this.#edge;
    for (const effect of effects) {
      const { hop, callId } = effect.context;
      if (effect.kind === "send") {
        if (effect.retransmission) metrics.retransmission("out");
        this.#transports.send(hop, effect.bytes);
      } else {
        // The aggregate has its own deadline for an ACK, and this edge need not be the one that gets it.
        metrics.timeout(effect.kind === "unacknowledged" ? "ack" : "answer");
        log.info({ callId, remote: hop.flow.remote }, `a transaction ended ${effect.kind}`);
      }
    }
    this.#alarm.set(this.table.deadline);
  }
}
