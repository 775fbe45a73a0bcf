import type { EdgeContext } from "../edge-context.ts";
import { type Hop, isReliable } from "./hop.ts";
import { TcpTransport } from "./tcp.ts";
import type { Receiver } from "./transport.ts";
import { UdpTransport } from "./udp.ts";

/** The edge's sockets. */
export class Transports {
  readonly udp: UdpTransport;
  readonly tcp: TcpTransport;
  readonly #edge: EdgeContext;

  constructor(edge: EdgeContext) {
    this.#edge = edge;
    this.udp = new UdpTransport(edge);
    this.tcp = new TcpTransport(edge);
  }

  async listen(receive: Receiver): Promise<void> {
    try {
      await this.udp.listen(receive);
      await this.tcp.listen(receive);
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  /** `failed` may be called before this returns. */
  send(hop: Hop, bytes: Uint8Array, failed?: () => void): void {
    (isReliable(hop.flow) ? this.tcp : this.udp).send(hop, bytes, () => {
      this.#edge.metrics.dropped("send-failed");
      failed?.();
    });
  }

  async close(): Promise<void> {
    await Promise.all([this.udp.close(), this.tcp.close()]);
  }
}
