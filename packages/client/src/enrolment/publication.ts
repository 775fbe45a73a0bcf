import type { SipResponse } from "@talkburst/sip";
import { POC_SETTINGS_TYPE, writePocSettings } from "@talkburst/sip-bodies";
import { Alarm, now, waitAtMost } from "../alarm.ts";
import { type ClientError, RefusalError } from "../api/errors.ts";
import type { ServiceSettings } from "../api/options.ts";
import { backOffMs, randomToken } from "../random.ts";
import type { Settings } from "../settings.ts";
import { Persona } from "../signalling/persona.ts";
import { acceptContact } from "../signalling/poc-headers.ts";
import { isPassing, refusalOf, secondsIn } from "../signalling/refusal.ts";
import type { UserAgent } from "../signalling/user-agent.ts";
import { Turns } from "./turns.ts";

/** How long registering and de-registering wait for a PUBLISH, in round trips (T1). */
const PATIENCE_ROUND_TRIPS = 4;
const LONGEST_RETRY_MS = 300_000;

/** Keeps the PoC Service Settings published while the user is registered (PoC Control Plane 6.1.2, RFC 3903). */
export class Publication {
  /** Resolves when the first PUBLISH after the last registration is answered, or has been waited for long enough. */
  firstAnswer: Promise<void> = Promise.resolve();
  readonly #settings: Settings;
  readonly #agent: UserAgent;
  readonly #persona: Persona;
  readonly #callId = randomToken();
  readonly #tag = randomToken();
  readonly #alarm = new Alarm(() => void this.#publish().catch(() => {}));
  readonly #turns = new Turns();
  #service: ServiceSettings;
  #active = false;
  #entityTag: string | undefined;
  /** The server may not have the present settings, so a refresh is not enough. */
  #outdated = true;
  /** One that has not begun, and so will say whatever is set until then. */
  #next: Promise<void> | undefined;
  #cseq = 0;
  #seconds: number;
  #failures = 0;

  constructor(settings: Settings, agent: UserAgent) {
    this.#settings = settings;
    this.#agent = agent;
    this.#persona = new Persona({ settings, agent }, { wpsLevel: settings.qoe.wpsLevel });
    this.#service = settings.service;
    this.#seconds = Math.ceil(settings.timers.registrationMs / 1000);
  }

  get service(): ServiceSettings {
    return this.#service;
  }

  /** After each initial registration (6.1.1.1). */
  start(): void {
    this.#active = true;
    this.#outdated = true;
    this.#failures = 0;
    this.firstAnswer = this.#patiently(this.#publish());
  }

  /** The server takes no settings of a client that is not registered. */
  suspend(): void {
    this.#active = false;
    this.#alarm.clear();
  }

  async change(service: ServiceSettings): Promise<void> {
    this.#service = service;
    this.#outdated = true;
    if (this.#active) await this.#publish();
  }

  /** RFC 3903 4.5. Settings that cannot be removed expire, so this never rejects. */
  async remove(): Promise<void> {
    this.suspend();
    const removal = this.#turns.take(async () => {
      if (this.#entityTag === undefined) return;
      await this.#send(0, false).catch(() => {});
      this.#entityTag = undefined;
    });
    await this.firstAnswer;
    // A server that has ignored the first PUBLISH is not waited for again.
    if (this.#entityTag !== undefined) await this.#patiently(removal);
  }

  #patiently(work: Promise<void>): Promise<void> {
    return waitAtMost(PATIENCE_ROUND_TRIPS * this.#settings.timers.roundTripMs, work);
  }

  #publish(): Promise<void> {
    this.#next ??= this.#turns.take(async () => {
      this.#next = undefined;
      if (!this.#active) return;
      try {
        const seconds = await this.#exchange();
        this.#failures = 0;
        this.#publishIn((Math.max(1, seconds) * 1000) / 2);
      } catch (error) {
        this.#recover(error as ClientError);
        throw error;
      }
    });
    return this.#next;
  }

  /** Returns the seconds that are granted. */
  async #exchange(): Promise<number> {
    const whole = this.#outdated;
    this.#outdated = false;
    // The two refusals that can be mended may come in either order, and each is mended once.
    for (let raised = false; ; ) {
      const response = await this.#send(this.#seconds, whole || this.#entityTag === undefined);
      const { status, headers } = response;
      const least = secondsIn(headers.get("min-expires")) ?? 0;
      if (status < 300) {
        this.#entityTag = headers.get("sip-etag");
        return secondsIn(headers.get("expires")) ?? this.#seconds;
      }
      // RFC 3903 section 5.
      if (status === 412 && this.#entityTag !== undefined) this.#entityTag = undefined;
      else if (status === 423 && !raised && least > this.#seconds) [this.#seconds, raised] = [least, true];
      else throw refusalOf(`the publication of the settings of ${this.#settings.uri}`, response);
    }
  }

  /** Warning 131 comes with Retry-After: the server has not heard of the registration yet. */
  #recover(error: ClientError): void {
    const askedMs = error instanceof RefusalError ? (error.retryAfterSeconds ?? 0) * 1000 : 0;
    const waitMs = Math.max(askedMs, backOffMs(this.#failures++, this.#settings.timers.roundTripMs, LONGEST_RETRY_MS));
    this.#outdated = true;
    this.#publishIn(isPassing(error) ? waitMs : Infinity);
  }

  #publishIn(ms: number): void {
    if (this.#active) this.#alarm.set(now() + ms);
  }

  #document(): string {
    const { answerMode, barSessions, barAlerts } = this.#service;
    return writePocSettings({
      entity: this.#settings.instance,
      sessionsBarred: barSessions,
      answersAutomatically: answerMode && answerMode === "auto",
      alertsBarred: barAlerts,
      simultaneousSessions: this.#settings.maxSessions > 1,
    });
  }

  #send(seconds: number, whole: boolean): Promise<SipResponse> {
    const { uri } = this.#settings;
    const persona = this.#persona;
    return this.#agent.request({
      draft: () => ({
        method: "PUBLISH",
        uri,
        from: { ...persona.shown, tag: this.#tag },
        to: { uri },
        callId: this.#callId,
        cseq: ++this.#cseq,
        headers: [
          ["Event", "poc-settings"],
          ["Expires", seconds],
          ["SIP-If-Match", this.#entityTag],
          acceptContact,
          persona.preferredIdentity,
          ...persona.headers,
        ],
        body: whole ? { type: POC_SETTINGS_TYPE, content: this.#document() } : undefined,
      }),
    });
  }
}
