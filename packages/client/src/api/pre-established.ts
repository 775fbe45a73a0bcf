import type { Codec } from "./audio.ts";
import type { Emitter } from "./emitter.ts";
import type { ClientOptions, Qoe, QoeProfile } from "./options.ts";
import type { Ending, Session } from "./session.ts";

export interface PreEstablishedEvents {
  /** Its dialog is gone, and with it any session that it carried. The client sets it up again. */
  lost: Ending;
  restored: undefined;
  /** The last event: it was released (`local`), or the server refuses to set it up again (`failed`). */
  ended: Ending;
}

/** What is not given stays as it is. */
export interface Modification {
  readonly codecs?: ClientOptions["codecs"];
  readonly qoe?: Qoe;
}

/** A dialog and media that stand ready, and carry one session at a time (PoC Control Plane 6.1.3.2). */
export interface PreEstablishedSession extends Emitter<PreEstablishedEvents> {
  /** False between `lost` and `restored`, and after the end. Calls are then made on demand. */
  readonly established: boolean;
  /** The session that it carries now. */
  readonly session: Session | undefined;
  /** Of every session that it carries. */
  readonly codec: Codec;
  /** The profile that the server has assigned. Absent when it names none. */
  readonly qoe: QoeProfile | undefined;
  /** Set once it is over for good. */
  readonly ending: Ending | undefined;

  /** Rejects with the code `busy` unless it is free. */
  modify(modification: Modification): Promise<void>;
  /** Also leaves the session that it carries. Resolves when the server has taken note, or cannot; it never rejects. */
  release(): Promise<void>;
}
