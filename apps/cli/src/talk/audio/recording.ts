import { closeSync, mkdirSync, openSync, rmSync, statSync, writeSync } from "node:fs";
import { dirname } from "node:path";
import type { AudioFrame } from "@talkburst/client";
import { OperatorError } from "@talkburst/runtime";
import { fileFault } from "./file-fault.ts";
import { SAMPLE_RATE } from "./resample.ts";
import { HEADER_BYTES, littleEndian, wavHeader } from "./wav.ts";

/** In samples. A channel is mostly silent, and nobody wants to listen through that. */
const LONGEST_PAUSE = SAMPLE_RATE;

interface Burst {
  readonly ssrc: number;
  readonly firstTimestamp: number;
  /** Where its first sample goes. */
  readonly start: number;
}

export interface RecordingOptions {
  readonly overwrite: boolean;
  readonly limitMs: number;
}

/**
 * What one listener hears, as a WAV file: talk burst after talk burst, and within one each packet by its timestamp.
 * The header is written again after each packet, so the file is valid however the process ends.
 */
export class Recording {
  readonly path: string;
  readonly #limit: number;
  readonly #isNew: boolean;
  #file: number | undefined;
  #burst: Burst | undefined;
  #lastArrivalMs: number | undefined;
  #length = 0;

  constructor(path: string, { overwrite, limitMs }: RecordingOptions) {
    this.path = path;
    this.#limit = (limitMs * SAMPLE_RATE) / 1000;
    try {
      const existing = statSync(path, { throwIfNoEntry: false });
      if (existing && !existing.isFile()) throw new Error("it is not a regular file");
      if (existing && !overwrite) throw new Error("it exists already; choose another name, or add --overwrite");
      this.#isNew = !existing;
      mkdirSync(dirname(path), { recursive: true });
      this.#file = openSync(path, overwrite ? "w" : "wx");
      writeSync(this.#file, wavHeader(0));
    } catch (error) {
      throw new OperatorError(`cannot record to ${path}: ${fileFault(error)}`);
    }
  }

  get seconds(): number {
    return this.#length / SAMPLE_RATE;
  }

  get isOpen(): boolean {
    return this.#file !== undefined;
  }

  /** If this packet ends the recording, it returns why. What was written until then stays. */
  add(frame: AudioFrame, arrivalMs: number): string | undefined {
    const { pcm } = frame;
    if (!pcm || this.#file === undefined) return undefined;
    const at = this.#placeOf(frame, arrivalMs);
    try {
      if (at + pcm.length > this.#limit) throw new Error("it has reached its limit");
      const written = writeSync(this.#file, littleEndian(pcm), 0, 2 * pcm.length, HEADER_BYTES + 2 * at);
      if (written < 2 * pcm.length) throw new Error("the disk is full");
      this.#length = Math.max(this.#length, at + pcm.length);
      writeSync(this.#file, wavHeader(this.#length), 0, HEADER_BYTES, 0);
      return undefined;
    } catch (error) {
      this.close();
      return fileFault(error);
    }
  }

  /** A new file with nothing in it is removed, since it would only stand in the way of the next try. */
  close(): void {
    if (this.#file === undefined) return;
    closeSync(this.#file);
    this.#file = undefined;
    if (this.#length === 0 && this.#isNew) rmSync(this.path, { force: true });
  }

  #placeOf({ ssrc, timestamp, marker }: AudioFrame, arrivalMs: number): number {
    const silence = Math.round(((arrivalMs - (this.#lastArrivalMs ?? arrivalMs)) * SAMPLE_RATE) / 1000);
    this.#lastArrivalMs = arrivalMs;
    if (!marker && this.#burst?.ssrc === ssrc) {
      // Timestamps wrap at 32 bits. One that is far off must not blow the file up, or wipe out what is in it.
      const at = this.#burst.start + ((timestamp - this.#burst.firstTimestamp) | 0);
      if (at >= this.#burst.start && Math.abs(at - this.#length) <= LONGEST_PAUSE) return at;
    }
    this.#burst = { ssrc, firstTimestamp: timestamp, start: this.#length + Math.min(silence, LONGEST_PAUSE) };
    return this.#burst.start;
  }
}
