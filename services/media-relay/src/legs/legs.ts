import type { CallSignal, LegCommand, LegReply, PutLeg, RemoteMedia } from "@talkburst/contracts/relay";
import { type Logger, Tombstones } from "@talkburst/runtime";
import type { Counters } from "../counters.ts";
import type { Ears } from "../ears/ears.ts";
import { MAX_PACKET_BYTES } from "../packets/rtp.ts";
import { checkPhone, PhoneLine, type PhoneLineParts } from "../phone-lines/phone-line.ts";
import { claimOf } from "../ports/claim.ts";
import type { PortPool } from "../ports/port-pool.ts";
import { type Site, type Sites, sameSite } from "../ports/sites.ts";
import { Standing, type StandingParts } from "../standing/standing.ts";
import { negotiate, UNREACHABLE } from "./latching.ts";
import { Leg, type Lodging } from "./leg.ts";
import { CHANNELS, Refused, type Terms, termsOf } from "./terms.ts";

const MAX_LEGS = 50_000;
/** Less than the second for which the asker waits. */
const SEAT_WAIT_MS = 800;
const CLOSED: LegReply = { kind: { $case: "closed", value: true } };

interface LegParts extends StandingParts, PhoneLineParts {
  /** The open legs by id, for this class to fill. */
  readonly open: Map<string, Leg>;
  readonly pool: PortPool;
  readonly ears: Ears;
  readonly sites: Sites;
  readonly packetRate: number;
  readonly counters: Counters;
  readonly log: Logger;
  /** That leg has opened, changed or closed. */
  changed(id: string, now: number): void;
}

/** Opens, changes and closes legs for the Participating Function. */
export class Legs {
  readonly #parts: LegParts;
  readonly #closed = new Tombstones<true>();

  constructor(parts: LegParts) {
    this.#parts = parts;
  }

  obey({ kind }: LegCommand, now: number): LegReply | Promise<LegReply> {
    if (!kind) return { kind: { $case: "refused", value: "The relay does not know this command" } };
    if (kind.$case === "close") return this.#close(kind.value, now);
    if (kind.$case === "awaitSeat") return this.#await(kind.value, ({ seat }) => seat !== undefined);
    if (kind.$case === "awaitLive") return this.#await(kind.value, ({ isLive }) => isLive);
    if (kind.$case === "signal") return this.#signal(kind.value, now);
    const { id, callId, sessionId } = kind.value;
    if (this.#closed.get(id)) return CLOSED;
    try {
      return { kind: { $case: "opened", value: this.#put(kind.value, now).pair.ports } };
    } catch (error) {
      if (!(error instanceof Refused)) throw error;
      this.#parts.counters.refusedPuts++;
      this.#parts.log.warn({ callId, sessionId, leg: id, cause: error.message }, "refused a leg");
      return { kind: { $case: "refused", value: error.message } };
    }
  }

  #put(put: PutLeg, now: number): Leg {
    const { open, pool, packetRate, log } = this.#parts;
    const { id, version, user, callId, sessionId } = put;
    const known = open.get(id);
    if (known && version <= known.label.version) return known;
    if (!known && open.size >= MAX_LEGS) throw new Refused("The relay has as many legs as it takes");

    if (put.ear?.id === "") throw new Refused("The ear has no id");
    const terms = termsOf(put);
    checkPhone(terms.remote);
    const site = this.#siteFor(terms, put.signallingLocalAddress, known);
    const lodging = (known && stay(known, terms, site)) ?? this.#lodge(id, terms, site);
    const label = { id, version, user, callId, sessionId };
    known?.relodge(lodging);
    const leg = known ?? new Leg(label, lodging, pool, packetRate);
    leg.label = label;
    leg.tuning = terms.remote?.phone ? undefined : put.tuning;
    this.#setStanding(leg, put);
    this.#parts.ears.fit(leg, put.ear);
    this.#setPhone(leg, terms.remote);
    open.set(id, leg);

    const fields = { callId, sessionId, leg: id };
    if (!known) log.info({ ...fields, user }, "opened a leg");
    log.debug({ ...fields, version, ports: leg.pair.ports, latches: leg.latches }, "put a leg");
    if (CHANNELS.some((channel) => leg.latches[channel].state === "declared" && !leg.destination(channel))) {
      log.warn(fields, "the SDP names a port of this relay; nothing will be sent there");
    }
    this.#parts.changed(id, now);
    return leg;
  }

  #setStanding(leg: Leg, { standing, sessionId }: PutLeg): void {
    if (!standing) leg.standing?.abandon("it is no longer a standing leg");
    leg.standing = standing ? (leg.standing ?? new Standing(leg, this.#parts)) : undefined;
    if (sessionId !== "") leg.standing?.name(sessionId);
  }

  #setPhone(leg: Leg, remote: RemoteMedia | undefined): void {
    if (!remote?.phone) {
      leg.phone?.close();
      leg.phone = undefined;
    } else if (leg.phone) leg.phone.change(remote);
    else leg.phone = new PhoneLine(leg, remote, this.#parts);
  }

  async #signal(signal: CallSignal, now: number): Promise<LegReply> {
    const { leg: id, packet } = signal;
    const standing = this.#parts.open.get(id)?.standing;
    if (!standing) throw new Error(`no standing leg ${id} is open`);
    if (packet.length === 0 || packet.length > MAX_PACKET_BYTES) {
      throw new Error(`a signal must have 1 to ${MAX_PACKET_BYTES} bytes`);
    }
    const acknowledged = standing.signal(signal, now);
    this.#parts.changed(id, now);
    return { kind: { $case: "acknowledged", value: await acknowledged } };
  }

  async #await(id: string, isPlaced: (leg: Leg) => boolean): Promise<LegReply> {
    const leg = this.#parts.open.get(id);
    if (!leg) throw new Error(`the leg ${id} is not open`);
    if (!isPlaced(leg)) await placingOf(leg, isPlaced);
    return { kind: { $case: "seated", value: true } };
  }

  #close(id: string, now: number): LegReply {
    this.#closed.set(id, true, now);
    const leg = this.#parts.open.get(id);
    if (!leg) return CLOSED;
    this.#parts.open.delete(id);
    leg.standing?.abandon("it has been closed");
    this.#parts.ears.fit(leg, undefined);
    this.#setPhone(leg, undefined);
    leg.leave();
    this.#parts.log.debug({ callId: leg.label.callId, sessionId: leg.label.sessionId, leg: id }, "closed a leg");
    this.#parts.changed(id, now);
    return CLOSED;
  }

  /** A client that has not moved keeps its site, whichever edge its SIP reaches now. */
  #siteFor({ family, signallingAddress }: Terms, reached: string, known: Leg | undefined): Site {
    if (known?.terms.family === family && known.terms.signallingAddress === signallingAddress) return known.pair.site;
    const site = this.#parts.sites.choose(family, reached);
    if (!site) throw new Refused(`The relay has no ${family} media address`);
    return site;
  }

  #lodge(id: string, terms: Terms, site: Site): Lodging {
    for (const need of needsOf(terms)) {
      const pair = this.#parts.pool.find(site, id, need.claim);
      if (pair) return { ...need, pair };
    }
    throw new Refused("No media port is free");
  }
}

function placingOf(leg: Leg, isPlaced: (leg: Leg) => boolean): Promise<void> {
  return new Promise((resolve, reject) => {
    const limit = setTimeout(() => {
      stopListening();
      const { id } = leg.label;
      reject(new Error(leg.seat ? `the leg ${id} is still catching up` : `no floor has seated the leg ${id} yet`));
    }, SEAT_WAIT_MS).unref();
    const stopListening = leg.onPlaceChanged(() => {
      if (!isPlaced(leg)) return;
      stopListening();
      clearTimeout(limit);
      resolve();
    });
  });
}

/** What a leg asks of a pair, best first. Until its SDP is known it can do without latching, and share more widely. */
function needsOf(terms: Terms): Omit<Lodging, "pair">[] {
  const choices = terms.remote || terms.vouched ? [negotiate(terms)] : [negotiate(terms), UNREACHABLE];
  return choices.map((latches) => ({ terms, latches, claim: claimOf({ terms, latches }) }));
}

function stay(leg: Leg, terms: Terms, site: Site): Lodging | undefined {
  const { pair } = leg;
  const need = needsOf(terms).find(({ claim }) => pair.claims.admits(leg.label.id, claim));
  if (!need || !sameSite(pair.site, site)) return undefined;
  return { ...need, pair, latches: need.latches === UNREACHABLE ? UNREACHABLE : negotiate(terms, leg) };
}
