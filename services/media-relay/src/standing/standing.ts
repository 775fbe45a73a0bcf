import type { CallSignal } from "@talkburst/contracts/relay";
import { type Ack, Subtype } from "@talkburst/floor-protocol";
import type { PacketPath } from "@talkburst/udp-batch";
import type { Leg } from "../legs/leg.ts";

/** Less than the second for which the asker waits. */
const ACK_WAIT_MS = 800;
/** An Ack that missed its wait answers a repeat (T15, T16) that comes this soon. */
const LATE_ACK_MS = 2000;

interface Wait {
  readonly limit: NodeJS.Timeout;
  resolve(reason: number): void;
  reject(error: Error): void;
}

/** The latest Connect or Disconnect. */
type Exchange = { readonly sessionId: string | undefined } & (
  | { readonly state: "unsent"; readonly packet: Uint8Array; readonly wait: Wait }
  | { readonly state: "sent"; readonly wait: Wait }
  | { readonly state: "overdue" }
  | { readonly state: "answered late"; readonly reason: number; readonly at: number }
);

export interface StandingParts {
  readonly path: PacketPath;
  /** Of a session that this relay has. */
  dscpOf(sessionId: string): number | undefined;
}

/** What the leg of a Pre-established Session has beyond any other: the one session that it may sit in. */
export class Standing {
  /** Absent while it is free. */
  sessionId: string | undefined;
  readonly #leg: Leg;
  readonly #parts: StandingParts;
  #exchange: Exchange | undefined;
  /** Of its last session, which may be gone from this relay by the time of the Disconnect. */
  #dscp = 0;
  /** It has had a seat since its session was named, so a Connect that finds it without one is no repeat. */
  #hasSat = false;

  constructor(leg: Leg, parts: StandingParts) {
    this.#leg = leg;
    this.#parts = parts;
  }

  /** A put names its session. */
  name(sessionId: string): void {
    if (this.#exchange?.state === "unsent" && this.#exchange.sessionId === sessionId) return;
    if (this.#exchange?.sessionId !== sessionId) this.abandon("a put has named another session");
    this.#enter(sessionId);
  }

  seated(dscp: number): void {
    this.#dscp = dscp;
    this.#hasSat = true;
  }

  /** Resolves with the reason in the Ack. Nothing leaves before {@link sendSignal}. */
  signal({ packet, sessionId }: CallSignal, now: number): Promise<number> {
    const earlier = this.#exchange;
    this.abandon("a later signal has taken its place");
    if (sessionId !== this.sessionId) this.#enter(undefined);
    if (earlier?.state === "answered late" && earlier.sessionId === sessionId && now - earlier.at < LATE_ACK_MS) {
      return Promise.resolve(earlier.reason);
    }
    return new Promise((resolve, reject) => {
      const limit = setTimeout(() => this.#expire(), ACK_WAIT_MS).unref();
      this.#exchange = { state: "unsent", sessionId, packet, wait: { limit, resolve, reject } };
    });
  }

  /** Sends the signal that waits, if the client can be reached. Only then does a Connect put the leg in its session. */
  sendSignal(): void {
    const [exchange, leg] = [this.#exchange, this.#leg];
    const destination = exchange?.state === "unsent" && leg.destination("floor");
    if (!destination) return;
    const { sessionId, packet, wait } = exchange;
    if (sessionId !== undefined) this.#dscp = this.#parts.dscpOf(sessionId) ?? 0;
    this.#parts.path.prepare([destination], this.#dscp).send(packet);
    this.#exchange = { state: "sent", sessionId, wait };
    this.#enter(sessionId);
    // A client that missed the first Connect has ignored what followed it.
    if (leg.seat) leg.seat.isOwed = true;
  }

  acknowledged({ subtype, reason }: Ack, now: number): void {
    const exchange = this.#exchange;
    if (!exchange || subtype !== (exchange.sessionId === undefined ? Subtype.disconnect : Subtype.connect)) return;
    if (exchange.state === "overdue") this.#exchange = { ...exchange, state: "answered late", reason, at: now };
    if (exchange.state !== "sent") return;
    clearTimeout(exchange.wait.limit);
    exchange.wait.resolve(reason);
    this.#exchange = undefined;
  }

  /** Ends the exchange, with an error for whoever waits. */
  abandon(cause: string): void {
    const exchange = this.#exchange;
    this.#exchange = undefined;
    if (!exchange || !("wait" in exchange)) return;
    clearTimeout(exchange.wait.limit);
    exchange.wait.reject(new Error(`the leg ${this.#leg.label.id} has no Ack: ${cause}`));
  }

  #expire(): void {
    const exchange = this.#exchange;
    const wasSent = exchange?.state === "sent";
    this.abandon(wasSent ? "its client has not answered" : "its floor port is not known yet");
    if (wasSent) this.#exchange = { state: "overdue", sessionId: exchange.sessionId };
  }

  #enter(sessionId: string | undefined): void {
    const hasLeft = this.#hasSat && !this.#leg.seat;
    if (sessionId === this.sessionId && !hasLeft) return;
    this.sessionId = sessionId;
    this.#hasSat = false;
    this.#leg.unheard = undefined;
  }
}
