interface Place {
  /** The name of an element, as it was written. */
  readonly element?: string;
  readonly line?: number;
}

/** Why a document cannot be read. The message is meant for its author. */
export class DocumentError extends Error {
  override readonly name = "DocumentError";
  readonly fault: "too-large" | "malformed";
  readonly place: Place;

  constructor(fault: DocumentError["fault"], message: string, place: Place = {}) {
    super(message);
    this.fault = fault;
    this.place = place;
  }
}

const LONGEST_EXCERPT = 80;

/** The document's own text, short enough for a message. */
export function excerpt(text: string): string {
  return text.length > LONGEST_EXCERPT ? `${text.slice(0, LONGEST_EXCERPT)}...` : text;
}

export function elementError(
  { written, line }: { readonly written: string; readonly line: number },
  cause: string,
): DocumentError {
  const element = excerpt(written);
  return new DocumentError("malformed", `line ${line}, <${element}>: ${cause}`, { element, line });
}
