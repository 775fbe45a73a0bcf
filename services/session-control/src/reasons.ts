/** Why a dialog, a participant's stay or a session ended. The names are stored and public; the words may change. */
const WORDS = {
  "hung-up": "left",
  cancelled: "cancelled",
  replaced: "replaced by a new call of the same user",
  "not-registered": "not registered",
  "too-many-sessions": "in too many sessions",
  "no-answer": "no answer",
  refused: "refused",
  "set-up-timeout": "the call was not set up in time",
  "media-not-acceptable": "the answer lacks the session's codec",
  "media-failed": "the relay has closed the leg",
  "session-timer-expired": "the session timer expired",
  "client-lost": "the client does not answer",
  "session-ended": "the session has ended",
  "everyone-left": "everyone has left",
  "initiator-left": "the initiator has left",
  "nobody-accepted": "no invitation was accepted",
  "only-participant": "one participant is left",
  inactivity: "nobody has talked",
  expelled: "expelled",
  released: "a participant has ended the session",
  displaced: "displaced by a call of a higher precedence",
  "pre-empted": "pre-empted by a session of a higher precedence",
  "dispatcher-left": "the dispatcher has left",
  "cannot-dispatch": "the client cannot be a dispatcher",
  "role-transferred": "another dispatcher has taken over",
  barred: "barred",
  "answered-elsewhere": "another client of the user has answered",
} as const;

export type Reason = keyof typeof WORDS;

export interface Why {
  readonly reason: string;
  readonly detail: string;
}

export function because(reason: Reason, detail: string = WORDS[reason]): Why {
  return { reason, detail };
}
