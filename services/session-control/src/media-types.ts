/** A Content-Type without its parameters, in lower case. */
export function essenceOf(contentType: string): string {
  return contentType.replace(/;.*/s, "").trim().toLowerCase();
}

/** Each range is a type, all subtypes of one, or all types (RFC 3261 20.1). */
export function isAmong(ranges: readonly string[], contentType: string): boolean {
  const type = essenceOf(contentType);
  return [type, type.replace(/\/.*/, "/*"), "*/*"].some((range) => ranges.includes(range));
}
