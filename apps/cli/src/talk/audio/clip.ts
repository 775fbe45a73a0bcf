import { createReadStream } from "node:fs";
import { OperatorError } from "@talkburst/runtime";
import { fileFault } from "./file-fault.ts";
import { BadWav, decodeWav } from "./wav.ts";

const MAX_MEBIBYTES = 256;

/** Reads a WAV file, or with `-` standard input. A pipe has no size to ask for, so the bytes are counted. */
export async function readClip(path: string): Promise<Int16Array> {
  try {
    const chunks: Buffer[] = [];
    let size = 0;
    for await (const chunk of path === "-" ? process.stdin : createReadStream(path)) {
      size += chunk.length;
      if (size > MAX_MEBIBYTES * 2 ** 20) throw new BadWav(`is larger than ${MAX_MEBIBYTES} MiB`);
      chunks.push(chunk);
    }
    return decodeWav(Buffer.concat(chunks));
  } catch (error) {
    const name = path === "-" ? "standard input" : path;
    throw new OperatorError(
      error instanceof BadWav ? `${name} ${error.message}` : `cannot read ${name}: ${fileFault(error)}`,
    );
  }
}
