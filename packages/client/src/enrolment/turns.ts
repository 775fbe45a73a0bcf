/** Runs exchanges one after another, whatever became of the one before (RFC 3261 10.2, RFC 3903 section 4). */
export class Turns {
  #last: Promise<unknown> = Promise.resolve();

  take<Result>(exchange: () => Promise<Result>): Promise<Result> {
    const result = this.#last.then(exchange);
    this.#last = result.catch(() => {});
    return result;
  }
}
