import type { Ticker, Ticking } from "../ticker.ts";

/** About 1 Mbit/s. */
const PACKETS_PER_TICK = 2;
/** Of first passes. They take 640 ms, which is less than the second for which the asker waits. */
const MAX_UNSENT_PACKETS = 64;
const MAX_FILES = 32;
/** Nothing repairs a loss, so each file is sent again after each of these pauses. */
const PAUSES_MS = [500, 1000];

export type FileOutcome = "sent" | "no_room" | "cut_off";

interface QueuedFile {
  readonly packets: readonly Uint8Array[];
  readonly settle: (outcome: FileOutcome) => void;
  /** How often it has been sent in whole. */
  passes: number;
  next: number;
  dueAt: number;
}

/** Paces the FLUTE packets of one channel. First passes go before repeats. */
export class FileQueue implements Ticking {
  readonly #ticker: Ticker;
  readonly #send: (packet: Uint8Array) => void;
  readonly #files = new Set<QueuedFile>();

  constructor(ticker: Ticker, send: (packet: Uint8Array) => void) {
    this.#ticker = ticker;
    this.#send = send;
  }

  /** Resolves when it has been sent once in whole, or never will be. */
  async add(packets: readonly Uint8Array[]): Promise<FileOutcome> {
    const unsent = this.#unsent.reduce((sum, file) => sum + file.packets.length - file.next, packets.length);
    if (unsent > MAX_UNSENT_PACKETS || this.#files.size >= MAX_FILES) return "no_room";
    this.#ticker.add(this);
    return new Promise((settle) => this.#files.add({ packets, settle, passes: 0, next: 0, dueAt: 0 }));
  }

  /** The key has changed. Repeats go on, since they tell one who has the old key nothing that it has not had. */
  cutOffUnsent(): void {
    for (const file of this.#unsent) {
      this.#files.delete(file);
      file.settle("cut_off");
    }
  }

  close(): void {
    this.cutOffUnsent();
    this.#files.clear();
    this.#ticker.remove(this);
  }

  tick(now: number): void {
    for (let count = 0; count < PACKETS_PER_TICK; count++) {
      const file = this.#unsent[0] ?? [...this.#files].find(({ dueAt }) => dueAt <= now);
      if (file) this.#sendNext(file, now);
    }
    if (this.#files.size === 0) this.#ticker.remove(this);
  }

  get #unsent(): QueuedFile[] {
    return [...this.#files].filter(({ passes }) => passes === 0);
  }

  #sendNext(file: QueuedFile, now: number): void {
    const packet = file.packets[file.next++];
    if (packet) this.#send(packet);
    if (file.next < file.packets.length) return;
    file.settle("sent");
    const pause = PAUSES_MS[file.passes++];
    file.next = 0;
    if (pause === undefined) this.#files.delete(file);
    else file.dueAt = now + pause;
  }
}
