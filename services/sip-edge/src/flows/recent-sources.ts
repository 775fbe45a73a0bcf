import type { Endpoint } from "@talkburst/contracts/call";
import { LRUCache } from "lru-cache";

const MAX_SOURCES = 200_000;
/** Linux tracks a silent UDP flow for 120 s, and older kernels for this long. */
export const SOURCE_LIFETIME_MS = 180_000;

/** When this edge last had a datagram from each source. The one that has been silent longest makes room. */
export class RecentSources {
  readonly #heardAt: LRUCache<string, number>;

  constructor(max: number = MAX_SOURCES) {
    // With `max` the cache would take all of its memory at once.
    this.#heardAt = new LRUCache({ maxSize: max, sizeCalculation: (): number => 1 });
  }

  heard(source: Endpoint, now: number): void {
    this.#heardAt.set(keyOf(source), now);
  }

  /** In milliseconds. Undefined for a source that is not remembered. */
  silenceOf(source: Endpoint, now: number): number | undefined {
    const silence = now - (this.#heardAt.peek(keyOf(source)) ?? Number.NEGATIVE_INFINITY);
    return silence <= SOURCE_LIFETIME_MS ? silence : undefined;
  }
}

function keyOf({ address, port }: Endpoint): string {
  return `${address} ${port}`;
}
