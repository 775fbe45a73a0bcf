export interface Dated {
  readonly at: number;
  /** Breaks ties. */
  readonly serial: number;
}

function isBefore(one: Dated, other: Dated): boolean {
  return one.at === other.at ? one.serial < other.serial : one.at < other.at;
}

/** A binary heap, earliest first. */
export class Agenda<Entry extends Dated> {
  readonly #heap: Entry[] = [];

  add(entry: Entry): void {
    const heap = this.#heap;
    let index = heap.length;
    while (index > 0) {
      const parent = heap[(index - 1) >> 1];
      if (!parent || isBefore(parent, entry)) break;
      heap[index] = parent;
      index = (index - 1) >> 1;
    }
    heap[index] = entry;
  }

  take(): Entry | undefined {
    const heap = this.#heap;
    const first = heap[0];
    const last = heap.pop();
    if (!last || last === first) return first;
    let index = 0;
    for (let left = heap[1]; left; left = heap[2 * index + 1]) {
      const right = heap[2 * index + 2];
      const child = right && isBefore(right, left) ? right : left;
      if (isBefore(last, child)) break;
      heap[index] = child;
      index = 2 * index + (child === left ? 1 : 2);
    }
    heap[index] = last;
    return first;
  }
}
