export type Priority = "normal" | "high" | "pre-emptive";

/** Where this participant stands. With `idle` and `taken` it neither holds the floor nor wants it. */
export type FloorState = "idle" | "taken" | "requesting" | "queued" | "granted" | "releasing";

export interface Talker {
  readonly uri: string;
  /** Empty when unknown. */
  readonly displayName: string;
  /** Of the talker's audio, if the server knows it. */
  readonly ssrc?: number;
}

export interface Grant {
  /** After this long the server revokes the floor. Absent when it names no limit. */
  readonly stopTalkingSeconds?: number;
  readonly participants?: number;
}

export interface QueuePlace {
  /** 1 is next. Absent when the server does not say. */
  readonly position?: number;
  readonly priority: Priority;
}

export interface Denial {
  /** `no-answer`: the server answered none of the requests. `other`: a reason that this version has no name for. */
  readonly reason:
    | "floor-taken"
    | "server-error"
    | "only-participant"
    | "retry-after"
    | "listen-only"
    | "no-resources"
    | "no-answer"
    | "other";
  /** The server's own words. */
  readonly text?: string;
  readonly retryAfterSeconds?: number;
}

export interface Revocation {
  readonly reason: "only-participant" | "too-long" | "no-permission" | "pre-empted" | "no-resources" | "other";
  /** Until then a press is denied. */
  readonly retryAfterSeconds?: number;
}

export interface PressOptions {
  /** `normal` unless given. It is lowered to the highest that the server allows this user. */
  readonly priority?: Priority;
}

export type PressResult =
  | ({ readonly outcome: "granted" } & Grant)
  | ({ readonly outcome: "denied" } & Denial)
  /** The button was released, or the session ended, before an answer. */
  | { readonly outcome: "cancelled" };
