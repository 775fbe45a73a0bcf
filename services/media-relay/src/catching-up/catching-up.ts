import type { Endpoint } from "@talkburst/contracts/call";
import type { Membership, Seat as NamedSeat, OpeningPlace } from "@talkburst/contracts/relay";
import type { OpeningDropCause } from "../counters.ts";
import type { Usher } from "../sessions/roll.ts";
import type { Participant } from "../sessions/seating.ts";
import type { Session, SessionParts } from "../sessions/session.ts";
import type { Turn } from "../sessions/talk-gate.ts";
import type { Ticking } from "../ticker.ts";
import { Fetch } from "./fetch.ts";
import { Latecomers } from "./latecomers.ts";
import { Opening } from "./opening.ts";
import { type Exchange, encodeExchange, pageOf } from "./pages.ts";

/** How long an opening outlasts its invitations: the last invitee has yet to latch, or its relay to fetch. */
const LINGER_MS = 5000;
/** After so long without a tick the relay was paused, and its listeners may have gone on elsewhere. */
const PAUSE_MS = 2000;

type Phase =
  | { readonly state: "unasked" }
  | { readonly state: "open"; readonly opening: Opening; readonly fetch: Fetch; linger?: NodeJS.Timeout }
  /** Nobody else may begin, and only what the cohorts have still to hear is kept. */
  | { readonly state: "closing"; readonly opening: Opening }
  | { readonly state: "over" };

function isLate({ catchesUp, mayCatchUp }: NamedSeat): boolean {
  return catchesUp === true || mayCatchUp === true;
}

/** The buffering of RFC 4964 for one session: it keeps the opening for as long as somebody may need it. */
export class CatchingUp implements Usher, Ticking {
  readonly latecomers: Latecomers;
  readonly #session: Session;
  readonly #parts: SessionParts;
  #phase: Phase = { state: "unasked" };
  #tickedAt: number | undefined;

  constructor(session: Session, parts: SessionParts) {
    this.#session = session;
    this.#parts = parts;
    this.latecomers = new Latecomers(session, parts.path, parts.counters);
  }

  /** Before the seats of that membership are taken. */
  setMembership({ keepsOpening, seats, peers }: Membership, now: number): void {
    if (this.#phase.state === "unasked" && this.#parts.longestOpeningMs > 0 && (keepsOpening || seats.some(isLate))) {
      const opening = new Opening(this.#parts.allowance);
      const ask = (peer: Endpoint, value: OpeningPlace): void => this.#send(peer, { $case: "ask", value });
      this.#phase = { state: "open", opening, fetch: new Fetch(opening, peers.length === 0, ask) };
    }
    const phase = this.#phase;
    if (phase.state !== "open") return;
    if (keepsOpening) {
      clearTimeout(phase.linger);
      phase.linger = undefined;
    } else phase.linger ??= setTimeout(() => this.#close(performance.now()), LINGER_MS).unref();
    if (this.latecomers.places.length === 0) phase.fetch.from(peers, now);
    if (phase.fetch.state === "fetching") this.#parts.ticker.add(this);
  }

  /** Only one that is new here may begin, so a new floor makes nobody hear the opening again. */
  named(participant: Participant, seat: NamedSeat, isNew: boolean): void {
    if (isNew && isLate(seat) && this.#phase.state === "open") this.latecomers.admit(participant);
    else if (isNew) {
      if (seat.catchesUp && this.#phase.state !== "unasked") this.#parts.counters.catchUps.missed++;
      this.#session.live.add(participant);
    }
    this.latecomers.decide(participant, seat);
  }

  left(participant: Participant): void {
    this.latecomers.forget(participant);
    participant.playout?.remove(participant);
  }

  /** After the seats of a membership have been taken. */
  seatsTaken(now: number): void {
    this.latecomers.reviewWaiting(this.#isAnythingMissed, now);
    if (this.latecomers.needsTicks) this.#parts.ticker.add(this);
  }

  legChanged(participant: Participant, now: number): void {
    if (!this.#isBehind(participant)) return;
    if (this.latecomers.review(participant, this.#isAnythingMissed, now)) this.#parts.ticker.add(this);
  }

  /** It asks for the floor, or has it. */
  skip(participant: Participant | undefined): void {
    if (participant && this.#isBehind(participant)) this.latecomers.skip(participant);
  }

  keepGate(turn: Turn, herald: Uint8Array | undefined, now: number): void {
    if (!("opening" in this.#phase)) return;
    this.#phase.opening.announce(turn, herald);
    this.#holdToLimits(now);
  }

  /** Call it after the live listeners have been sent the packet, since it may add to them. */
  keepRtp(turn: Turn, confined: boolean, packet: Buffer, now: number): void {
    if (!("opening" in this.#phase)) return;
    this.#phase.opening.keep(turn, { at: now, confined, packet });
    this.#holdToLimits(now);
  }

  exchange(peer: Endpoint, { $case, value }: Exchange, now: number): void {
    const phase = this.#phase;
    if ($case === "ask") this.#answer(peer, value, now);
    else if (phase.state === "open") {
      phase.fetch.take(peer, value, now);
      this.#holdToLimits(now);
      this.#settleFetch(now);
    }
  }

  tick(now: number): void {
    if (now - (this.#tickedAt ?? now) > PAUSE_MS) this.drop("paused");
    this.#tickedAt = now;
    this.latecomers.advance(now);
    if (this.#phase.state === "open") this.#phase.fetch.tick(now);
    this.#settleFetch(now);
    this.#trim();
    const isFetching = this.#phase.state === "open" && this.#phase.fetch.state === "fetching";
    if (!isFetching && !this.latecomers.needsTicks) this.#stopTicking();
  }

  /** All go live at once. */
  drop(cause: OpeningDropCause): void {
    if (!("opening" in this.#phase)) return;
    this.#parts.counters.droppedOpenings[cause]++;
    this.latecomers.releaseWaiting("missed");
    this.latecomers.releaseCohorts();
    this.end();
  }

  end(): void {
    const phase = this.#phase;
    if (phase.state === "open") clearTimeout(phase.linger);
    if ("opening" in phase) phase.opening.forgetBefore([]);
    this.#phase = { state: "over" };
    this.#stopTicking();
  }

  get #isAnythingMissed(): boolean {
    const phase = this.#phase;
    return phase.state === "open" && (phase.opening.hasSpeech || phase.fetch.state === "fetching");
  }

  #isBehind({ playout, seats }: Participant): boolean {
    return playout !== this.#session.live && seats.length > 0;
  }

  #settleFetch(now: number): void {
    const phase = this.#phase;
    if (phase.state !== "open") return;
    if (phase.fetch.state === "lost") this.drop("not_fetched");
    else if (phase.fetch.state === "fetching") return;
    else if (phase.opening.hasSpeech) this.latecomers.gatherIfDue(phase.opening, now);
    else this.latecomers.reviewWaiting(false, now);
  }

  #holdToLimits(now: number): void {
    const { allowance, longestOpeningMs, counters } = this.#parts;
    if (allowance.bytes > allowance.limit) this.drop("no_memory");
    else if (this.#phase.state === "open" && this.#phase.opening.lengthMs > longestOpeningMs) {
      counters.droppedOpenings.too_long++;
      this.#close(now);
    }
  }

  /** Those who have begun, or could, lose nothing by it. */
  #close(now: number): void {
    if (this.#phase.state !== "open") return;
    const { opening, fetch, linger } = this.#phase;
    clearTimeout(linger);
    if (fetch.state === "done") this.latecomers.gatherAll(opening, now);
    this.latecomers.releaseWaiting(opening.hasSpeech ? "missed" : undefined);
    this.#phase = { state: "closing", opening };
    this.#trim();
  }

  #trim(): void {
    if (this.#phase.state !== "closing") return;
    const { places } = this.latecomers;
    if (places.length > 0) this.#phase.opening.forgetBefore(places);
    else this.end();
  }

  #stopTicking(): void {
    this.#parts.ticker.remove(this);
    this.#tickedAt = undefined;
  }

  #answer(peer: Endpoint, asked: OpeningPlace, now: number): void {
    const phase = this.#phase;
    if (phase.state !== "open") {
      this.#send(peer, { $case: "page", value: { asked, keeping: "KEEPING_NOTHING" } });
      return;
    }
    const keeping = phase.fetch.isWhole ? "KEEPING_WHOLE" : "KEEPING_PART";
    this.#send(peer, { $case: "page", value: { asked, keeping, ...pageOf(phase.opening, asked, now) } });
  }

  #send(peer: Endpoint, exchange: Exchange): void {
    const { path, trunk } = this.#parts;
    path.prepare([{ socket: trunk, ...peer }], this.#session.dscp).send(encodeExchange(this.#session.tag, exchange));
  }
}
