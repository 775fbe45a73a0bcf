import { createSocket } from "node:dgram";
import { once } from "node:events";
import { createServer } from "node:net";
import { freePort } from "@talkburst/runtime";
import packets, { type Answer, type Packet } from "dns-packet";

const MAX_DATAGRAM_BYTES = 512;
const SERVER_FAILURE = 2;

export function srv(name: string, target: string, port: number, priority = 0, weight = 0, ttl = 60): Answer {
  return { type: "SRV", name, ttl, data: { target, port, priority, weight } };
}

export function host(name: string, address: string, ttl = 60): Answer {
  return { type: address.includes(":") ? "AAAA" : "A", name, ttl, data: address };
}

/** A DNS server on loopback, over UDP and TCP, that knows only what a test gives it. */
export class NameServer {
  records: Answer[] = [];
  failing = false;
  /** As "SRV _sip._udp.core.test". */
  readonly asked: string[] = [];
  readonly port: number;
  readonly #udp = createSocket("udp4");
  readonly #tcp = createServer();

  private constructor(port: number) {
    this.port = port;
  }

  static async start(): Promise<NameServer> {
    const server = new NameServer(await freePort());
    const [udp, tcp] = [server.#udp, server.#tcp];
    udp.on("message", (bytes, { address, port }) => {
      const reply = server.#reply(packets.decode(bytes));
      const fits = packets.encodingLength(reply) <= MAX_DATAGRAM_BYTES;
      udp.send(
        packets.encode(fits ? reply : { ...reply, answers: [], flags: packets.TRUNCATED_RESPONSE }),
        port,
        address,
      );
    });
    tcp.on("connection", (socket) => {
      socket.on("error", () => socket.destroy());
      socket.once("data", (bytes: Buffer) =>
        socket.end(packets.streamEncode(server.#reply(packets.streamDecode(bytes)))),
      );
    });
    await Promise.all([
      once(udp.bind(server.port, "127.0.0.1"), "listening"),
      once(tcp.listen(server.port, "127.0.0.1"), "listening"),
    ]);
    return server;
  }

  /** For the setting. */
  get address(): string {
    return `127.0.0.1:${this.port}`;
  }

  close(): void {
    this.#udp.close();
    this.#tcp.close();
  }

  #reply({ id, questions = [] }: Packet): Packet {
    const [question] = questions;
    this.asked.push(`${question?.type} ${question?.name}`);
    const answers = this.records.filter(
      ({ type, name }) => !this.failing && type === question?.type && name === question.name,
    );
    return { type: "response", id, questions, answers, flags: this.failing ? SERVER_FAILURE : 0 };
  }
}
