import { createResponse, type SipRequest, type SipResponse } from "@talkburst/sip";
import type { EdgeContext } from "../edge-context.ts";
import type { Requester, Sent } from "../transactions/requester.ts";
import type { Health } from "./health.ts";
import { SLOW_ANSWER } from "./outbound-proxy.ts";
import { nameOf, type Target } from "./targets.ts";

/** One request as it goes to one server: a transaction of its own (RFC 3263 4.3). */
export interface Attempt {
  readonly target: Target;
  readonly request: SipRequest;
  readonly sent: Sent;
}

export interface HuntParts {
  readonly edge: EdgeContext;
  readonly requester: Requester;
  readonly health: Health;
}

/**
 * Tries the servers of a core in turn, until one gives a final response other than 503. One that is silent may only be
 * slow, so its transaction goes on beside the next, as in a fork; the first outcome cancels the rest.
 */
export class Hunt {
  readonly #parts: HuntParts;
  readonly #untried: Iterator<Attempt>;
  /** Those that have no final response, with whether they have had any. */
  readonly #open = new Map<Attempt, boolean>();
  readonly #ended: (answered: boolean) => void;
  #state: "hunting" | "cancelled" | "over" = "hunting";
  #silence: NodeJS.Timeout | undefined;

  /** `ended` is told whether a server has answered. */
  constructor(parts: HuntParts, attempts: Iterator<Attempt>, ended: (answered: boolean) => void) {
    this.#parts = parts;
    this.#untried = attempts;
    this.#ended = ended;
  }

  /** Starts the next attempt. False when there is none. */
  advance(): boolean {
    const { edge, requester } = this.#parts;
    const next = this.#state === "hunting" ? this.#untried.next() : undefined;
    if (!next || next.done) return false;
    const attempt = next.value;
    const { request, sent } = attempt;
    const patience = edge.settings.proxyTimeout * (request.method === "INVITE" ? 1 : SLOW_ANSWER);
    clearTimeout(this.#silence);
    this.#silence = setTimeout(() => this.#takeSilence(attempt), patience).unref();
    this.#open.set(attempt, false);
    const watcher = {
      heard: (response: SipResponse): void => this.#hear(attempt, response),
      failed: (status: number, cause: string): void => this.#fail(attempt, createResponse(request, status), cause),
      // A server that comes back must not be given a call that is long answered.
      isMuted: (): boolean => this.#state === "over" && this.#open.get(attempt) === false,
    };
    requester.start(request, { ...sent, watcher });
    return true;
  }

  cancel(): void {
    if (this.#state === "hunting") this.#state = "cancelled";
    for (const { request } of [...this.#open.keys()]) {
      if (request.method === "INVITE") this.#parts.requester.cancelHeld(request);
      else this.#parts.requester.abandon(request);
    }
  }

  /** It says and sends nothing more. */
  forsake(): void {
    this.#state = "over";
    clearTimeout(this.#silence);
  }

  #takeSilence(attempt: Attempt): void {
    const { health } = this.#parts;
    if (this.#open.get(attempt) !== false) return;
    // A request that gets no 100 may be waiting for a slow client, so a probe is the better judge.
    if (attempt.request.method === "INVITE" || !health.isProbed(attempt.target))
      health.failed(attempt.target, "timeout");
    this.#failOver(attempt, "timeout");
  }

  #hear(attempt: Attempt, response: SipResponse): void {
    const { status } = response;
    if (status === 503) {
      this.#fail(attempt, response, "503");
      return;
    }
    this.#parts.health.answered(attempt.target);
    if (status < 200) this.#open.set(attempt, true);
    else this.#open.delete(attempt);
    // RFC 3261 8.2.2.2: the client has had this request by another server, and answers it there.
    const merged = status === 482 && [...this.#open.values()].includes(true);
    if (status >= 200 && !merged) this.#end(attempt, response, true);
  }

  #fail(attempt: Attempt, response: SipResponse, cause: string): void {
    const heard = this.#open.get(attempt);
    this.#open.delete(attempt);
    if (this.#state === "over") return;
    if (cause === "503" || cause === "transport" || (cause === "timeout" && !heard))
      this.#parts.health.failed(attempt.target, cause);
    if (cause !== "too many transactions" && this.#failOver(attempt, cause)) return;
    if (![...this.#open.values()].includes(true)) this.#end(attempt, response, cause === "503");
  }

  #failOver({ request, target }: Attempt, cause: string): boolean {
    if ([...this.#open.values()].includes(true) || !this.advance()) return false;
    this.#parts.edge.metrics.failover(cause);
    this.#parts.edge.log.debug({ callId: request.callId, target: nameOf(target), cause }, "failed over");
    return true;
  }

  /** A 2xx is told to the aggregate by whichever edge it reaches. A failure is told here, once it is the outcome. */
  #end({ sent }: Attempt, response: SipResponse, answered: boolean): void {
    if (this.#state === "over") return;
    this.forsake();
    this.cancel();
    if (response.status >= 300) this.#parts.requester.report(response, sent.hop.flow, sent.dialog);
    this.#ended(answered);
  }
}
