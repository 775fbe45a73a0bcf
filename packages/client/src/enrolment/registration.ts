import { formatSipUri, isSipUri, parseNameAddress, parseUri, type SipResponse } from "@talkburst/sip";
import { Alarm, now } from "../alarm.ts";
import { type ClientError, RefusalError } from "../api/errors.ts";
import { backOffMs, randomToken } from "../random.ts";
import type { Settings } from "../settings.ts";
import type { Outbound } from "../signalling/keep-alive.ts";
import { allow, contactField, OPTION_TAGS, priorityField } from "../signalling/poc-headers.ts";
import { refusalOf, secondsIn } from "../signalling/refusal.ts";
import type { UserAgent } from "../signalling/user-agent.ts";
import { Turns } from "./turns.ts";

/** Of the registration for the PoC service. */
export interface RegistrationListener {
  gained(): void;
  lost(error: ClientError): void;
}

/** PoC Control Plane 6.1.1.2, note 1: a binding can outlast the PoC service. */
export type Purpose = "service" | "advertisements";

/** A binding that is kept up for one purpose. */
interface Term {
  readonly purpose: Purpose;
  state: "new" | "held" | "recovering";
  underWay?: Promise<void>;
}

const LONGEST_RETRY_MS = 30_000;
/** The client has one flow at a time, so a new one replaces the last (RFC 5626 4.2). */
const REG_ID = 1;
const FIRST_HOP_LACKS_OUTBOUND = 439;

function sameContact(a: string, b: string): boolean {
  const [one, other] = [parseUri(a), parseUri(b)];
  return (
    isSipUri(one) && isSipUri(other) && (["user", "host", "port"] as const).every((key) => one[key] === other[key])
  );
}

/** RFC 3261 10.2.4. */
function grantedSeconds(response: SipResponse, contactUri: string): number | undefined {
  const bindings = response.headers.list("contact").flatMap((value) => parseNameAddress(value) ?? []);
  const own = bindings.find(({ uri }) => sameContact(uri, contactUri));
  return secondsIn(own?.parameters.get("expires")) ?? secondsIn(response.headers.get("expires"));
}

/** RFC 5626 4.2.1 and 4.4. */
function outboundOf({ headers }: SipResponse): Outbound | undefined {
  const agreed = headers.list("require").some((tag) => tag.toLowerCase() === "outbound");
  return agreed ? { flowSeconds: secondsIn(headers.get("flow-timer")) || undefined } : undefined;
}

/** Keeps the user registered (PoC Control Plane 6.1.1). Only the first attempt's failure is final. */
export class Registration {
  readonly #settings: Settings;
  readonly #agent: UserAgent;
  readonly #listener: RegistrationListener;
  readonly #callId = randomToken();
  readonly #tag = randomToken();
  readonly #alarm = new Alarm(() => this.renew());
  readonly #turns = new Turns();
  #term: Term | undefined;
  #cseq = 0;
  #seconds: number;
  #failures = 0;
  #asksOutbound = true;
  /** The server may hold a binding. */
  #bound = false;

  constructor(settings: Settings, agent: UserAgent, listener: RegistrationListener) {
    this.#settings = settings;
    this.#agent = agent;
    this.#listener = listener;
    this.#seconds = Math.ceil(settings.timers.registrationMs / 1000);
  }

  get registered(): boolean {
    return this.#term?.purpose === "service" && this.#term.state === "held";
  }

  register(purpose: Purpose): Promise<void> {
    const former = this.#term;
    const term: Term = former?.purpose === purpose ? former : { purpose, state: "new" };
    this.#term = term;
    term.underWay ??= this.#turns
      .take(() => this.#bind(purpose))
      .then(
        (seconds) => this.#succeed(term, seconds),
        (error: ClientError) => {
          term.underWay = undefined;
          if (term === this.#term) {
            // A binding that another was to replace goes on.
            this.#term = former ?? term;
            this.interrupt(error);
          }
          throw error;
        },
      );
    return term.underWay;
  }

  /** Registers again now, if the user has been registered. */
  renew(): void {
    if (!this.#term || this.#term.state === "new") return;
    // `interrupt` has told the listener, and planned the next attempt.
    this.register(this.#term.purpose).catch(() => {});
  }

  interrupt(error: ClientError): void {
    const { registered } = this;
    if (!this.#term || this.#term.state === "new") return;
    this.#term.state = "recovering";
    const askedMs = error instanceof RefusalError ? (error.retryAfterSeconds ?? 0) * 1000 : 0;
    const waitMs = Math.max(askedMs, backOffMs(this.#failures++, this.#settings.timers.roundTripMs, LONGEST_RETRY_MS));
    // Without a connection, its return is what renews.
    this.#alarm.set(this.#agent.connected ? now() + waitMs : Infinity);
    if (registered) this.#listener.lost(error);
  }

  /** Keeps the binding up no longer. */
  stop(): void {
    this.#term = undefined;
    this.#alarm.clear();
  }

  remove(): Promise<void> {
    return this.#turns.take(async () => {
      if (!this.#bound) return;
      this.#agent.adopt(undefined);
      const response = await this.#send(undefined, 0);
      if (response.status >= 300) throw refusalOf(`the de-registration of ${this.#settings.uri}`, response);
      this.#bound = false;
    });
  }

  async #bind(purpose: Purpose): Promise<number> {
    await this.#agent.open();
    let response = await this.#send(purpose, this.#seconds);
    // RFC 5626 4.2.1.
    if (response.status === FIRST_HOP_LACKS_OUTBOUND && this.#asksOutbound) {
      this.#asksOutbound = false;
      response = await this.#send(purpose, this.#seconds);
    }
    const least = secondsIn(response.headers.get("min-expires")) ?? 0;
    // RFC 3261 10.2.8.
    if (response.status === 423 && least > this.#seconds) {
      this.#seconds = least;
      response = await this.#send(purpose, least);
    }
    if (response.status >= 300) throw refusalOf(`the registration of ${this.#settings.uri}`, response);
    this.#bound = true;
    this.#agent.adopt(outboundOf(response));
    return grantedSeconds(response, this.#agent.contactUri) ?? this.#seconds;
  }

  #succeed(term: Term, seconds: number): void {
    const { registered } = this;
    term.underWay = undefined;
    if (term !== this.#term) return;
    term.state = "held";
    this.#failures = 0;
    this.#alarm.set(now() + (Math.max(1, seconds) * 1000) / 2);
    if (this.registered && !registered) this.#listener.gained();
  }

  /** 6.1.1.2 step 3: a de-registration has no PoC feature tag. */
  #send(purpose: Purpose | undefined, seconds: number): Promise<SipResponse> {
    const { uri, displayName, domain, dispatcher, advertisements, instance, hearsAll, qoe } = this.#settings;
    const features = {
      instance,
      regId: this.#asksOutbound ? REG_ID : undefined,
      groupAdvertisements: advertisements && purpose !== undefined,
      ...(purpose === "service" && { talkburst: true, dispatcher, hearsAll }),
    };
    return this.#agent.request({
      draft: () => ({
        method: "REGISTER",
        uri: formatSipUri({ host: domain }),
        from: { uri, displayName, tag: this.#tag },
        to: { uri },
        callId: this.#callId,
        cseq: ++this.#cseq,
        headers: [
          contactField(this.#agent.contactUri, features),
          ["Expires", seconds],
          priorityField(qoe.wpsLevel),
          allow,
          ["Supported", [...OPTION_TAGS, "path", ...(this.#asksOutbound ? ["outbound"] : [])].join(", ")],
        ],
      }),
    });
  }
}
