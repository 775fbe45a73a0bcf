import { Socket } from "node:dgram";
import { mock } from "node:test";

const RTP_HEADER_BYTES = 12;
const [SENDER_REPORT, SDES, BYE, APP] = [200, 202, 203, 204];

interface Datagram {
  readonly socket: Socket;
  readonly bytes: Buffer;
}

/** Sees every datagram that the clients of this process send and receive, and can speak from their sockets. */
export class Wiretap {
  readonly #emit = mock.method(Socket.prototype, "emit");
  readonly #send = mock.method(Socket.prototype, "send");

  /** All SIP that came to the socket which registered this address. */
  sipTo(address: string): string[] {
    const messages = this.#received.filter(({ bytes }) => !isMedia(bytes));
    const registration = messages.find(
      ({ bytes }) => bytes.includes(" REGISTER\r\n") && bytes.includes(`<${address}>`),
    );
    return messages.filter(({ socket }) => socket === registration?.socket).map(({ bytes }) => bytes.toString());
  }

  /** All RTP, RTCP and floor packets that came to anyone, a character for each byte. */
  get media(): string[] {
    return this.#received.filter(({ bytes }) => isMedia(bytes)).map(({ bytes }) => bytes.toString("latin1"));
  }

  get senderReports(): number {
    return this.#received.filter(({ bytes }) => isMedia(bytes) && bytes[1] === SENDER_REPORT).length;
  }

  /**
   * The latest talker, which must have pressed for its burst, gives its name away as a careless handset would: in an
   * RTP header extension (RFC 7941), and as CNAME and reason for leaving after a sender report.
   */
  betrayTalker(name: string): void {
    const speech = this.#lastSent((bytes) => bytes.length === RTP_HEADER_BYTES + 160);
    const ssrc = speech.bytes.subarray(8, RTP_HEADER_BYTES);
    const request = this.#lastSent((bytes) => bytes[1] === APP && bytes.subarray(4, 8).equals(ssrc));
    const counted = [name.length, ...Buffer.from(name)];
    const item = [1, ...counted, 0];

    const header = Buffer.from(speech.bytes.subarray(0, RTP_HEADER_BYTES));
    header.writeUInt8(0x90, 0);
    header.writeUInt16BE((header.readUInt16BE(2) + 1) % 2 ** 16, 2);
    speech.again(Buffer.concat([header, block(0x10, 0, item), speech.bytes.subarray(RTP_HEADER_BYTES)]));
    request.again(
      Buffer.concat([
        block(0x80, SENDER_REPORT, [...ssrc, ...Buffer.alloc(20)]),
        block(0x81, SDES, [...ssrc, ...item]),
        block(0x81, BYE, [...ssrc, ...counted]),
      ]),
    );
  }

  remove(): void {
    this.#emit.mock.restore();
    this.#send.mock.restore();
  }

  get #received(): Datagram[] {
    return this.#emit.mock.calls.flatMap((call) => {
      const [event, bytes] = call.arguments as unknown as [string, Buffer];
      return event === "message" ? [{ socket: call.this as Socket, bytes }] : [];
    });
  }

  #lastSent(matches: (bytes: Buffer) => boolean): { bytes: Buffer; again: (bytes: Buffer) => void } {
    for (const call of this.#send.mock.calls.toReversed()) {
      const [sent, port, address] = call.arguments as unknown as [Uint8Array, number, string];
      const again = (bytes: Buffer): void => (call.this as Socket).send(bytes, port, address);
      if (isMedia(sent) && matches(Buffer.from(sent))) return { bytes: Buffer.from(sent), again };
    }
    throw new Error("no such packet was sent");
  }
}

/** RTP's version bits are those of no character that begins a SIP message. */
function isMedia(bytes: Uint8Array): boolean {
  return (bytes[0] ?? 0) >> 6 === 2;
}

/** RTCP packets and RTP header extensions are alike: two bytes, a length in words, and that many words. */
function block(first: number, second: number, content: readonly number[]): Buffer {
  const words = Math.ceil(content.length / 4);
  const bytes = Buffer.alloc(4 + 4 * words);
  bytes.set([first, second, 0, words, ...content]);
  return bytes;
}
