import type { Call, Entry, TimelinePage, Why } from "./pages.ts";

/** Shows as escapes whatever would steer a terminal, break a line or turn text around. Valid JSON stays valid. */
export function harmless(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

function seconds(milliseconds: number): string {
  return `${(milliseconds / 1000).toFixed(2)} s`;
}

function reasons({ reason, status, warning, detail }: Why): (string | false | undefined)[] {
  return [
    reason === "other" ? (detail ?? reason) : reason,
    status !== undefined && `SIP ${status}`,
    warning && `warning ${warning.code === undefined ? "" : `${warning.code} `}"${warning.text}"`,
  ];
}

function particulars(entry: Entry): string {
  const { sessionType, dispatch, qoe, wpsLevel, codec, nickName, anonymous, role, action } = entry;
  const { priority, position, waitMs, durationMs, by, address, instance, callId } = entry;
  const parts = [
    sessionType,
    dispatch && `${dispatch} dispatch`,
    codec,
    qoe && qoe !== "basic" && `${qoe} QoE`,
    wpsLevel !== undefined && `WPS level ${wpsLevel}`,
    role,
    action,
    nickName && `as "${nickName}"`,
    anonymous && "anonymous",
    durationMs !== undefined && `talked ${seconds(durationMs)}`,
    ...reasons(entry),
    by && `by ${by}`,
    durationMs === undefined && priority && `${priority} priority`,
    position !== undefined && `position ${position}`,
    durationMs === undefined && waitMs !== undefined && waitMs > 0 && `waited ${seconds(waitMs)}`,
    address,
    instance && `to ${instance}`,
    callId && `Call-ID ${callId}`,
  ];
  return parts.filter(Boolean).join(", ");
}

/** Each column is as wide as its widest cell. */
function table(rows: readonly (readonly string[])[]): string[] {
  const cells = rows.map((row) => row.map(harmless));
  const widths = (cells[0] ?? []).map((_, column) =>
    cells.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0),
  );
  return cells.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column] ?? 0))
      .join("  ")
      .trimEnd(),
  );
}

/** The address alone does not tell the sessions of the conference factory, or of a dispatch group, apart. */
function calledOf({ group, sessionType, dispatch }: Call): string {
  const kind = sessionType === "1-1" || sessionType === "adhoc" ? sessionType : dispatch;
  return kind ? `${group} (${kind})` : group;
}

export function listingLines(calls: readonly Call[]): string[] {
  if (calls.length === 0) return ["History has no such sessions or refused calls."];
  const rows = calls.map((call) => {
    const state = [call.state, call.reason, call.status].filter(Boolean).join(" ");
    return [call.id, call.at.slice(0, 19).replace("T", " "), calledOf(call), call.user ?? "", state];
  });
  return table([["ID", "TIME (UTC)", "GROUP", "CALLER", "STATE"], ...rows]);
}

export function headingLines({ id, group, state, truncated }: TimelinePage): string[] {
  const title = state === "refused" ? `Refused call ${id} to ${group}` : `Session ${id} of ${group}, ${state}`;
  return [harmless(title), ...(truncated ? ["Retention has removed its beginning."] : [])];
}

/** The date has a line of its own wherever it changes. `previous` is the entry before these. */
export function entryLines(entries: readonly Entry[], previous: Entry | undefined): string[] {
  const rows = entries.map((entry) => {
    return [entry.at.slice(11, 23), entry.type, entry.user ?? entry.participant ?? "", particulars(entry)];
  });
  return table(rows).flatMap((line, index) => {
    const [before, date] = [entries[index - 1] ?? previous, entries[index]].map((entry) => entry?.at.slice(0, 10));
    return date === before ? [line] : ["", harmless(`${date} (UTC)`), line];
  });
}
