import type { Party } from "./session.ts";

/**
 * - `refused`: the server said no; the error is a {@link RefusalError}.
 * - `unreachable`: there is no connection to the server, or it broke before the answer.
 * - `timeout`: the server did not answer.
 * - `media`: the media sockets could not be opened, or the server's session description cannot be used.
 * - `closed`: the client, the session or the invitation is over.
 * - `busy`: too many requests of this kind are under way; nothing was sent.
 */
export type ClientErrorCode = "refused" | "unreachable" | "timeout" | "media" | "closed" | "busy";

export class ClientError extends Error {
  override readonly name: string = "ClientError";
  readonly code: ClientErrorCode;

  constructor(code: ClientErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

/** What a Warning header says (PoC Control Plane 5.6). */
export interface Warning {
  /** The PoC warning code, such as 121. Absent when the text starts with none. */
  readonly code?: number;
  readonly text: string;
}

/** A final SIP response other than success: to a request, or to what the server was asked to do by it. */
export class RefusalError extends ClientError {
  override readonly name: string = "RefusalError";
  readonly status: number;
  readonly warning: Warning | undefined;
  readonly retryAfterSeconds: number | undefined;
  /** Who was in the ad-hoc session that could not be rejoined, since it has ended (warning 132). */
  readonly pastParticipants: readonly Party[] | undefined;

  constructor(
    message: string,
    refusal: { status: number; warning?: Warning; retryAfterSeconds?: number; pastParticipants?: readonly Party[] },
  ) {
    super("refused", message);
    this.status = refusal.status;
    this.warning = refusal.warning;
    this.retryAfterSeconds = refusal.retryAfterSeconds;
    this.pastParticipants = refusal.pastParticipants;
  }
}
