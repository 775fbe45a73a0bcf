import { DocumentError } from "@talkburst/xml";
import { Problem } from "../problem.ts";

/** Runs a reader, and turns what it finds wrong with a document into the admin API's refusal. */
export function asProblem<T>(read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof DocumentError)) throw error;
    throw new Problem(error.fault === "too-large" ? "too-large" : "bad-document", error.message, error.place);
  }
}
