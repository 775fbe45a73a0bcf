import type { AudioFrame, Codec, EncodedFrame, PlayResult } from "./audio.ts";
import type { Emitter } from "./emitter.ts";
import type { Warning } from "./errors.ts";
import type { Denial, FloorState, Grant, PressOptions, PressResult, QueuePlace, Revocation, Talker } from "./floor.ts";

export interface Party {
  readonly uri: string;
  /** Empty when unknown. */
  readonly displayName: string;
}

export type SessionType = "prearranged" | "chat" | "adhoc" | "1-1";

export interface Ending {
  /**
   * - `local`: by `hangUp` or `close`.
   * - `remote`: the server hung up.
   * - `expired`: the session timer ran out.
   * - `failed`: the server forgot the session, stopped answering, or described media that cannot be used.
   */
  readonly reason: "local" | "remote" | "expired" | "failed";
  /** More about it, such as the text of the server's Reason header. */
  readonly text?: string;
}

export interface SessionEvents {
  granted: Grant;
  /** The request waits in the queue, or has a new place in it. */
  queued: QueuePlace;
  denied: Denial;
  /** The floor was taken away. Sending has stopped, and the client releases it by itself. */
  revoked: Revocation;
  /** Someone else has the floor. */
  taken: Talker;
  /** Nobody has the floor. */
  idle: undefined;
  audio: AudioFrame;
  /** The last event. */
  ended: Ending;
}

/** This user's part in a PoC Session. */
export interface Session extends Emitter<SessionEvents> {
  /** The PoC Session Identity (PoC Control Plane 5.7), as the server wrote it in its Contact. */
  readonly identity: string;
  /** The SIP Call-ID, which the server's logs carry. */
  readonly callId: string;
  /** Absent when the server does not say. */
  readonly type: SessionType | undefined;
  readonly group: Party | undefined;
  /** Who invited this user. Absent when this user called or joined, or the caller asked for privacy. */
  readonly caller: Party | undefined;
  /** False when the server answered the call before any invitee had (RFC 4964). */
  readonly confirmed: boolean;
  /** What the server added to its answer, such as that the session was already going on. */
  readonly warning: Warning | undefined;
  readonly codec: Codec;
  readonly floor: FloorState;
  /** Who else has the floor. */
  readonly talker: Talker | undefined;
  /** Set once the session is over. */
  readonly ending: Ending | undefined;

  /**
   * Asks for the floor, and waits through the queue for the outcome. It never rejects. While the floor is asked for or
   * held already, as after calling a pre-arranged group, it gives the outcome of that request.
   */
  press(options?: PressOptions): Promise<PressResult>;
  /** Gives the floor back, or withdraws the request. Resolves when the server has taken note; it never rejects. */
  release(): Promise<void>;
  /** Sends one RTP packet now: a frame, or with G.711 samples at 8 kHz. Without the floor it sends none: false. */
  send(audio: EncodedFrame | Int16Array): boolean;
  /** Sends a clip in real time, until its end, the loss of the floor or the next `play`. It does not release. */
  play(clip: readonly EncodedFrame[] | Int16Array): Promise<PlayResult>;
  /** Leaves at once. Resolves when the server has taken note, or cannot; it never rejects. */
  hangUp(): Promise<void>;
}
