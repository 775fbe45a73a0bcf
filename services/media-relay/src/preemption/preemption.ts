import type { Logger } from "@talkburst/runtime";
import type { Counters } from "../counters.ts";
import type { Tag } from "../packets/trunk.ts";
import { Admission, type Verdict } from "./admission.ts";
import { Capacity } from "./capacity.ts";
import type { Share } from "./share.ts";

const REVIEW_MS = 250;

/** Totals since the process began. */
export interface Vitals {
  readonly idleMs: number;
  readonly overflowed: number;
}

interface PreemptionParts {
  readonly budget: number;
  readonly counters: Counters;
  readonly log: Logger;
  vitals(): Vitals;
}

/** Carries out what admission decides. It has a timer only while somebody talks or something is left to recover. */
export class Preemption {
  readonly #parts: PreemptionParts;
  readonly #shares = new Set<Share>();
  readonly #admission: Admission<Share>;
  readonly #capacity: Capacity;
  #timer: NodeJS.Timeout | undefined;

  constructor(parts: PreemptionParts) {
    this.#parts = parts;
    this.#admission = new Admission(parts.budget);
    this.#capacity = new Capacity(parts.budget, REVIEW_MS);
  }

  get capacity(): number {
    return this.#capacity.perSecond;
  }

  get congested(): Share[] {
    return [...this.#shares].filter((share) => this.isCongested(share));
  }

  isCongested(share: Share): boolean {
    return this.#admission.isBarred(share);
  }

  add(share: Share): void {
    this.#shares.add(share);
  }

  remove(share: Share): void {
    this.#shares.delete(share);
    this.#admission.forget(share);
  }

  /** Call it before the first packet of the new talker is relayed. */
  talkerChanged(share: Share, talker: Tag | undefined, now: number): void {
    share.setTalker(talker, now);
    if (talker === undefined) {
      this.#admission.end(share);
      return;
    }
    this.#carryOut(this.#admission.begin(share, now));
    this.#timer ??= this.#watch(now);
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  #watch(start: number): NodeJS.Timeout {
    const { vitals, log } = this.#parts;
    let last = { at: start, ...vitals() };
    return setInterval(() => {
      const [before, capacity, now] = [last, this.capacity, performance.now()];
      last = { at: now, ...vitals() };
      let carried = 0;
      for (const share of this.#shares) carried += share.sample(now);
      const isBehind = this.#capacity.observe({
        elapsedMs: now - before.at,
        idleMs: last.idleMs - before.idleMs,
        overflowed: last.overflowed - before.overflowed,
        carried,
      });
      if (isBehind) for (const { rate } of this.#shares) rate.believeLatest();
      if (this.capacity < capacity) log.warn({ capacity: this.capacity }, "fell behind, and carries fewer packets");
      this.#carryOut(this.#admission.review(this.#shares, this.capacity, now));
      if (this.#admission.isIdle && !this.#capacity.isReduced) this.stop();
    }, REVIEW_MS).unref();
  }

  #carryOut(verdicts: readonly Verdict<Share>[]): void {
    const { counters, log } = this.#parts;
    for (const { session: share, kind } of verdicts) {
      if (kind === "refused" || kind === "shed") {
        share.muted = share.talker;
        counters.shedBursts[share.profile]++;
        log.debug({ sessionId: share.holder.id, profile: share.profile, verdict: kind }, "shed a talk burst");
      }
      share.holder.congestionChanged(kind !== "reopened", kind === "refused");
    }
  }
}
