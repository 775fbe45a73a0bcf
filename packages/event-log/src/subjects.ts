import { partitionOf } from "@talkburst/runtime";

export const HISTORY_STREAM = "TALKBURST_HISTORY";

/** Any text as one subject token: nothing in it can act as a separator or a wildcard. */
function token(text: string): string {
  return encodeURIComponent(text).replace(/[.*]/g, (character) => (character === "." ? "%2E" : "%2A")) || "%";
}

export function streamOf(kind: string): string {
  return `TALKBURST_${kind.toUpperCase()}`;
}

export function kindFilter(kind: string): string {
  return `tb.log.${kind}.>`;
}

export function partitionFilter(kind: string, partition: number): string {
  return `tb.log.${kind}.${partition}.*`;
}

export function subjectOf(kind: string, key: string): string {
  return `tb.log.${kind}.${partitionOf(key)}.${token(key)}`;
}

export function keyOf(subject: string): string {
  const last = subject.slice(subject.lastIndexOf(".") + 1);
  return last === "%" ? "" : decodeURIComponent(last);
}

/** An undefined token matches any. */
export function historySubject(topic: readonly (string | undefined)[]): string {
  return `tb.history.${topic.map((part) => (part === undefined ? "*" : token(part))).join(".")}`;
}
