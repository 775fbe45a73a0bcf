import { now } from "../alarm.ts";
import type { EncodedFrame, PlayResult } from "../api/audio.ts";
import type { DispatchRole } from "../api/session.ts";
import { FloorParticipant } from "../floor/floor-participant.ts";
import type { FloorNews, FloorRules } from "../floor/floor-state.ts";
import { frameOf, framesOf } from "../media/codecs.ts";
import type { Terms } from "../media/negotiation.ts";
import { Playback } from "../media/playback.ts";
import type { UserPlane } from "../media/user-plane.ts";
import type { Settings } from "../settings.ts";
import { ANONYMOUS_URI } from "../signalling/poc-headers.ts";

/** What speech needs of its session. */
export interface SpeechOutlets {
  terms(): Terms;
  role(): DispatchRole | undefined;
  /** Since when neither a hold nor another session can have kept its audio from it. */
  audibleSince(): number;
  tell(news: FloorNews): void;
}

/** A session's floor, and the audio that it lets the client send. */
export class Speech {
  readonly floor: FloorParticipant;
  readonly #plane: UserPlane;
  readonly #timers: Settings["timers"];
  readonly #session: SpeechOutlets;
  /** A fleet member is told that another one talks, but does not hear it. */
  #talkerWithheld = false;
  #playback: Playback | undefined;

  constructor(plane: UserPlane, timers: Settings["timers"], implicitRequest: boolean, session: SpeechOutlets) {
    this.#plane = plane;
    this.#timers = timers;
    this.#session = session;
    this.floor = new FloorParticipant(implicitRequest, {
      rules: (): FloorRules => this.#rules(),
      send: (message): void => plane.sendFloor(message),
      permitted: (mayTalk): void => (mayTalk ? plane.startBurst() : this.#playback?.stop()),
      tell: (news): void => {
        if (news.kind === "taken")
          this.#talkerWithheld = session.role() === "fleet-member" && news.event.uri === ANONYMOUS_URI;
        session.tell(news);
      },
    });
  }

  send(audio: EncodedFrame | Int16Array): boolean {
    return this.#sendFrame(frameOf(this.#session.terms().codec, audio), now());
  }

  play(clip: readonly EncodedFrame[] | Int16Array): Promise<PlayResult> {
    return new Promise((resolve) => {
      const frames = framesOf(this.#session.terms().codec, clip);
      this.#playback?.stop();
      this.#playback = new Playback(frames, (frame, at) => this.#sendFrame(frame, at), resolve);
    });
  }

  #rules(): FloorRules {
    const [{ queuing, maxPriority }, { floorRetryMs, endOfMediaMs }] = [this.#session.terms().floor, this.#timers];
    const audibleSince = this.#talkerWithheld ? Infinity : this.#session.audibleSince();
    return { queuing, maxPriority, retryMs: floorRetryMs, endOfMediaMs, audibleSince };
  }

  #sendFrame(frame: Required<EncodedFrame>, at: number): boolean {
    const sequence = this.floor.state === "granted" ? this.#plane.sendAudio(frame, at) : undefined;
    if (sequence !== undefined) this.floor.step({ kind: "media-sent", sequence });
    return sequence !== undefined;
  }
}
