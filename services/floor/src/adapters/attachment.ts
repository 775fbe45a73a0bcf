import type { Attached, Congestion, Delivery, Gate, Membership, Notice } from "@talkburst/contracts/relay";
import type { Audience, Seating, SessionTraits } from "../arbitration/effects.ts";
import type { Relays, RelayUser } from "./relays.ts";

export type SessionNotice = Exclude<Notice["kind"], { $case: "attached" | "congestion" } | undefined>;

export interface AttachmentListener {
  onNotice(notice: SessionNotice): void;
  /** The relay has its membership again, and needs the rest. */
  onRelayBack(relay: string): void;
  /** The session is congested while any of its relays has no room for it. */
  onCongestion(congestion: Congestion): void;
}

/** One session, in one epoch, on all of its relays. */
export class Attachment implements RelayUser {
  readonly sessionId: string;
  readonly epoch: number;
  /** Some relay has taken this epoch for the session's highest. */
  wasAccepted = false;
  readonly #relays: Relays;
  readonly #listener: AttachmentListener;
  #seating: Seating = new Map();
  #traits: SessionTraits = {};
  /** The relays that have no room for the session. */
  readonly #congested = new Set<string>();
  #wasCongested = false;
  /** By participant. */
  #relaysOf = new Map<string, string[]>();
  /** By relay, the membership that it has, as text. */
  readonly #sent = new Map<string, string>();
  /** By relay, during a take-over. */
  #reports: Map<string, Attached> | undefined;
  #holdsMembership = false;
  #onProgress: (() => void) | undefined;
  #gate: Gate | undefined;

  constructor(sessionId: string, epoch: number, relays: Relays, listener: AttachmentListener) {
    this.sessionId = sessionId;
    this.epoch = epoch;
    this.#relays = relays;
    this.#listener = listener;
  }

  /** Some relay would tell us if we were superseded. */
  get isConnected(): boolean {
    return this.#relayIds.some((relay) => this.#relays.isUp(relay));
  }

  get isCongested(): boolean {
    return this.#congested.size > 0;
  }

  get #relayIds(): string[] {
    return [...this.#seating.keys()];
  }

  /** Fences the earlier epochs out and returns the gates that they left, of the relays that answer in time. */
  async takeOver(seating: Seating, traits: SessionTraits, patienceMs: number): Promise<Attached[]> {
    const relays = this.#relays;
    // A membership that lacked a peer's trunk would cut the talker off from that peer's listeners.
    this.#holdsMembership = true;
    this.seat(seating, [], traits);
    await this.#until(patienceMs, (relay) => relays.isUp(relay) || relays.isGone(relay));

    const reports = new Map<string, Attached>();
    this.#reports = reports;
    this.#holdsMembership = false;
    this.#sendMemberships();
    await this.#until(patienceMs, (relay) => reports.has(relay) || !relays.isUp(relay));
    this.#reports = undefined;
    return [...reports.values()];
  }

  seat(seating: Seating, vacated: readonly string[], traits: SessionTraits): void {
    for (const relay of new Set([...this.#relayIds, ...vacated])) {
      if (seating.has(relay)) continue;
      this.#relays.detach(relay, this);
      this.#sent.delete(relay);
      this.#congested.delete(relay);
    }
    this.#seating = seating;
    this.#traits = traits;
    this.#relaysOf = new Map();
    for (const [relay, seats] of seating) {
      this.#relays.use(relay, this);
      for (const { participant } of seats) {
        const known = this.#relaysOf.get(participant) ?? [];
        if (!known.includes(relay)) this.#relaysOf.set(participant, [...known, relay]);
      }
    }
    this.#sendMemberships();
    // Without a relay the session may be over, and otherwise nobody in it can ask for the floor.
    if (seating.size > 0) this.#reportCongestion();
  }

  setGate(gate: Gate): void {
    this.#gate = gate;
    for (const relay of this.#seating.keys()) this.#relays.send(relay, this, { $case: "gate", value: gate });
  }

  /** Changes nothing, but a relay that has a higher epoch answers it. */
  repeatGate(): void {
    if (this.#gate) this.setGate(this.#gate);
  }

  deliver(
    message: Pick<Delivery, "packet" | "grants" | "tellsState">,
    { participants, everyone, relay: only }: Audience,
  ): void {
    const named = new Map<string, string[]>(everyone ? this.#relayIds.map((relay) => [relay, []]) : []);
    for (const participant of participants) {
      for (const relay of this.#relaysOf.get(participant) ?? []) {
        const here = named.get(relay) ?? [];
        here.push(participant);
        named.set(relay, here);
      }
    }
    for (const [relay, here] of named) {
      if (only !== undefined && relay !== only) continue;
      this.#relays.send(relay, this, { $case: "deliver", value: { ...message, participants: here, everyone } });
    }
  }

  /** The relay that took the request times it, by its own clock. */
  reportDecided(participant: string): void {
    for (const relay of this.#relaysOf.get(participant) ?? []) {
      this.#relays.send(relay, this, { $case: "decided", value: participant });
    }
  }

  /** Sends and hears nothing more. The relays keep the session as it is, for its next floor. */
  forsake(): void {
    for (const relay of this.#seating.keys()) this.#relays.forsake(relay, this);
    this.#seating = new Map();
    this.#onProgress?.();
  }

  onRelayUp(relay: string, ordersLost: boolean): void {
    if (ordersLost) this.#sent.delete(relay);
    this.#sendMemberships();
    if (ordersLost) this.#listener.onRelayBack(relay);
    this.#onProgress?.();
  }

  /** A relay that has died must not keep the others silent. One that lives sheds without us, and tells us again. */
  onRelayDown(relay: string): void {
    this.#noteCongestion(relay, { congested: false });
  }

  onNotice(relay: string, notice: Notice["kind"]): void {
    if (notice?.$case === "attached") {
      this.wasAccepted = true;
      if (notice.value.gate) this.#reports?.set(relay, notice.value);
      this.#noteCongestion(relay, { congested: notice.value.congested ?? false });
      this.#onProgress?.();
    } else if (notice?.$case === "congestion") this.#noteCongestion(relay, notice.value);
    else if (notice) this.#listener.onNotice(notice);
  }

  #noteCongestion(relay: string, { congested, refusedTurn }: Congestion): void {
    if (congested) this.#congested.add(relay);
    else this.#congested.delete(relay);
    this.#reportCongestion(refusedTurn);
  }

  #reportCongestion(refusedTurn?: number): void {
    const congested = this.isCongested;
    if (congested === this.#wasCongested && refusedTurn === undefined) return;
    this.#wasCongested = congested;
    this.#listener.onCongestion({ congested, refusedTurn });
  }

  #sendMemberships(): void {
    if (this.#holdsMembership) return;
    const { channel: assigned, ...traits } = this.#traits;
    for (const [relay, seats] of this.#seating) {
      const peers = this.#relayIds.flatMap((peer) => (peer === relay ? [] : (this.#relays.trunkOf(peer) ?? [])));
      const channel = assigned && { channel: assigned.channel, sendsChannel: assigned.relay === relay };
      const membership: Membership = { seats, peers, ...traits, ...channel };
      const text = JSON.stringify(membership);
      if (this.#sent.get(relay) === text) continue;
      this.#sent.set(relay, text);
      this.#relays.send(relay, this, { $case: "membership", value: membership });
    }
  }

  /** Waits until something holds for every relay, but no longer than the limit. */
  async #until(limitMs: number, holds: (relay: string) => boolean): Promise<void> {
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve) => {
      // If we were the slow one, the answer is in our socket: the immediate lets it be read first.
      timer = setTimeout(() => setImmediate(resolve), limitMs);
      this.#onProgress = (): void => {
        if (this.#relayIds.every(holds)) resolve();
      };
      this.#onProgress();
    });
    clearTimeout(timer);
    this.#onProgress = undefined;
  }
}
