import { type Tag, tagOf } from "../packets/trunk.ts";

/** The distinguished participants of a 1-many-1 session, on all of its relays. They alone hear an ordinary talker. */
export class Circle {
  /** From 1 to 65535. Relays compare it, and play nothing of an ordinary talker's while they disagree. */
  readonly digest: number;
  readonly #members: ReadonlySet<Tag>;

  constructor(distinguished: readonly string[]) {
    this.#members = new Set(distinguished.map(tagOf));
    this.digest = 1 + Number([...this.#members].reduce((sum, tag) => sum + tag, 0n) % 0xffffn);
  }

  has(participant: Tag): boolean {
    return this.#members.has(participant);
  }
}
