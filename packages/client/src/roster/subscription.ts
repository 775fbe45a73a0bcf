import {
  addressOf,
  type Contents,
  formatParameters,
  type ParametersInit,
  type SipRequest,
  type SipResponse,
  tagOf,
} from "@talkburst/sip";
import { Alarm, now } from "../alarm.ts";
import { ClientError } from "../api/errors.ts";
import type { RosterEnding } from "../api/roster.ts";
import { backOffMs, randomToken } from "../random.ts";
import type { Handset } from "../session/handset.ts";
import { Dialog } from "../signalling/dialog.ts";
import { because, type IncomingRequest } from "../signalling/incoming-requests.ts";
import { eventOf, NOTIFY_ROUND_TRIPS, subscriptionStateOf } from "../signalling/notification.ts";
import { Persona } from "../signalling/persona.ts";
import { acceptContact, capabilities } from "../signalling/poc-headers.ts";
import { refusalOf, secondsIn } from "../signalling/refusal.ts";
import type { Draft } from "../signalling/user-agent.ts";

export interface SubscriptionTerms {
  readonly target: string;
  readonly event: string;
  readonly parameters: ParametersInit;
  readonly accept: string;
  readonly wpsLevel: number | undefined;
}

export interface SubscriptionListener {
  notified(notify: SipRequest): void;
  ended(ending: RosterEnding, error?: ClientError): void;
  /** No NOTIFY is expected any more. */
  gone(): void;
}

const LONGEST_RETRY_MS = 30_000;
/** RFC 6665 4.1.2.2, and a 403: after any other refusal of a refresh, the subscription lives until it expires. */
const FATAL = new Set([403, 404, 405, 410, 416, 480, 481, 482, 483, 484, 485, 489, 501, 604]);
/** RFC 6665 4.1.3. */
const endings: ReadonlyMap<string | undefined, RosterEnding["reason"]> = new Map([
  ["noresource", "session-ended"],
  ["rejected", "rejected"],
  ["timeout", "expired"],
]);

/** A subscription in a dialog of its own (RFC 6665 4.1). */
export class Subscription {
  readonly #handset: Handset;
  readonly #terms: SubscriptionTerms;
  readonly #listener: SubscriptionListener;
  readonly #persona: Persona;
  readonly #callId = randomToken();
  readonly #tag = randomToken();
  readonly #refreshAlarm = new Alarm(() => this.refresh());
  readonly #expiryAlarm = new Alarm(() => this.#end({ reason: "expired" }));
  /** For the first state, and after `stop` for the last NOTIFY. */
  readonly #patienceAlarm = new Alarm(() => this.#losePatience());
  #state: "unsatisfied" | "active" | "stopping" | "gone" = "unsatisfied";
  #first: Draft | undefined;
  #dialog: Dialog | undefined;
  /** One SUBSCRIBE at a time. It never rejects. */
  #underWay: Promise<void> | undefined;
  #stopped: Promise<void> = Promise.resolve();
  #onGone: (() => void) | undefined;
  /** A full state is wanted, and none that is on its way will do. */
  #behind = false;
  #resynchronisedAt = -Infinity;
  #seconds: number;
  #expiresAt = Infinity;
  #failures = 0;

  constructor(handset: Handset, terms: SubscriptionTerms, listener: SubscriptionListener) {
    this.#handset = handset;
    this.#terms = terms;
    this.#listener = listener;
    this.#persona = new Persona(handset, { wpsLevel: terms.wpsLevel });
    this.#seconds = Math.ceil(handset.settings.timers.subscriptionMs / 1000);
    this.#run(
      this.#subscribe().catch((error: ClientError) => this.#end({ reason: "failed", text: error.message }, error)),
    );
  }

  holds(request: SipRequest): boolean {
    return this.#dialog?.holds(request) ?? (request.callId === this.#callId && tagOf(request.to) === this.#tag);
  }

  notified(incoming: IncomingRequest): void {
    const { request } = incoming;
    if (!this.#first || eventOf(request).name !== this.#terms.event) {
      incoming.respond(489);
      return;
    }
    this.#dialog ??= Dialog.ofCaller(this.#first, request, this.#persona);
    if (!this.#dialog.admit(request)) {
      incoming.respond(500, because("The CSeq is out of order"));
      return;
    }
    this.#dialog.refreshTarget(request);
    incoming.respond(200, { headers: [this.#persona.contact] });
    const state = subscriptionStateOf(request);
    if (state.name === "active" && state.seconds !== undefined) this.#shorten(state.seconds);
    if (this.#live) this.#listener.notified(request);
    if (state.name === "active") return;
    const reason = endings.get(state.reason);
    this.#end(reason ? { reason } : { reason: "failed", text: `the server ended it: ${state.reason ?? "no reason"}` });
  }

  /** The listener has what it was first waiting for. */
  satisfy(): void {
    if (this.#state !== "unsatisfied") return;
    this.#state = "active";
    this.#patienceAlarm.clear();
  }

  /** Refreshes for the sake of a full state: once a round trip at most, lest a bad document make a loop. */
  resynchronise(): void {
    this.#behind = true;
    if (!this.#underWay && this.#failures === 0) this.#catchUp();
  }

  /** Over a new connection it also shows the server where the dialog now is. */
  refresh(): void {
    const dialog = this.#dialog;
    if (!dialog || !this.#live || this.#underWay) return;
    if (this.#behind) this.#resynchronisedAt = now();
    this.#behind = false;
    this.#run(
      this.#ask(() => dialog.draft("SUBSCRIBE", this.#contents(this.#seconds))).then(
        (response) => (response.status < 300 ? undefined : this.#refreshRefused(response)),
        () => this.#retry(0),
      ),
    );
  }

  /** RFC 6665 4.1.2.3. A subscription that cannot be removed expires, so this never rejects. */
  stop(): Promise<void> {
    if (!this.#live) return this.#stopped;
    this.#state = "stopping";
    this.#refreshAlarm.clear();
    this.#expiryAlarm.clear();
    this.#bePatient();
    // A client that closed before the last NOTIFY would leave the server repeating it for half a minute.
    this.#handset.owe(new Promise<void>((resolve) => (this.#onGone = resolve)));
    this.#stopped = this.#unsubscribe().catch(() => this.forget());
    this.#handset.owe(this.#stopped);
    this.#listener.ended({ reason: "local" });
    return this.#stopped;
  }

  /** A NOTIFY after this gets 481, which ends the subscription at the server too. */
  forget(): void {
    this.#state = "gone";
    for (const alarm of [this.#refreshAlarm, this.#expiryAlarm, this.#patienceAlarm]) alarm.clear();
    this.#onGone?.();
    this.#listener.gone();
  }

  get #live(): boolean {
    return this.#state === "unsatisfied" || this.#state === "active";
  }

  #run(exchange: Promise<void>): void {
    this.#underWay = exchange.then(() => {
      this.#underWay = undefined;
      if (this.#behind && this.#failures === 0) this.#catchUp();
    });
  }

  #catchUp(): void {
    if (this.#live)
      this.#refreshAlarm.set(Math.max(now(), this.#resynchronisedAt + this.#handset.settings.timers.roundTripMs));
  }

  async #subscribe(): Promise<void> {
    const { target } = this.#terms;
    const to = { uri: addressOf(target) ?? target };
    await this.#handset.agent.open();
    if (!this.#live) return;
    const response = await this.#ask(() => {
      const { headers = [] } = this.#contents(this.#seconds);
      this.#first = {
        method: "SUBSCRIBE",
        uri: target,
        from: { ...this.#persona.shown, tag: this.#tag },
        to,
        callId: this.#callId,
        cseq: (this.#first?.cseq ?? 0) + 1,
        headers: [
          ...headers,
          acceptContact,
          this.#persona.preferredIdentity,
          ...this.#persona.headers,
          ...capabilities,
        ],
      };
      return this.#first;
    });
    if (response.status >= 300) throw refusalOf(`watching ${to.uri}`, response);
    if (this.#state === "unsatisfied") this.#bePatient();
  }

  async #unsubscribe(): Promise<void> {
    await this.#underWay;
    const dialog = this.#state === "stopping" ? this.#dialog : undefined;
    const response =
      dialog && (await this.#handset.agent.request({ draft: () => dialog.draft("SUBSCRIBE", this.#contents(0)) }));
    if (!response || response.status >= 300) this.forget();
  }

  /** Asks again after a 423 (RFC 6665 4.1.2.1). */
  async #ask(draft: () => Draft): Promise<SipResponse> {
    const outgoing = { draft, accepted: (response: SipResponse): void => this.#granted(response) };
    const response = await this.#handset.agent.request(outgoing);
    const least = secondsIn(response.headers.get("min-expires")) ?? 0;
    if (response.status !== 423 || least <= this.#seconds || !this.#live) return response;
    this.#seconds = least;
    return this.#handset.agent.request(outgoing);
  }

  #granted(response: SipResponse): void {
    if (this.#first) this.#dialog ??= Dialog.ofCaller(this.#first, response, this.#persona);
    this.#dialog?.refreshTarget(response);
    this.#failures = 0;
    this.#lastFor(secondsIn(response.headers.get("expires")) ?? this.#seconds);
  }

  /** RFC 6665 4.1.3. A NOTIFY counts in whole seconds, and must not put the refresh off again and again. */
  #shorten(seconds: number): void {
    if (now() + (seconds + 1) * 1000 < this.#expiresAt) this.#lastFor(seconds);
  }

  #lastFor(seconds: number): void {
    if (!this.#live) return;
    const ms = Math.max(1, seconds) * 1000;
    this.#expiresAt = now() + ms;
    this.#refreshAlarm.set(now() + ms / 2);
    this.#expiryAlarm.set(this.#expiresAt);
  }

  #refreshRefused(response: SipResponse): void {
    const { status } = response;
    if (!FATAL.has(status)) this.#retry((secondsIn(response.headers.get("retry-after")) ?? 0) * 1000);
    else this.#end({ reason: status === 403 ? "rejected" : "failed", text: `a refresh was answered with ${status}` });
  }

  #retry(askedMs: number): void {
    const waitMs = backOffMs(this.#failures++, this.#handset.settings.timers.roundTripMs, LONGEST_RETRY_MS);
    if (this.#live) this.#refreshAlarm.set(now() + Math.max(askedMs, waitMs));
  }

  #bePatient(): void {
    this.#patienceAlarm.set(now() + NOTIFY_ROUND_TRIPS * this.#handset.settings.timers.roundTripMs);
  }

  #losePatience(): void {
    const text = `the server did not tell the state of ${this.#terms.target}`;
    this.#end({ reason: "failed", text }, new ClientError("timeout", text));
  }

  #end(ending: RosterEnding, error?: ClientError): void {
    const live = this.#live;
    this.forget();
    if (live) this.#listener.ended(ending, error);
  }

  #contents(seconds: number): Contents {
    const { event, parameters, accept } = this.#terms;
    return {
      headers: [
        this.#persona.contact,
        ["Event", event + formatParameters(parameters)],
        ["Accept", accept],
        ["Expires", seconds],
      ],
    };
  }
}
