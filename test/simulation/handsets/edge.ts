import { edgeInbox, participating } from "@talkburst/contracts";
import type { Content, EdgeCommand, Flow, ReplyPath, Request, Respond, Signal } from "@talkburst/contracts/signalling";
import { type Bus, Lanes } from "@talkburst/runtime";
import { tagged } from "../../../services/session-control/src/tagged.ts";
import type { Network } from "../world/network.ts";
import type { World } from "../world/world.ts";

const T1_MS = 500;
export const TRANSACTION_MS = 64 * T1_MS;

export type Answer = (status: number, content?: Partial<Content>, unconfirmed?: boolean) => void;

export interface Client {
  onRequest(request: Request, answer: Answer): void;
  onCancel(request: Request): void;
}

/** A request of the server's. */
interface Outgoing {
  final?: () => void;
  isProceeding: boolean;
  cancel: "no" | "wanted" | "sent";
}

export function contentOf(content: Partial<Content> = {}): Content {
  return { contacts: [], recordRoute: [], supported: [], allow: [], anonymous: false, ...content };
}

/** What an edge does for its clients, without SIP's syntax: transactions, retransmission and 408. It never fails. */
export class Edge {
  readonly clients = new Map<string, Client>();
  readonly #world: World;
  readonly #network: Network;
  readonly #bus: Bus;
  readonly #lanes = new Lanes(Infinity, Infinity);
  readonly #incoming = new Map<string, (response: Respond) => void>();
  readonly #outgoing = new Map<string, Outgoing>();

  constructor(world: World, network: Network, bus: Bus) {
    this.#world = world;
    this.#network = network;
    this.#bus = bus;
    bus.serve(edgeInbox, (command) => {
      this.#obey(command);
      return {};
    });
  }

  /** Opens a transaction for a client's request. `onResponse` gets all that session control says in it, repeats too. */
  replyPath(flow: Flow, onResponse: (response: Respond) => void): ReplyPath {
    const transaction = `t${this.#incoming.size}`;
    this.#incoming.set(transaction, onResponse);
    return { transaction, flow, head: new Uint8Array() };
  }

  /** Within a call, signals go up in order. Each is tried for as long as a transaction lives. */
  signal(user: string, callId: string, kind: Signal["kind"]): Promise<void> {
    return this.#lanes.force(callId, async () => {
      await this.#world.sleep(this.#airTime());
      await this.#bus
        .command(participating, user, { kind: tagged("signal", { kind }) }, TRANSACTION_MS)
        .catch(() => this.#world.count("signal undelivered"));
    });
  }

  /** A datagram that is lost is sent again (RFC 3261 17.1.2.2). */
  #airTime(): number {
    let time = this.#world.chance.between(5, 60);
    for (let pause = T1_MS; pause <= 4 * T1_MS && this.#world.chance.odds(this.#network.weather.loss); pause *= 2)
      time += pause;
    return time;
  }

  #obey({ kind }: EdgeCommand): void {
    if (kind?.$case === "respond") this.#incoming.get(kind.value.reply.transaction)?.(kind.value);
    else if (kind?.value.method === "ACK") this.#toClient(kind.value, () => undefined);
    else if (kind) this.#request(kind.value, kind.$case === "cancel");
  }

  #toClient(request: Request, answer: Answer): void {
    this.#world.after(this.#airTime(), () => this.clients.get(request.user)?.onRequest(request, answer));
  }

  #request(request: Request, cancels: boolean): void {
    const name = `${request.dialogId} ${request.method} ${request.cseq}`;
    const outgoing = this.#outgoing.get(name) ?? this.#begin(request);
    this.#outgoing.set(name, outgoing);
    outgoing.final?.();
    if (cancels && outgoing.cancel === "no") outgoing.cancel = "wanted";
    this.#cancelIfDue(request, outgoing);
  }

  #begin(request: Request): Outgoing {
    const { user, dialogId, method, cseq, callId, from, to, flow } = request;
    const outgoing: Outgoing = { isProceeding: false, cancel: "no" };
    const answer: Answer = (status, content, unconfirmed = false) => {
      const response = { dialogId, method, cseq, status, callId, from, to, toTag: "theirs", flow, unconfirmed };
      const report = (): void =>
        void this.signal(user, callId, tagged("response", { ...response, content: contentOf(content) }));
      if (status >= 200) outgoing.final ??= report;
      if (status > 100) (outgoing.final ?? report)();
      outgoing.isProceeding = true;
      this.#cancelIfDue(request, outgoing);
    };
    this.#toClient(request, answer);
    this.#world.after(TRANSACTION_MS, () => {
      if (outgoing.isProceeding) return;
      this.#world.count("request timed out");
      answer(408);
    });
    return outgoing;
  }

  /** RFC 3261 9.1. */
  #cancelIfDue(request: Request, outgoing: Outgoing): void {
    if (outgoing.cancel !== "wanted" || !outgoing.isProceeding || outgoing.final) return;
    outgoing.cancel = "sent";
    this.#world.after(this.#airTime(), () => this.clients.get(request.user)?.onCancel(request));
  }
}
