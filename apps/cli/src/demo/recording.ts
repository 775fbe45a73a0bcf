import { mkdir, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import type { AudioFrame } from "@talkburst/client";
import wavefile from "wavefile";
import { SAMPLE_RATE } from "./tunes.ts";

interface Burst {
  readonly ssrc: number;
  readonly firstTimestamp: number;
  /** Where its first sample goes. */
  readonly start: number;
}

/** What one listener heard: each talk burst where it arrived, and within it each packet by its timestamp. */
export class Recording {
  readonly #packets: { readonly at: number; readonly pcm: Int16Array }[] = [];
  readonly #talkers = new Set<number>();
  #burst: Burst | undefined;
  #startedAt: number | undefined;
  #length = 0;

  get packets(): number {
    return this.#packets.length;
  }

  get talkers(): number {
    return this.#talkers.size;
  }

  get seconds(): number {
    return this.#length / SAMPLE_RATE;
  }

  add({ ssrc, timestamp, marker, pcm }: AudioFrame, arrivalMs: number): void {
    if (!pcm) return;
    this.#startedAt ??= arrivalMs;
    if (marker || this.#burst?.ssrc !== ssrc) {
      const arrival = Math.round(((arrivalMs - this.#startedAt) * SAMPLE_RATE) / 1000);
      this.#burst = { ssrc, firstTimestamp: timestamp, start: Math.max(arrival, this.#length) };
    }
    // Timestamps wrap at 32 bits.
    const at = Math.max(0, this.#burst.start + ((timestamp - this.#burst.firstTimestamp) | 0));
    this.#packets.push({ at, pcm });
    this.#talkers.add(ssrc);
    this.#length = Math.max(this.#length, at + pcm.length);
  }

  async write(path: string): Promise<void> {
    const samples = new Int16Array(this.#length);
    for (const { at, pcm } of this.#packets) samples.set(pcm, at);
    const wav = new wavefile.WaveFile();
    wav.fromScratch(1, SAMPLE_RATE, "16", samples);
    try {
      await mkdir(dirname(path), { recursive: true });
      await writeFile(path, wav.toBuffer());
    } catch (cause) {
      throw new Error(`cannot write the recording to ${path}: ${(cause as Error).message}`, { cause });
    }
  }
}
