import { encodeText, type Frame } from "@talkburst/sip";
import { Alarm, now } from "../alarm.ts";
import type { SipConnection } from "../network.ts";
import { randomBytes } from "../random.ts";
import type { Settings } from "../settings.ts";
import { bindingRequest, readBindingAnswer, TRANSACTION_ID_BYTES } from "./stun.ts";

/** The registrar keeps the flow, and its first hop answers keep-alives (RFC 5626 4.2.1). */
export interface Outbound {
  /** Flow-Timer: the server gives up on a flow that is silent for longer. */
  readonly flowSeconds: number | undefined;
}

type State =
  | { readonly name: "resting" | "pinged" }
  | { readonly name: "binding"; readonly request: Uint8Array; readonly gapMs: number; readonly until: number };

/** RFC 5626 4.4.1: a ping, and its ten seconds in round trips (T1). A STUN answer is given as long. */
const PING = encodeText("\r\n\r\n");
const PONG_ROUND_TRIPS = 20;

/** Keeps one connection open through a NAT, and notices when it no longer leads to the server (RFC 5626 4.4). */
export class KeepAlive {
  readonly #connection: SipConnection;
  readonly #timers: Settings["timers"];
  readonly #fail: (cause: Error) => void;
  readonly #alarm = new Alarm(() => this.#wake());
  #state: State = { name: "resting" };
  #outbound: Outbound | undefined;
  /** Without outbound, only then does a missing pong say anything. */
  #serverPongs = false;
  #mapped: string | undefined;

  constructor(connection: SipConnection, timers: Settings["timers"], fail: (cause: Error) => void) {
    this.#connection = connection;
    this.#timers = timers;
    this.#fail = fail;
    this.#rest();
  }

  get outbound(): boolean {
    return this.#outbound !== undefined;
  }

  /** Follows the answer to a REGISTER. */
  adopt(outbound: Outbound | undefined): void {
    const before = this.#outbound;
    this.#outbound = outbound;
    if (this.outbound === (before !== undefined) && outbound?.flowSeconds === before?.flowSeconds) return;
    // The address to compare with must be the one that has just been registered.
    if (this.#usesStun) this.#probe();
    else this.#rest();
  }

  /** On a stream, anything that comes is as good as a pong. */
  heard(frames: readonly Frame[]): void {
    // The framer reads every second pong as a ping.
    this.#serverPongs ||= frames.every(({ kind }) => kind === "ping");
    if (this.#state.name === "pinged") this.#rest();
  }

  /** RFC 5626 4.4.2. */
  heardStun(bytes: Uint8Array): void {
    const answer = this.#state.name === "binding" ? readBindingAnswer(bytes, this.#state.request) : undefined;
    if (!answer) return;
    if (!answer.ok) this.#fail(new Error("the server refused a keep-alive"));
    else if (answer.mapped !== (this.#mapped ?? answer.mapped)) this.#fail(new Error("the NAT has another address"));
    else {
      this.#mapped = answer.mapped;
      this.#rest();
    }
  }

  stop(): void {
    this.#alarm.clear();
  }

  get #usesStun(): boolean {
    return this.outbound && !this.#connection.reliable;
  }

  /** RFC 5626 4.4.1: at random, from 80 to 100 per cent of Flow-Timer. */
  #rest(): void {
    const flowMs = (this.#outbound?.flowSeconds ?? Infinity) * (800 + 200 * Math.random());
    this.#state = { name: "resting" };
    this.#alarm.set(now() + Math.min(this.#timers.keepAliveMs, flowMs));
  }

  #wake(): void {
    const state = this.#state;
    if (state.name === "resting") this.#probe();
    else if (state.name === "binding" && now() < state.until) this.#bind({ ...state, gapMs: 2 * state.gapMs });
    else this.#fail(new Error("the server did not answer a keep-alive"));
  }

  #probe(): void {
    const { roundTripMs } = this.#timers;
    const until = now() + PONG_ROUND_TRIPS * roundTripMs;
    if (this.#usesStun) {
      const request = bindingRequest(randomBytes(TRANSACTION_ID_BYTES));
      this.#bind({ name: "binding", request, gapMs: roundTripMs, until });
      return;
    }
    this.#connection.send(PING);
    if (this.#connection.reliable && (this.outbound || this.#serverPongs)) {
      this.#state = { name: "pinged" };
      this.#alarm.set(until);
    } else this.#rest();
  }

  /** RFC 5389 7.2.1: the same request, at gaps that double. */
  #bind(state: Extract<State, { name: "binding" }>): void {
    this.#state = state;
    this.#connection.send(state.request);
    this.#alarm.set(Math.min(now() + state.gapMs, state.until));
  }
}
