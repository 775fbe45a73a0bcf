/** Every way in which the admin API says no. The codes are public. */
const STATUS = {
  "bad-request": 400,
  "bad-address": 400,
  "bad-document": 400,
  unauthorized: 401,
  "not-found": 404,
  "method-not-allowed": 405,
  "not-acceptable": 406,
  "too-large": 413,
  "unsupported-media-type": 415,
  internal: 500,
  unavailable: 503,
  "not-in-force": 503,
} as const;

export type ProblemCode = keyof typeof STATUS;

/** Where in a document the fault lies. */
export interface Place {
  /** A path into JSON, such as `members[2].uri`. */
  readonly field?: string;
  /** The name of an XML element, as it was written. */
  readonly element?: string;
  readonly line?: number;
}

/** A refusal whose message is meant for the caller. */
export class Problem extends Error {
  override readonly name = "Problem";
  readonly code: ProblemCode;
  readonly status: number;
  readonly place: Place;

  constructor(code: ProblemCode, detail: string, place: Place = {}) {
    super(detail);
    this.code = code;
    this.status = STATUS[code];
    this.place = place;
  }
}

const LONGEST_ECHO = 80;

/** The caller's own text, short enough for a message. */
export function clipped(text: string): string {
  return text.length > LONGEST_ECHO ? `${text.slice(0, LONGEST_ECHO)}...` : text;
}

export function quoted(text: string): string {
  return JSON.stringify(clipped(text));
}
