import type { Endpoint } from "@talkburst/contracts/call";

/** Values by address and port. Unlike a map with a joined key, it builds no string to look one up. */
export class SourceTable<Value> {
  readonly #byAddress = new Map<string, Map<number, Value>>();

  get(address: string, port: number): Value | undefined {
    return this.#byAddress.get(address)?.get(port);
  }

  set({ address, port }: Endpoint, value: Value): void {
    const byPort = this.#byAddress.get(address) ?? new Map<number, Value>();
    this.#byAddress.set(address, byPort.set(port, value));
  }

  delete({ address, port }: Endpoint): void {
    const byPort = this.#byAddress.get(address);
    if (byPort?.delete(port) && byPort.size === 0) this.#byAddress.delete(address);
  }
}
