import { clientKey, type SipRequest, type Timers, transactionTimeout } from "@talkburst/sip";
import { LRUCache } from "lru-cache";
import type { Requester, Sent } from "../transactions/requester.ts";

const MAX_STOPGAPS = 50_000;

/**
 * Requests on the UDP flows of gone edges that this edge sends, and that have had no response. No edge may have heard
 * the client yet, so its next keep-alive can still show that another edge has to send them.
 */
export class Stopgaps {
  readonly #unanswered: LRUCache<string, true>;
  #yielding = false;

  constructor(timers: Timers) {
    this.#unanswered = new LRUCache({ max: MAX_STOPGAPS, ttl: transactionTimeout(timers) });
  }

  start(requester: Requester, request: SipRequest, sent: Sent): void {
    const settle = (): void => this.keep(request);
    const failed = (status: 408 | 503, cause: string): void => {
      settle();
      if (!this.#yielding) requester.fail(request, sent, status, cause);
    };
    this.#unanswered.set(clientKey(request), true);
    requester.start(request, { ...sent, watcher: { heard: settle, failed } });
  }

  has(request: SipRequest): boolean {
    return this.#unanswered.has(clientKey(request));
  }

  /** Its transaction stays at this edge. */
  keep(request: SipRequest): void {
    this.#unanswered.delete(clientKey(request));
  }

  /** Another edge has begun its transaction anew, so the end of this one is no news for the aggregate. */
  yield(requester: Requester, request: SipRequest): void {
    this.#yielding = true;
    requester.abandon(request);
    this.#yielding = false;
  }
}
