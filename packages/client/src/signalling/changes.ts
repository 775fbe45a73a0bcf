import type { Format } from "@talkburst/sdp";
import { Alarm, now } from "../alarm.ts";
import { ClientError } from "../api/errors.ts";
import type { Negotiation, Wishes } from "../media/negotiation.ts";
import type { QoeWish } from "../settings.ts";
import type { Persona } from "./persona.ts";

/** What is absent stays as it is. */
export interface Change extends Partial<Omit<Wishes, "qoe">> {
  readonly qoe?: QoeWish;
  readonly formats?: readonly Format[];
  /** The client has decided it, so it goes with any offer or answer from now on, and a refusal does not undo it. */
  readonly binding?: boolean;
}

interface Waiting {
  readonly change: Change;
  tries: number;
  resolve(): void;
  reject(error: ClientError): void;
}

export const MAX_CHANGES = 16;
/** For refusals that pass, such as glare. */
const MAX_TRIES = 4;

/** The application's changes to a session, one offer at a time (RFC 3264 section 4). */
export class Changes {
  readonly #negotiation: Negotiation;
  readonly #persona: Persona;
  readonly #queue: Waiting[] = [];
  readonly #alarm: Alarm;
  #notBefore = 0;
  /** Set while the first in the queue is on offer. */
  #undo: (() => void) | undefined;

  /** `due` is called when one should be proposed. If that cannot be yet, `postpone` or `proceed` must follow. */
  constructor(negotiation: Negotiation, persona: Persona, due: () => void) {
    this.#negotiation = negotiation;
    this.#persona = persona;
    this.#alarm = new Alarm(due);
  }

  get waiting(): boolean {
    return this.#queue.length > 0;
  }

  add(change: Change): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.#queue.length >= MAX_CHANGES && !change.binding)
        throw new ClientError("busy", `${MAX_CHANGES} changes are waiting already`);
      if (change.binding) this.#wish(change);
      this.#queue.push({ change, tries: 0, resolve, reject });
      this.proceed();
    });
  }

  proceed(): void {
    this.#alarm.set(this.waiting && !this.#undo ? Math.max(now(), this.#notBefore) : Infinity);
  }

  postpone(until: number): void {
    this.#notBefore = until;
    this.proceed();
  }

  /** Puts the next change into the session's offer and headers. False if there is none. */
  propose(): boolean {
    const [next] = this.#queue;
    if (!next) return false;
    const { qoe, formats, binding } = next.change;
    const [negotiation, persona] = [this.#negotiation, this.#persona];
    const [restore, { wpsLevel }] = [negotiation.checkpoint(), persona];
    this.#undo = (): void => {
      if (binding) return;
      restore();
      if (qoe) persona.wpsLevel = wpsLevel;
    };
    next.tries++;
    this.#wish(next.change);
    if (qoe) persona.wpsLevel = qoe.wpsLevel;
    if (formats) negotiation.reopen(formats);
    this.postpone(0);
    return true;
  }

  accept(): void {
    if (this.#undo) this.#queue.shift()?.resolve();
    this.#undo = undefined;
  }

  /** The session stays as it was (RFC 3261 14.1). */
  refuse(error: ClientError, passing: boolean): void {
    if (!this.#undo) return;
    this.#undo();
    this.#undo = undefined;
    if (!passing || this.#queue[0]?.tries === MAX_TRIES) this.#queue.shift()?.reject(error);
  }

  close(): void {
    this.#alarm.clear();
    for (const { reject } of this.#queue.splice(0)) {
      reject(new ClientError("closed", "the session ended before it could be changed"));
    }
  }

  #wish({ qoe, formats: _formats, binding: _binding, ...wishes }: Change): void {
    this.#negotiation.wishes = { ...this.#negotiation.wishes, ...wishes, ...(qoe && { qoe: qoe.profile }) };
  }
}
