import type { EdgeContext } from "../edge-context.ts";
import { readCertificate } from "./certificate.ts";
import { type Hop, isReliable } from "./hop.ts";
import { StreamTransport } from "./streams.ts";
import { Tls } from "./tls.ts";
import type { Receiver } from "./transport.ts";
import { UdpTransport } from "./udp.ts";

/** The edge's sockets. */
export class Transports {
  readonly udp: UdpTransport;
  readonly streams: StreamTransport;
  readonly #edge: EdgeContext;

  constructor(edge: EdgeContext) {
    this.#edge = edge;
    const certificate = readCertificate(edge.settings);
    this.udp = new UdpTransport(edge);
    this.streams = new StreamTransport(edge, certificate && new Tls(edge, certificate));
  }

  async listen(receive: Receiver): Promise<void> {
    try {
      await this.udp.listen(receive);
      await this.streams.listen(receive);
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  /** `failed` may be called before this returns. */
  send(hop: Hop, bytes: Uint8Array, failed?: () => void): void {
    (isReliable(hop.flow) ? this.streams : this.udp).send(hop, bytes, () => {
      this.#edge.metrics.dropped("send-failed");
      failed?.();
    });
  }

  async close(): Promise<void> {
    await Promise.all([this.udp.close(), this.streams.close()]);
  }
}
