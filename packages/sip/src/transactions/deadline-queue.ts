/** Something that waits in a queue. Both fields belong to the queue. */
export interface Waiting {
  deadline: number;
  /** Its place in the heap, or -1. */
  slot: number;
}

/** A binary heap whose items know their place, so that moving or removing one leaves no garbage behind. */
export class DeadlineQueue<Item extends Waiting> {
  readonly #heap: Item[] = [];

  get first(): Item | undefined {
    return this.#heap[0];
  }

  set(item: Item, deadline: number): void {
    item.deadline = deadline;
    this.#settle(item, item.slot < 0 ? this.#heap.length : item.slot);
  }

  delete(item: Item): void {
    if (item.slot < 0) return;
    const last = this.#heap.pop();
    if (last && last !== item) this.#settle(last, item.slot);
    item.slot = -1;
  }

  /** Moves the item up or down from `start` to where it belongs. */
  #settle(item: Item, start: number): void {
    const heap = this.#heap;
    let slot = start;
    while (slot > 0) {
      const parent = heap[(slot - 1) >> 1];
      if (!parent || parent.deadline <= item.deadline) break;
      slot = this.#put(parent, slot);
    }
    for (;;) {
      const left = heap[2 * slot + 1];
      const right = heap[2 * slot + 2];
      const child = left && right && right.deadline < left.deadline ? right : left;
      if (!child || child.deadline >= item.deadline) break;
      slot = this.#put(child, slot);
    }
    this.#put(item, slot);
  }

  /** Returns the slot that the item leaves. */
  #put(item: Item, slot: number): number {
    const left = item.slot;
    this.#heap[slot] = item;
    item.slot = slot;
    return left;
  }
}
