import type { Endpoint } from "@talkburst/contracts/call";
import type { Order } from "@talkburst/contracts/relay";
import { spokenAt, talkerOf } from "../handsets/radio.ts";
import type { World } from "../world/world.ts";

interface Grant {
  readonly sessionId: string;
  readonly epoch: number;
  readonly turn: number;
  readonly talker: string;
  readonly at: number;
  /** The relays that the order has reached. */
  readonly reached: Set<string>;
}

function compare(one: Grant, other: Grant): number {
  return one.epoch - other.epoch || one.turn - other.turn;
}

/**
 * Never two talkers: what a relay sends to a listener is speech that a floor has granted, in the order of those grants.
 * Once a listener has heard one talker, an earlier one, or one that a replaced floor has named, is not heard again.
 */
export class OneTalker {
  readonly #world: World;
  /** By talker, in order. */
  readonly #grants = new Map<string, Grant[]>();
  /** By relay and listener. */
  readonly #lastHeard = new Map<string, Grant>();
  /** By session and relay, the highest epoch that has arrived. */
  readonly #epochs = new Map<string, number>();

  constructor(world: World) {
    this.#world = world;
  }

  /** A floor gives an order. */
  ordered(order: Order): void {
    const { sessionId, epoch, kind } = order;
    if (kind?.$case !== "gate" || kind.value.talker === undefined || this.#grantIn(order)) return;
    const { turn, talker } = kind.value;
    const grant = { sessionId, epoch, turn, talker, at: this.#world.now, reached: new Set<string>() };
    this.#grants.set(talker, [...(this.#grants.get(talker) ?? []), grant].sort(compare));
  }

  arrived(relay: string, order: Order): void {
    const { sessionId, epoch, kind } = order;
    const highest = this.#epochs.get(`${sessionId} ${relay}`) ?? 0;
    this.#epochs.set(`${sessionId} ${relay}`, Math.max(epoch, highest));
    this.#world.note(`takes the order of ${sessionId} epoch ${epoch}`, kind);
    if (epoch < highest) this.#world.count("order of a replaced floor");
    else this.#grantIn(order)?.reached.add(relay);
    if (kind?.$case === "membership" && kind.value.peers.length > 0) this.#world.count("session spans relays");
  }

  /** A relay sends speech to a listener. */
  played(relay: string, { address, port }: Endpoint, packet: Uint8Array): void {
    const talker = talkerOf(packet);
    const ear = `${address}:${port} through ${relay}`;
    const last = this.#lastHeard.get(ear);
    const possible = (this.#grants.get(talker) ?? []).filter(
      (grant) => !last || (grant.sessionId === last.sessionId && compare(grant, last) >= 0),
    );
    // One that catches up hears what was said under a grant long before the latest.
    const grant = possible.findLast(({ reached, at }) => reached.has(relay) && at <= spokenAt(packet)) ?? possible[0];
    if (grant) {
      if (last && last.talker !== talker) this.#world.count("talker changed");
      this.#lastHeard.set(ear, grant);
      return;
    }
    const other = last ? `after ${last.talker}, who has turn ${last.turn} of epoch ${last.epoch}` : "without a grant";
    this.#world.violate("never two talkers", `${ear} hears ${talker} ${other}`);
  }

  #grantIn({ epoch, kind }: Order): Grant | undefined {
    if (kind?.$case !== "gate") return undefined;
    const { talker = "", turn } = kind.value;
    return this.#grants.get(talker)?.find((grant) => grant.epoch === epoch && grant.turn === turn);
  }
}
