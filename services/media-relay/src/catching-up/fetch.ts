import type { Endpoint } from "@talkburst/contracts/call";
import type { OpeningPage, OpeningPlace } from "@talkburst/contracts/relay";
import { sameEndpoint } from "../endpoint.ts";
import type { Opening } from "./opening.ts";
import { mergePage } from "./pages.ts";

const REPEAT_MS = 40;
/** A peer that has not answered for so long is taken for dead. */
const PATIENCE_MS = 1000;

interface Source {
  readonly peer: Endpoint;
  place: OpeningPlace;
  askedAt: number;
  answeredAt: number;
}

/**
 * Completes an opening from the other relays of its session, page by page. All are asked, since only a talker's own
 * relay is sure to have the last packet that it did not send here. It answers only once it does send here.
 */
export class Fetch {
  readonly #opening: Opening;
  readonly #ask: (peer: Endpoint, place: OpeningPlace) => void;
  readonly #met: Endpoint[] = [];
  #sources: Source[] = [];
  #isWhole: boolean;
  #wasDropped = false;

  constructor(opening: Opening, isWhole: boolean, ask: (peer: Endpoint, place: OpeningPlace) => void) {
    this.#opening = opening;
    this.#isWhole = isWhole;
    this.#ask = ask;
  }

  /** The opening reaches back to the first word, or as far as any relay has it. */
  get isWhole(): boolean {
    return this.#isWhole;
  }

  /** It is `lost` if a peer has dropped the opening and none has vouched for it. */
  get state(): "fetching" | "done" | "lost" {
    if (this.#sources.length > 0) return "fetching";
    return this.#wasDropped && !this.#isWhole ? "lost" : "done";
  }

  /** Begins with those that it has not asked yet. */
  from(peers: readonly Endpoint[], now: number): void {
    for (const peer of peers) {
      if (this.#met.some((other) => sameEndpoint(peer, other))) continue;
      const source = { peer, place: { turn: 0, item: 0 }, askedAt: now, answeredAt: now };
      this.#met.push(peer);
      this.#sources.push(source);
      this.#ask(peer, source.place);
    }
  }

  take(peer: Endpoint, { asked, next, keeping, turn }: OpeningPage, now: number): void {
    const source = this.#sources.find((each) => sameEndpoint(each.peer, peer));
    if (!source || asked?.turn !== source.place.turn || asked.item !== source.place.item) return;
    if (turn) mergePage(this.#opening, turn, now);
    if (next) {
      Object.assign(source, { place: next, askedAt: now, answeredAt: now });
      this.#ask(peer, next);
      return;
    }
    this.#isWhole ||= keeping === "KEEPING_WHOLE";
    this.#wasDropped ||= keeping === "KEEPING_NOTHING";
    this.#finish(source);
  }

  tick(now: number): void {
    for (const source of this.#sources) {
      if (now - source.answeredAt > PATIENCE_MS) this.#finish(source);
      else if (now - source.askedAt >= REPEAT_MS) {
        source.askedAt = now;
        this.#ask(source.peer, source.place);
      }
    }
  }

  #finish(source: Source): void {
    this.#sources = this.#sources.filter((other) => other !== source);
    if (this.state === "done") this.#isWhole = true;
  }
}
