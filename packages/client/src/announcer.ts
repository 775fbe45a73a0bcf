import { EventEmitter } from "eventemitter3";
import type { Emitter } from "./api/emitter.ts";
import { ClientError } from "./api/errors.ts";

/** Runs the application's code. What it throws becomes an uncaught exception, and leaves no procedure half done. */
export function shielded(callback: () => void): void {
  try {
    callback();
  } catch (error) {
    queueMicrotask(() => {
      throw error;
    });
  }
}

const FINISHED = Symbol("finished");

/** Tells events in the order in which they happened, also when a listener causes the next one. */
export class Announcer<Events> implements Emitter<Events> {
  readonly #emitter = new EventEmitter();
  readonly #waiting: (() => void)[] = [];
  #held = false;
  #finished: string | undefined;

  on<Name extends keyof Events>(name: Name, listener: (event: Events[Name]) => void): this {
    this.#emitter.on(String(name), listener);
    return this;
  }

  once<Name extends keyof Events>(name: Name, listener: (event: Events[Name]) => void): this {
    this.#emitter.once(String(name), listener);
    return this;
  }

  off<Name extends keyof Events>(name: Name, listener: (event: Events[Name]) => void): this {
    this.#emitter.off(String(name), listener);
    return this;
  }

  next<Name extends keyof Events>(name: Name, { signal }: { signal?: AbortSignal } = {}): Promise<Events[Name]> {
    return new Promise((resolve, reject) => {
      const forget = (): void => {
        this.#emitter.off(String(name), heard).off(FINISHED, giveUp);
        signal?.removeEventListener("abort", giveUp);
      };
      const heard = (event: Events[Name]): void => {
        forget();
        resolve(event);
      };
      const giveUp = (): void => {
        forget();
        const message = `no "${String(name)}" event will come: ${this.#finished}`;
        reject(signal?.aborted ? signal.reason : new ClientError("closed", message));
      };
      this.#emitter.on(String(name), heard).on(FINISHED, giveUp);
      signal?.addEventListener("abort", giveUp);
      if (signal?.aborted || this.#finished !== undefined) giveUp();
    });
  }

  protected announce<Name extends keyof Events>(name: Name, event: Events[Name]): void {
    this.#inTurn(() => this.#emitter.emit(String(name), event));
  }

  /** After the events so far there will be none. */
  protected finish(why: string): void {
    this.#inTurn(() => {
      this.#finished = why;
      this.#emitter.emit(FINISHED);
    });
  }

  /** Keeps events back until whoever awaits this object has had a turn to add listeners. */
  protected holdBriefly(): void {
    this.#held = true;
    setTimeout(() => this.#drain(), 0);
  }

  #inTurn(tell: () => void): void {
    this.#waiting.push(tell);
    if (!this.#held) this.#drain();
  }

  #drain(): void {
    this.#held = true;
    for (let tell = this.#waiting.shift(); tell; tell = this.#waiting.shift()) shielded(tell);
    this.#held = false;
  }
}
