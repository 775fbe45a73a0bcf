import { run } from "../run.ts";

/**
 * In place of a CNI: a network namespace for each pod, all on one bridge that leads nowhere else. For a pod on the host
 * network, that namespace is its node.
 */
export class Network {
  readonly #switch: string;
  readonly #addresses = new Map<string, string>();

  constructor(name: string) {
    this.#switch = `${name}-switch`;
  }

  async #addSwitch(): Promise<void> {
    await run("ip", ["netns", "add", this.#switch]);
    await run("ip", ["-n", this.#switch, "link", "add", "bridge0", "up", "type", "bridge"]);
  }

  /** Gives the pod its namespace, unless it has one. */
  async attach(pod: string): Promise<void> {
    if (this.#addresses.has(pod)) return;
    if (this.#addresses.size === 0) await this.#addSwitch();
    const number = this.#addresses.size + 10;
    const address = `198.18.0.${number}`;
    this.#addresses.set(pod, address);
    await run("ip", ["netns", "add", pod]);
    const link = `link add pod${number} up master bridge0 type veth peer name eth0 netns ${pod}`;
    await run("ip", ["-n", this.#switch, ...link.split(" ")]);
    const input = `link set lo up\naddress add ${address}/24 dev eth0\nlink set eth0 up\n`;
    await run("ip", ["-n", pod, "-batch", "-"], { input });
  }

  addressOf(pod: string): string {
    const address = this.#addresses.get(pod);
    if (!address) throw new Error(`${pod} is not on the network`);
    return address;
  }

  /** Runs a program of this machine in a pod's namespace. */
  enter(pod: string, words: readonly string[], input?: string): Promise<string> {
    return run("nsenter", [`--net=/run/netns/${pod}`, ...words], { input });
  }
}
