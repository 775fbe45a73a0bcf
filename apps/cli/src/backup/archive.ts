import { createHash, type Hash } from "node:crypto";
import { type FileHandle, open } from "node:fs/promises";
import type { Writable } from "node:stream";
import type { StreamConfig, StreamState } from "@nats-io/jetstream";
import { messageOf, OperatorError } from "@talkburst/runtime";

// A backup is a signature and then frames: a kind (1 byte), a length (4 bytes, big-endian) and the content. After the head
// come each stream and the chunks of its JetStream snapshot, and last the SHA-256 of all that went before.

const SIGNATURE = Buffer.from("TALKBURST BACKUP 1\n");
const KINDS = ["head", "stream", "chunk", "digest"] as const;
const FRAME_HEAD_BYTES = 5;
const MAX_FRAME_BYTES = 64 * 2 ** 20;

export interface Head {
  readonly createdAt: string;
  /** The stored format of the release that made it. */
  readonly format: number;
}

export interface StreamHead {
  readonly config: StreamConfig;
  readonly state: StreamState;
}

export type Frame =
  | { readonly kind: "head"; readonly head: Head }
  | { readonly kind: "stream"; readonly stream: StreamHead }
  | { readonly kind: "chunk"; readonly chunk: Uint8Array };

export class ArchiveWriter {
  readonly #output: Writable;
  readonly #hash: Hash = createHash("sha256").update(SIGNATURE);

  constructor(output: Writable) {
    this.#output = output;
    output.write(SIGNATURE);
  }

  add(frame: Frame): Promise<void> {
    if (frame.kind === "chunk") return this.#write("chunk", frame.chunk);
    return this.#write(frame.kind, Buffer.from(JSON.stringify(frame.kind === "head" ? frame.head : frame.stream)));
  }

  finish(): Promise<void> {
    return this.#write("digest", this.#hash.copy().digest());
  }

  /** Resolves once the output has taken it. */
  #write(kind: (typeof KINDS)[number], content: Uint8Array): Promise<void> {
    const frame = Buffer.concat([Buffer.alloc(FRAME_HEAD_BYTES, KINDS.indexOf(kind)), content]);
    frame.writeUInt32BE(content.length, 1);
    this.#hash.update(frame);
    return new Promise((resolve, reject) => this.#output.write(frame, (error) => (error ? reject(error) : resolve())));
  }
}

async function next(file: FileHandle, length: number): Promise<Buffer> {
  const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length);
  return buffer.subarray(0, bytesRead);
}

/** Damage shows only at the end, so read a backup through once before acting on it. `name` is for errors. */
export async function* framesOf(path: string, name: string): AsyncGenerator<Frame> {
  const refuse = (cause: string): never => {
    throw new OperatorError(`${name} ${cause}`);
  };
  const file = await open(path).catch((error: unknown) => refuse(`cannot be read (${messageOf(error)})`));
  try {
    const signature = await next(file, SIGNATURE.length).catch((error: unknown) =>
      refuse(`cannot be read (${messageOf(error)})`),
    );
    if (!signature.equals(SIGNATURE)) {
      const isOurs = signature.subarray(0, -2).equals(SIGNATURE.subarray(0, -2));
      if (isOurs && signature.includes("\r"))
        refuse("has had its line ends changed; copy it as binary, and without a terminal");
      refuse(isOurs ? "was made by a later release; upgrade this one" : "is not a Talkburst backup");
    }
    const hash = createHash("sha256").update(signature);
    const exactly = async (length: number): Promise<Buffer> => {
      const bytes = await next(file, length);
      return bytes.length === length ? bytes : refuse("is cut short");
    };
    const parsed = <T>(content: Buffer): T => {
      try {
        return JSON.parse(content.toString());
      } catch {
        return refuse("is damaged");
      }
    };
    for (;;) {
      const frameHead = await exactly(FRAME_HEAD_BYTES);
      const [kind, length] = [KINDS[frameHead.readUInt8(0)], frameHead.readUInt32BE(1)];
      const content = kind && length <= MAX_FRAME_BYTES ? await exactly(length) : refuse("is damaged");
      if (kind === "digest") return content.equals(hash.digest()) ? undefined : refuse("is damaged");
      hash.update(frameHead).update(content);
      if (kind === "head") yield { kind, head: parsed(content) };
      else yield kind === "stream" ? { kind, stream: parsed(content) } : { kind: "chunk", chunk: content };
    }
  } finally {
    await file.close();
  }
}
