import type { Logger } from "@talkburst/runtime";
import { LRUCache } from "lru-cache";
import { nameOf, type Target } from "./targets.ts";

const MAX_REMEMBERED = 4096;
/** For a server that only a route names, and that nothing probes. */
const MEMORY_MS = 30_000;

/** The servers of the core that have failed. They are still tried, after all the others. */
export class Health {
  readonly #log: Logger;
  readonly #downUntil = new LRUCache<string, number>({ max: MAX_REMEMBERED });
  #probed: ReadonlySet<string> = new Set();

  constructor(log: Logger) {
    this.#log = log;
  }

  /** These stay down until they answer. */
  probe(targets: readonly Target[]): void {
    this.#probed = new Set(targets.map(nameOf));
  }

  isProbed(target: Target): boolean {
    return this.#probed.has(nameOf(target));
  }

  isDown(target: Target): boolean {
    const until = this.#downUntil.get(nameOf(target));
    return until !== undefined && (this.isProbed(target) || until > performance.now());
  }

  failed(target: Target, cause: string): void {
    if (!this.isDown(target)) this.#log.warn({ target: nameOf(target), cause }, "a server of the core is down");
    this.#downUntil.set(nameOf(target), performance.now() + MEMORY_MS);
  }

  answered(target: Target): void {
    if (this.#downUntil.delete(nameOf(target)))
      this.#log.info({ target: nameOf(target) }, "a server of the core is back");
  }
}
