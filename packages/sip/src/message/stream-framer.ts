import { CR, findEmptyLine, LF } from "./bytes.ts";
import { defaultLimits, type Limits } from "./limits.ts";
import { noBody, type SipMessage } from "./message.ts";
import { declaredLength, type Head, type Malformed, malformed, readHead, tooLarge, understand } from "./parse.ts";

/** A double CRLF between messages. A server answers it with a single one (RFC 5626 3.5.1). */
export interface Ping {
  readonly kind: "ping";
}

export type Frame = SipMessage | Malformed | Ping;

type Phase =
  | { readonly name: "between"; readonly lineEnds: number }
  | { readonly name: "head"; readonly searched: number }
  | { readonly name: "body"; readonly head: Head; readonly length: number }
  | { readonly name: "skipping"; readonly length: number }
  | { readonly name: "broken" };

const between: Phase = { name: "between", lineEnds: 0 };

/** Cuts a byte stream into messages (RFC 3261 18.3), in linear time wherever the stream was split. */
export class StreamFramer {
  readonly #limits: Limits;
  #phase: Phase = between;
  /** What has come and is not yet used, at the start of `#room` unless it is still the caller's chunk. */
  #unread: Uint8Array = noBody;
  #room: Uint8Array = noBody;

  constructor(limits: Limits = defaultLimits) {
    this.#limits = limits;
  }

  /** The end of a message could not be found, so nothing more can be read: close the connection. */
  get broken(): boolean {
    return this.#phase.name === "broken";
  }

  /** A message has begun and not ended. */
  get midMessage(): boolean {
    return this.#phase.name !== "between";
  }

  /** Bodies may be views of `chunk`, so do not write to it afterwards. */
  push(chunk: Uint8Array): Frame[] {
    this.#append(chunk);
    const frames: Frame[] = [];
    for (let next = this.#read(frames); next; next = this.#read(frames)) this.#phase = next;
    return frames;
  }

  #append(chunk: Uint8Array): void {
    const held = this.#unread.length;
    if (held === 0) {
      this.#unread = chunk;
      return;
    }
    if (held + chunk.length > this.#room.length) {
      // Doubling keeps the copying linear.
      this.#room = new Uint8Array(2 * held + chunk.length);
      this.#room.set(this.#unread);
    }
    this.#room.set(chunk, held);
    this.#unread = this.#room.subarray(0, held + chunk.length);
  }

  /** The room is given up with the bytes, since a message may keep a view of it. */
  #take(length: number): Uint8Array {
    const taken = this.#unread.subarray(0, length);
    this.#unread = length < this.#unread.length ? this.#unread.subarray(length) : noBody;
    this.#room = noBody;
    return taken;
  }

  /** Returns the next phase, or nothing when it needs more bytes. */
  #read(frames: Frame[]): Phase | undefined {
    const phase = this.#phase;
    if (phase.name === "body") {
      if (this.#unread.length < phase.length) return undefined;
      frames.push(understand(phase.head, this.#take(phase.length), this.#limits));
      return between;
    }
    if (this.#unread.length === 0) return undefined;
    switch (phase.name) {
      case "between":
        return this.#readKeepAlives(phase.lineEnds, frames);
      case "head":
        return this.#readHead(phase.searched, frames);
      case "skipping": {
        const length = phase.length - this.#take(phase.length).length;
        return length > 0 ? { name: "skipping", length } : between;
      }
      case "broken":
        this.#take(Infinity);
        return undefined;
    }
  }

  /** RFC 3261 7.5: line ends before a start line are no part of a message. */
  #readKeepAlives(before: number, frames: Frame[]): Phase {
    let lineEnds = before;
    let at = 0;
    for (; this.#unread[at] === CR || this.#unread[at] === LF; at++) {
      if (this.#unread[at] === LF && ++lineEnds % 2 === 0) frames.push({ kind: "ping" });
    }
    this.#take(at);
    return this.#unread.length > 0 ? { name: "head", searched: 0 } : { name: "between", lineEnds: lineEnds % 2 };
  }

  #readHead(searched: number, frames: Frame[]): Phase | undefined {
    const limit = this.#limits.messageBytes;
    const allowed = this.#unread.subarray(0, limit);
    const end = findEmptyLine(allowed, Math.max(0, searched - 3));
    if (end < 0 && allowed.length < limit) {
      return searched < allowed.length ? { name: "head", searched: allowed.length } : undefined;
    }
    if (end < 0) {
      frames.push(tooLarge(readHead(allowed.subarray(0, Math.max(0, allowed.lastIndexOf(CR)))), this.#limits));
      return { name: "broken" };
    }

    const head = readHead(this.#take(end + 4).subarray(0, end));
    const length = declaredLength(head) ?? malformed(head, "content-length", "Missing Content-Length header");
    if (typeof length !== "number") {
      frames.push(length);
      return { name: "broken" };
    }
    if (end + 4 + length <= limit) return { name: "body", head, length };
    // The connection may be a core's, which carries everyone else's calls too.
    frames.push(tooLarge(head, this.#limits));
    return { name: "skipping", length };
  }
}
