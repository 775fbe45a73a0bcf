import {
  type ClientTransactionEffect,
  ClientTransactions,
  clientKey,
  createRequest,
  createVia,
  defaultTimers,
  type Frame,
  formatHostPort,
  formatSipUri,
  type HeaderField,
  magicCookie,
  type RequestInit,
  type SipRequest,
  type SipResponse,
  serialise,
} from "@talkburst/sip";
import { Alarm, now } from "../alarm.ts";
import { ClientError } from "../api/errors.ts";
import type { Network } from "../network.ts";
import { randomToken } from "../random.ts";
import type { Settings } from "../settings.ts";
import { Authenticator } from "./authenticator.ts";
import { Flow, type FlowListener, type Origin } from "./flow.ts";
import { type IncomingRequest, IncomingRequests } from "./incoming-requests.ts";
import type { Outbound } from "./keep-alive.ts";
import { PRODUCT } from "./poc-headers.ts";

/** A request without its Via and credentials. */
export type Draft = Omit<RequestInit, "via">;

export interface OutgoingRequest {
  /** Called for each attempt, which needs a new CSeq. */
  draft(): Draft;
  provisional?(response: SipResponse): void;
  /** Each 2xx to an INVITE, before any later message: repeats too, and those that come after it was given up. */
  accepted?(response: SipResponse, invite: SipRequest): void;
  /** Cancels an INVITE. */
  readonly signal?: AbortSignal;
}

export interface UserAgentListener extends Omit<FlowListener, "received"> {
  requested(incoming: IncomingRequest): void;
}

interface Attempt {
  readonly request: SipRequest;
  readonly outgoing: OutgoingRequest;
  resolve(response: SipResponse): void;
  reject(error: ClientError): void;
}

/** Enough for a proxy and a server to challenge, and for a nonce to go stale. */
const MAX_ATTEMPTS = 5;

/** Sends requests with their credentials, and takes those of the server (RFC 3261 8). */
export class UserAgent {
  readonly #settings: Settings;
  readonly #flow: Flow;
  readonly #authenticator: Authenticator;
  readonly #transactions: ClientTransactions<Attempt>;
  readonly #incoming: IncomingRequests;
  readonly #unanswered = new Set<Attempt>();
  readonly #alarm = new Alarm(() => this.#perform(this.#transactions.advance(now())));
  #origin: Origin | undefined;
  #closed = false;

  constructor(settings: Settings, network: Network, listener: UserAgentListener) {
    const timers = { ...defaultTimers, t1: settings.timers.roundTripMs, t2: 8 * settings.timers.roundTripMs };
    this.#settings = settings;
    this.#authenticator = new Authenticator(settings.username, settings.password);
    this.#transactions = new ClientTransactions(timers);
    this.#incoming = new IncomingRequests(timers, (bytes) => this.#flow.send(bytes), listener.requested);
    this.#flow = new Flow(settings, network, {
      received: (frame): void => this.#receive(frame),
      lost: (error): void => {
        this.#abandon(error);
        listener.lost(error);
      },
      redialled: listener.redialled,
      restored: listener.restored,
    });
  }

  /** All else needs this to have succeeded. */
  async open(): Promise<void> {
    this.#origin = await this.#flow.open();
  }

  get connected(): boolean {
    return this.#flow.up;
  }

  get localAddress(): string {
    return this.#opened.local.address;
  }

  get advertisedAddress(): string {
    return this.#settings.advertisedAddress ?? this.localAddress;
  }

  /** Of the registration. */
  get contactUri(): string {
    return this.#uriOf(this.#settings.user, false);
  }

  /** RFC 5626 4.3: with `ob`, the requests of a dialog come over the flow that began it. */
  dialogUriOf(user: string): string {
    return this.#uriOf(user, this.#flow.outbound);
  }

  /** Takes what the registrar has said about the flow. */
  adopt(outbound: Outbound | undefined): void {
    this.#flow.adopt(outbound);
  }

  /** The final response, after any challenges. Rejects with a {@link ClientError} when there is none. */
  async request(outgoing: OutgoingRequest): Promise<SipResponse> {
    const answered = new Set<string>();
    for (let attempts = 1; ; attempts++) {
      const response = await this.#attempt(outgoing);
      const again = this.#authenticator.learn(response, answered);
      if (!again || attempts === MAX_ATTEMPTS || outgoing.signal?.aborted) return response;
    }
  }

  /** The ACK of a 2xx has no transaction, and the INVITE's credentials (RFC 3261 13.2.2.4). */
  acknowledge(ack: Draft, invite: SipRequest): void {
    this.#flow.send(serialise(this.#complete(ack, invite.headers.copy("Authorization", "Proxy-Authorization"))));
  }

  close(): void {
    this.#closed = true;
    this.#flow.close();
    this.#incoming.close();
    this.#alarm.clear();
    this.#abandon(new ClientError("closed", "the client is closed"));
  }

  get #opened(): Origin {
    if (!this.#origin) throw new Error("the user agent was used before it was opened");
    return this.#origin;
  }

  #uriOf(user: string, outbound: boolean): string {
    const { transport, local } = this.#opened;
    const parameters = { transport: transport === "udp" ? undefined : transport, ob: outbound ? "" : undefined };
    return formatSipUri({ user, host: this.advertisedAddress, port: local.port, parameters });
  }

  #complete(draft: Draft, credentials: readonly HeaderField[]): SipRequest {
    const { transport, local } = this.#opened;
    const via = createVia(transport, { host: this.advertisedAddress, port: local.port }, magicCookie + randomToken());
    return createRequest({
      ...draft,
      via,
      headers: [
        ...(draft.headers ?? []),
        ...credentials,
        ["Accept-Language", this.#settings.language],
        ["User-Agent", PRODUCT],
      ],
    });
  }

  async #attempt(outgoing: OutgoingRequest): Promise<SipResponse> {
    if (this.#closed) throw new ClientError("closed", "the client is closed");
    const draft = outgoing.draft();
    const request = this.#complete(draft, this.#authenticator.credentials(draft.method, draft.uri, randomToken()));
    const cancel = (): void => this.#perform(this.#transactions.cancel(request, now()));
    outgoing.signal?.addEventListener("abort", cancel);
    try {
      return await new Promise((resolve, reject) => {
        const attempt = { request, outgoing, resolve, reject };
        this.#unanswered.add(attempt);
        this.#perform(this.#transactions.start(request, attempt, this.#opened.reliable, now()));
      });
    } finally {
      outgoing.signal?.removeEventListener("abort", cancel);
    }
  }

  /** An INVITE is cancelled rather than forgotten, since its 2xx may still come over the next connection. */
  #abandon(error: ClientError): void {
    for (const attempt of [...this.#unanswered]) {
      const { request } = attempt;
      this.#unanswered.delete(attempt);
      attempt.reject(error);
      if (request.method === "INVITE") this.#perform(this.#transactions.cancel(request, now()));
      else this.#perform(this.#transactions.transportFailed(clientKey(request), now()));
    }
  }

  #receive(frame: Frame): void {
    if (frame.kind === "response") this.#perform(this.#transactions.receive(frame, now()) ?? []);
    else if (frame.kind === "request") this.#incoming.receive(frame, this.#opened.reliable);
    else if (frame.kind === "malformed") this.#incoming.refuse(frame);
  }

  #perform(effects: readonly ClientTransactionEffect<Attempt>[]): void {
    if (this.#closed) return;
    this.#alarm.set(this.#transactions.deadline);
    for (const effect of effects) {
      const attempt = effect.context;
      if (effect.kind === "send") this.#flow.send(effect.bytes);
      else if (effect.kind === "response") this.#answer(attempt, effect.response);
      else if (this.#unanswered.delete(attempt)) attempt.reject(this.#silence(attempt.request));
    }
  }

  #answer(attempt: Attempt, response: SipResponse): void {
    if (response.status < 200) {
      attempt.outgoing.provisional?.(response);
      return;
    }
    this.#unanswered.delete(attempt);
    if (response.status < 300) attempt.outgoing.accepted?.(response, attempt.request);
    attempt.resolve(response);
  }

  #silence({ method }: SipRequest): ClientError {
    if (!this.#flow.up) return this.#flow.unreachable(new Error(`it did not come back in time for ${method}`));
    return new ClientError("timeout", `${formatHostPort(this.#settings.server)} did not answer ${method}`);
  }
}
