import type { Inbox } from "@talkburst/contracts";
import { NonceUse, NonceUseReply, Stray, StrayReply } from "@talkburst/contracts/edge";
import type { EdgeCommand } from "@talkburst/contracts/signalling";
import { type SipMessage, serialise } from "@talkburst/sip";
import type { EdgeContext } from "../edge-context.ts";
import { edgeName } from "../identity/seals.ts";

export const strayInbox: Inbox<Stray, StrayReply> = { name: "edge-strays", request: Stray, reply: StrayReply };
export const nonceInbox: Inbox<NonceUse, NonceUseReply> = {
  name: "edge-nonces",
  request: NonceUse,
  reply: NonceUseReply,
};

/** A dead edge is known at once. This bounds the wait for a frozen one, until the fleet has noticed. */
const PEER_TIMEOUT_MS = 500;
const MAX_OPEN_OFFERS = 5000;

/** The other edges. None of these calls rejects: an edge that does not answer holds nothing. */
export class Peers {
  readonly #edge: EdgeContext;
  #openOffers = 0;

  constructor(edge: EdgeContext) {
    this.#edge = edge;
  }

  /** Resolves to the reply of the edge that settled it. `likely` is the name of one to ask before the others. */
  offerMessage(message: SipMessage, likely?: string): Promise<StrayReply | undefined> {
    return this.#offer(() => ({ kind: { $case: "message", value: serialise(message) } }), likely);
  }

  offerCommand(command: EdgeCommand): Promise<StrayReply | undefined> {
    return this.#offer(() => ({ kind: { $case: "command", value: command } }));
  }

  async useNonce(issuer: string, use: NonceUse): Promise<boolean> {
    const id = this.#others().find((other) => edgeName(other) === issuer);
    return id !== undefined && (await this.#ask(nonceInbox, id, use))?.fresh === true;
  }

  async #offer(write: () => Stray, likely?: string): Promise<StrayReply | undefined> {
    const others = this.#others();
    if (others.length === 0 || this.#openOffers >= MAX_OPEN_OFFERS) return undefined;
    const stray = write();
    const first = others.filter((id) => edgeName(id) === likely);
    const rest = others.filter((id) => edgeName(id) !== likely);
    this.#openOffers++;
    const reply = (await this.#firstToSettle(first, stray)) ?? (await this.#firstToSettle(rest, stray));
    this.#openOffers--;
    this.#edge.metrics.stray(reply !== undefined);
    return reply;
  }

  #firstToSettle(ids: readonly string[], stray: Stray): Promise<StrayReply | undefined> {
    return new Promise((resolve) => {
      const asked = ids.map(async (id) => {
        const reply = await this.#ask(strayInbox, id, stray);
        if (reply?.settled) resolve(reply);
      });
      void Promise.all(asked).then(() => resolve(undefined));
    });
  }

  #ask<Request, Reply>(inbox: Inbox<Request, Reply>, id: string, request: Request): Promise<Reply | undefined> {
    return this.#edge.bus.ask(inbox, id, request, PEER_TIMEOUT_MS).catch(() => undefined);
  }

  #others(): string[] {
    const { fleet, id } = this.#edge;
    return fleet.members("sip-edge").flatMap((member) => (member.id === id ? [] : member.id));
  }
}
