import { formatSipUri, isSipUri, parseNameAddress, parseUri, type SipResponse } from "@talkburst/sip";
import { Alarm, now } from "../alarm.ts";
import { type ClientError, RefusalError } from "../api/errors.ts";
import { backOffMs, randomToken } from "../random.ts";
import type { Settings } from "../settings.ts";
import { capabilities, contactField, priorityField } from "./poc-headers.ts";
import { refusalOf, secondsIn } from "./refusal.ts";
import type { UserAgent } from "./user-agent.ts";

export interface RegistrationListener {
  gained(): void;
  lost(error: ClientError): void;
}

const LONGEST_RETRY_MS = 30_000;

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

/** Keeps the user registered (PoC Control Plane 6.1.1). Only the first attempt's failure is final. */
export class Registration {
  readonly #settings: Settings;
  readonly #agent: UserAgent;
  readonly #listener: RegistrationListener;
  readonly #callId = randomToken();
  readonly #tag = randomToken();
  readonly #alarm = new Alarm(() => this.renew());
  #state: "unregistered" | "registered" | "recovering" | "stopped" = "unregistered";
  /** RFC 3261 10.2: one REGISTER at a time. */
  #underWay: Promise<void> | undefined;
  #cseq = 0;
  #seconds: number;
  #failures = 0;
  /** The server may hold a binding. */
  #bound = false;

  constructor(settings: Settings, agent: UserAgent, listener: RegistrationListener) {
    this.#settings = settings;
    this.#agent = agent;
    this.#listener = listener;
    this.#seconds = Math.ceil(settings.timers.registrationMs / 1000);
  }

  get registered(): boolean {
    return this.#state === "registered";
  }

  register(): Promise<void> {
    this.#underWay ??= this.#bind().then(
      (seconds) => this.#succeed(seconds),
      (error: ClientError) => {
        this.#underWay = undefined;
        this.interrupt(error);
        throw error;
      },
    );
    return this.#underWay;
  }

  /** Registers again now, if the user has been registered. */
  renew(): void {
    if (this.#state !== "registered" && this.#state !== "recovering") return;
    // `interrupt` has told the listener, and planned the next attempt.
    this.register().catch(() => {});
  }

  interrupt(error: ClientError): void {
    const before = this.#state;
    if (before !== "registered" && before !== "recovering") return;
    this.#state = "recovering";
    const askedMs = error instanceof RefusalError ? (error.retryAfterSeconds ?? 0) * 1000 : 0;
    const waitMs = Math.max(askedMs, backOffMs(this.#failures++, this.#settings.timers.roundTripMs, LONGEST_RETRY_MS));
    // Without a connection, its return is what renews.
    this.#alarm.set(this.#agent.connected ? now() + waitMs : Infinity);
    if (before === "registered") this.#listener.lost(error);
  }

  /** A binding that cannot be removed expires, so this never rejects. */
  async stop(): Promise<void> {
    this.#state = "stopped";
    this.#alarm.clear();
    await this.#underWay?.catch(() => {});
    if (this.#bound) await this.#send(0).catch(() => {});
  }

  async #bind(): Promise<number> {
    await this.#agent.open();
    let response = await this.#send(this.#seconds);
    const least = secondsIn(response.headers.get("min-expires")) ?? 0;
    // RFC 3261 10.2.8.
    if (response.status === 423 && least > this.#seconds) {
      this.#seconds = least;
      response = await this.#send(least);
    }
    if (response.status >= 300) throw refusalOf(`the registration of ${this.#settings.uri}`, response);
    return grantedSeconds(response, this.#agent.contactUri) ?? this.#seconds;
  }

  #succeed(seconds: number): void {
    const before = this.#state;
    this.#underWay = undefined;
    this.#bound = true;
    if (before === "stopped") return;
    this.#state = "registered";
    this.#failures = 0;
    this.#alarm.set(now() + (Math.max(1, seconds) * 1000) / 2);
    if (before !== "registered") this.#listener.gained();
  }

  #send(seconds: number): Promise<SipResponse> {
    const { uri, displayName, domain, dispatcher, qoe } = this.#settings;
    return this.#agent.request({
      draft: () => ({
        method: "REGISTER",
        uri: formatSipUri({ host: domain }),
        from: { uri, displayName, tag: this.#tag },
        to: { uri },
        callId: this.#callId,
        cseq: ++this.#cseq,
        headers: [
          contactField(this.#agent.contactUri, dispatcher),
          ["Expires", seconds],
          priorityField(qoe.wpsLevel),
          ...capabilities,
        ],
      }),
    });
  }
}
