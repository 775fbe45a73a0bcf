import type { Request } from "@talkburst/contracts/signalling";
import { createResponse, transactionTimeout } from "@talkburst/sip";
import { LRUCache } from "lru-cache";
import type { EdgeContext } from "../edge-context.ts";
import { type Requester, sentFor } from "../transactions/requester.ts";
import { writeRequest } from "../translation/requests.ts";
import { Health } from "./health.ts";
import { type Attempt, Hunt, type HuntParts } from "./hunt.ts";
import { Locator } from "./locator.ts";
import { type NextHop, NextHops } from "./next-hops.ts";
import { OutboundProxy } from "./outbound-proxy.ts";
import { nameOf } from "./targets.ts";

const MAX_REMEMBERED_ANSWERS = 50_000;

function keyOf({ user, dialogId, cseq, method }: Request): string {
  return `${user} ${dialogId} ${cseq} ${method}`;
}

/** Sends the requests for which a core has more than one server, or another than that of their flow. */
export class Router {
  readonly proxy: OutboundProxy | undefined;
  readonly #parts: HuntParts;
  readonly #nextHops: NextHops;
  /** A hunt is a promise while its servers are looked up. */
  readonly #hunts = new Map<string, Promise<Hunt | undefined>>();
  /** The aggregate repeats its command until it has heard of the answer. */
  readonly #answered: LRUCache<string, true>;

  constructor(edge: EdgeContext, requester: Requester) {
    const [locator, health] = [new Locator(edge), new Health(edge.log)];
    const uri = edge.settings.outboundProxy;
    this.proxy = uri && new OutboundProxy(edge, uri, locator.whereabouts(uri), health, requester);
    this.#parts = { edge, requester, health };
    this.#nextHops = new NextHops(edge, locator, health, this.proxy);
    this.#answered = new LRUCache({ max: MAX_REMEMBERED_ANSWERS, ttl: transactionTimeout(edge.timers) });
    // Their transactions are forgotten after a pause.
    edge.pulse.onWake(() => this.#forsake());
  }

  /** How many servers of the outbound proxy are in each state. Undefined without one. */
  get proxyTargets(): { up: number; down: number } | undefined {
    const targets = this.proxy?.targets;
    const down = targets?.filter((target) => this.#parts.health.isDown(target)).length ?? 0;
    return targets && { up: targets.length - down, down };
  }

  routes(command: Request): boolean {
    return this.knows(command) || this.#nextHops.apply(command);
  }

  knows(command: Request): boolean {
    return this.#hunts.has(keyOf(command)) || this.#answered.has(keyOf(command));
  }

  send(command: Request): void {
    if (this.knows(command)) return;
    if (command.method === "ACK") {
      void this.#withBest(command, ({ request, sent }) => this.#parts.requester.acknowledge(request, sent.hop));
      return;
    }
    const key = keyOf(command);
    const hunt: Promise<Hunt | undefined> = this.#withHops(command, (hops) =>
      this.#hunts.get(key) === hunt ? this.#hunt(command, hops) : undefined,
    );
    this.#hunts.set(key, hunt);
  }

  /** An INVITE that is not here was a dead edge's, which most likely sent it to the server that is best now. */
  cancel(invite: Request): void {
    if (this.knows(invite)) void this.#hunts.get(keyOf(invite))?.then((hunt) => hunt?.cancel());
    else void this.#withBest(invite, ({ request, sent }) => this.#cancelOrphan(request, sent));
  }

  stop(): void {
    this.proxy?.stop();
    this.#forsake();
  }

  #cancelOrphan(request: Attempt["request"], sent: Attempt["sent"]): void {
    const { requester } = this.#parts;
    const report = (status: number): void =>
      requester.report(createResponse(request, status), sent.hop.flow, sent.dialog);
    const heard = ({ status }: { status: number }): void => (status >= 300 ? report(status) : undefined);
    requester.cancel(request, { ...sent, watcher: { heard, failed: report } });
  }

  #hunt(command: Request, hops: readonly NextHop[]): Hunt {
    const { edge, requester } = this.#parts;
    const key = keyOf(command);
    const hunt = new Hunt(this.#parts, this.#attempts(command, hops), (answered) => {
      this.#hunts.delete(key);
      if (answered) this.#answered.set(key, true);
    });
    if (hunt.advance()) return hunt;
    this.#hunts.delete(key);
    const { request, hop } = writeRequest(command, command.method, edge);
    requester.fail(request, sentFor(command, hop), 503, "the outbound proxy has no address");
    return hunt;
  }

  *#attempts(command: Request, hops: readonly NextHop[]): Generator<Attempt> {
    for (const { target, hop, route } of hops) {
      // The branch names the edge of the command's flow, whichever edge writes it.
      const routed = { ...command, route: [...route], flow: { ...hop.flow, edge: command.flow.edge } };
      const { request } = writeRequest(routed, command.method, this.#parts.edge, nameOf(target));
      yield { target, request, sent: sentFor(command, hop) };
    }
  }

  #withBest(command: Request, use: (attempt: Attempt) => void): Promise<void> {
    return this.#withHops(command, (hops) => {
      for (const attempt of this.#attempts(command, hops.slice(0, 1))) use(attempt);
    });
  }

  async #withHops<T>(command: Request, use: (hops: readonly NextHop[]) => T): Promise<T | undefined> {
    try {
      return use(await this.#nextHops.of(command));
    } catch (error) {
      this.#hunts.delete(keyOf(command));
      this.#parts.edge.metrics.dropped("internal-error");
      this.#parts.edge.log.error({ err: error, callId: command.callId }, "could not route a request");
      return undefined;
    }
  }

  #forsake(): void {
    for (const hunt of this.#hunts.values()) void hunt.then((each) => each?.forsake());
    this.#hunts.clear();
  }
}
