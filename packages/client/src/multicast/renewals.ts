import { ClientError } from "../api/errors.ts";

/** A renewal that an offer carries. */
export interface Renewal {
  end(error?: ClientError): void;
  /** It is to go with a later offer. */
  putOff(): void;
}

interface Wish {
  readonly done: Promise<void>;
  resolve(outcome?: Promise<void>): void;
  reject(error: ClientError): void;
}

function newWish(): Wish {
  let settlers: Omit<Wish, "done"> = { resolve: () => {}, reject: () => {} };
  const done = new Promise<void>((resolve, reject) => {
    settlers = { resolve, reject };
  });
  return { done, ...settlers };
}

/** The application's wishes for a new session key. All that wait are met by one offer, so nothing piles up. */
export class Renewals {
  #waiting: Wish | undefined;
  #begun: Wish | undefined;

  get waiting(): boolean {
    return this.#waiting !== undefined;
  }

  ask(): Promise<void> {
    this.#waiting ??= newWish();
    return this.#waiting.done;
  }

  begin(): Renewal | undefined {
    const wish = this.#waiting;
    if (!wish) return undefined;
    [this.#waiting, this.#begun] = [undefined, wish];
    return {
      end: (error): void => (error ? wish.reject(error) : wish.resolve()),
      putOff: (): void => wish.resolve(this.ask()),
    };
  }

  close(): void {
    const error = new ClientError("closed", "the session ended before its key could be renewed");
    for (const wish of [this.#waiting, this.#begun]) wish?.reject(error);
  }
}
