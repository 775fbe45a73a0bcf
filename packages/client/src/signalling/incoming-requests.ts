import {
  type Contents,
  createResponse,
  formatNameAddress,
  formatWarning,
  HeaderFields,
  type Malformed,
  refuseMalformed,
  type ServerTransactionEffect,
  ServerTransactions,
  type SipRequest,
  serialise,
  type Timers,
  tagOf,
} from "@talkburst/sip";
import { Alarm, now } from "../alarm.ts";
import { randomToken } from "../random.ts";
import { PRODUCT } from "./poc-headers.ts";

/** A request that waits for its response. */
export interface IncomingRequest {
  readonly request: SipRequest;
  /** The To tag of its responses. */
  readonly localTag: string;
  /** `toName` replaces the display name of the To header. */
  respond(status: number, contents?: Contents, toName?: string): void;
  /** A CANCEL came before the final response. */
  onCancel?: () => void;
  /** The ACK of its 2xx came, or never will. */
  onAck?: (ack: SipRequest | undefined) => void;
}

/** Beyond this, a request gets 503. Over UDP each lingers for 32 seconds. */
const MAX_TRANSACTIONS = 4096;

/** A refusal that says why. */
export function because(text: string): Contents {
  return { headers: [["Warning", formatWarning({ code: 399, agent: "client", text })]] };
}

/** The request with another display name in its To, and only the headers that a response echoes. */
function renamed(request: SipRequest, displayName: string): SipRequest {
  const to = { ...request.to, displayName };
  const echoed = request.headers.copy("Via", "From", "Call-ID", "CSeq", "Record-Route");
  return { ...request, to, headers: HeaderFields.of([...echoed, ["To", formatNameAddress(to)]]) };
}

/** The server transactions of the client: it passes on each new request once, and deals with ACK and CANCEL. */
export class IncomingRequests {
  readonly #transactions: ServerTransactions<IncomingRequest>;
  readonly #send: (bytes: Uint8Array) => void;
  readonly #serve: (incoming: IncomingRequest) => void;
  readonly #alarm = new Alarm(() => this.#perform(this.#transactions.advance(now())));
  #closed = false;

  constructor(timers: Timers, send: (bytes: Uint8Array) => void, serve: (incoming: IncomingRequest) => void) {
    this.#transactions = new ServerTransactions(timers);
    this.#send = send;
    this.#serve = serve;
  }

  receive(request: SipRequest, reliable: boolean): void {
    if (request.method === "ACK") {
      const acknowledged = this.#transactions.acknowledge(request, now());
      this.#perform([]);
      if (acknowledged?.accepted) acknowledged.context.onAck?.(request);
      return;
    }
    const repeated = this.#transactions.absorb(request, now());
    if (repeated) this.#perform(repeated);
    else if (this.#transactions.size < MAX_TRANSACTIONS) this.#open(request, reliable);
    else this.#send(serialise(createResponse(request, 503, { toTag: randomToken() })));
  }

  refuse(malformed: Malformed): void {
    if (malformed.method === undefined || malformed.method === "ACK" || !malformed.headers.get("via")) return;
    this.#send(refuseMalformed(malformed, { toTag: randomToken(), ...because(malformed.detail) }));
  }

  close(): void {
    this.#closed = true;
    this.#alarm.clear();
  }

  #open(request: SipRequest, reliable: boolean): void {
    const cancelled = request.method === "CANCEL" ? this.#transactions.find(request, "INVITE") : undefined;
    const toTag = tagOf(request.to) ?? cancelled?.context.localTag ?? randomToken();
    const incoming: IncomingRequest = {
      request,
      localTag: toTag,
      respond: (status, { headers = [], body } = {}, toName = undefined) => {
        const echoed = toName === undefined ? request : renamed(request, toName);
        const response = createResponse(echoed, status, { toTag, headers: [["Server", PRODUCT], ...headers], body });
        this.#perform(this.#transactions.respond(response, now()));
      },
    };
    this.#transactions.open(request, incoming, reliable, now());
    this.#perform([]);
    if (request.method !== "CANCEL") {
      this.#serve(incoming);
      return;
    }
    // RFC 3261 9.2.
    incoming.respond(cancelled ? 200 : 481);
    if (cancelled && !cancelled.answered) cancelled.context.onCancel?.();
  }

  #perform(effects: readonly ServerTransactionEffect<IncomingRequest>[]): void {
    if (this.#closed) return;
    this.#alarm.set(this.#transactions.deadline);
    for (const effect of effects) {
      if (effect.kind === "send") this.#send(effect.bytes);
      else if (effect.kind === "unanswered") effect.context.onCancel?.();
      else if (effect.accepted) effect.context.onAck?.(undefined);
    }
  }
}
