/**
 * Session control sees in the fleet that this relay drains, moves its channels and legs, and closes those. All that is left to do
 * here is to go on relaying until that is done, or until there is nowhere to move them to.
 */
export class Drain {
  readonly #isOver: () => boolean;
  readonly #waiting: (() => void)[] = [];

  constructor(isOver: () => boolean) {
    this.#isOver = isOver;
  }

  wait(): Promise<void> {
    return new Promise((resolve) => {
      this.#waiting.push(resolve);
      this.check();
    });
  }

  check(): void {
    if (this.#waiting.length > 0 && this.#isOver()) this.end();
  }

  end(): void {
    for (const resolve of this.#waiting.splice(0)) resolve();
  }
}
