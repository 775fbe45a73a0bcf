/**
 * The counts that have been used of the nonces that one edge issued (RFC 7616 3.4, 5.5). Issuing costs no memory, so
 * only someone who knows a password can add to it.
 */
export class NonceLedger {
  readonly #lifetime: number;
  readonly #capacity: number;
  /** Uses in two generations: the older is dropped whole, which costs nothing per use. */
  #young = new Set<string>();
  #old = new Set<string>();
  #youngSince = -Infinity;
  /** Uses of nonces issued before this may have been forgotten, so those nonces are stale. */
  #horizon = -Infinity;

  constructor(lifetime: number, capacity: number) {
    this.#lifetime = lifetime;
    this.#capacity = capacity;
  }

  /** True once for each count of a nonce that has not expired. */
  use(nonce: string, issuedAt: number, count: number, now: number): boolean {
    if (now - this.#youngSince > this.#lifetime || this.#young.size >= this.#capacity / 2) this.#age(now);
    if (issuedAt <= this.#horizon || now - issuedAt > this.#lifetime) return false;
    const use = `${count} ${nonce}`;
    if (this.#young.has(use) || this.#old.has(use)) return false;
    this.#young.add(use);
    return true;
  }

  #age(now: number): void {
    if (this.#old.size > 0) this.#horizon = this.#youngSince;
    this.#old = this.#young;
    this.#young = new Set();
    this.#youngSince = now;
  }
}
