import { Alarm, now } from "../alarm.ts";
import type { EncodedFrame, PlayResult } from "../api/audio.ts";

type Frame = Required<EncodedFrame>;

/** Sends each frame of a clip when it is due. Times count from the start, so a late timer adds no drift. */
export class Playback {
  readonly #frames: readonly Frame[];
  readonly #send: (frame: Frame, at: number) => boolean;
  readonly #done: (result: PlayResult) => void;
  readonly #alarm = new Alarm(() => this.#advance());
  readonly #startedAt = now();
  #sent = 0;
  #playedMs = 0;

  constructor(
    frames: readonly Frame[],
    send: (frame: Frame, at: number) => boolean,
    done: (result: PlayResult) => void,
  ) {
    this.#frames = frames;
    this.#send = send;
    this.#done = done;
    this.#advance();
  }

  stop(): void {
    this.#alarm.clear();
    this.#done({ complete: this.#sent === this.#frames.length, playedMs: this.#playedMs });
  }

  /** The last frame's time is waited out too, so that clips in a row keep their pace. */
  #advance(): void {
    while (this.#startedAt + this.#playedMs <= now()) {
      const frame = this.#frames[this.#sent];
      if (!frame || !this.#send(frame, this.#startedAt + this.#playedMs)) {
        this.stop();
        return;
      }
      this.#sent++;
      this.#playedMs += frame.durationMs;
    }
    this.#alarm.set(this.#startedAt + this.#playedMs);
  }
}
