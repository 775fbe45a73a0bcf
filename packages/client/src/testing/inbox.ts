/** Collects what arrives, for a test to wait on. */
export class Inbox<Item> {
  /** Everything that came, taken or not. */
  readonly all: Item[] = [];
  readonly #untaken: Item[] = [];
  readonly #takers = new Set<() => void>();

  put(item: Item): void {
    this.all.push(item);
    this.#untaken.push(item);
    for (const tryAgain of this.#takers) tryAgain();
  }

  /** The first item that fits and has not been taken. */
  take(fits: (item: Item) => boolean = (): boolean => true): Promise<Item> {
    return new Promise((resolve) => {
      const tryAgain = (): void => {
        const at = this.#untaken.findIndex(fits);
        if (at < 0) return;
        this.#takers.delete(tryAgain);
        resolve(this.#untaken.splice(at, 1)[0] as Item);
      };
      this.#takers.add(tryAgain);
      tryAgain();
    });
  }
}
