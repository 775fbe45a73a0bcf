import type { Endpoint } from "@talkburst/contracts/call";
import type { Fanout, PacketPath, Receiver, UdpSocket } from "../../../packages/udp-batch/src/index.ts";
import type { Network } from "./network.ts";
import { standIn } from "./seams.ts";
import type { Process } from "./world.ts";

interface Bound {
  readonly process: Process;
  readonly receive: Receiver;
}

/** UDP, in memory. */
export class Datagrams {
  readonly #network: Network;
  readonly #bound = new Map<string, Bound>();

  constructor(network: Network) {
    this.#network = network;
  }

  bind(process: Process, { address, port }: Endpoint, receive: Receiver): UdpSocket {
    const name = `${address}:${port}`;
    this.#bound.set(name, { process, receive });
    return { address, port, close: (): void => void this.#bound.delete(name) } as UdpSocket;
  }

  send(from: Endpoint, to: Endpoint, packet: Uint8Array): void {
    const name = `${to.address}:${to.port}`;
    const bound = this.#bound.get(name);
    if (!bound) return;
    const sent = Buffer.from(packet);
    this.#network.send(bound.process, () => this.#bound.get(name)?.receive(sent, from.address, from.port));
  }

  /** `onSend` sees packets in the order in which they leave, before the weather has had its say. */
  pathOf(process: Process, host: string, onSend: (to: Endpoint, packet: Uint8Array) => void): PacketPath {
    return standIn<PacketPath>({
      bind: (address, port, receive): UdpSocket => this.bind(process, { address, port }, receive),
      prepare: (destinations): Fanout => ({
        send: (packet): void => {
          for (const to of destinations) {
            onSend(to, packet);
            this.send({ address: host, port: to.socket.port }, to, packet);
          }
        },
      }),
    });
  }
}
