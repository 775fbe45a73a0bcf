import type { Hours } from "@talkburst/contracts/policy";

/** More than there are zones. Making a formatter takes far longer than using one. */
const MAX_FORMATTERS = 1000;
const WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];

const formatters = new Map<string, Intl.DateTimeFormat | undefined>();

/** Undefined for a zone that group-policy's copy of the IANA database has and ours has not. */
function newFormatter(timeZone: string): Intl.DateTimeFormat | undefined {
  try {
    return new Intl.DateTimeFormat("en-US", {
      timeZone,
      weekday: "short",
      hour: "numeric",
      minute: "numeric",
      hourCycle: "h23",
    });
  } catch {
    return undefined;
  }
}

function formatterFor(timeZone: string): Intl.DateTimeFormat | undefined {
  if (!formatters.has(timeZone)) {
    if (formatters.size >= MAX_FORMATTERS) formatters.clear();
    formatters.set(timeZone, newFormatter(timeZone));
  }
  return formatters.get(timeZone);
}

/** By the clock on the wall in that zone, so an hour that the end of summer time repeats counts both times. */
export function isWithin({ days, from, until, timeZone }: Hours, now: number): boolean {
  const parts = formatterFor(timeZone)?.formatToParts(now);
  if (!parts) return false;
  const part = (name: Intl.DateTimeFormatPartTypes): string => parts.find(({ type }) => type === name)?.value ?? "";
  const today = WEEKDAYS.indexOf(part("weekday")) + 1;
  const yesterday = today === 1 ? 7 : today - 1;
  const minute = Number(part("hour")) * 60 + Number(part("minute"));
  const begunToday = days.includes(today) && minute >= from;
  if (until > from) return begunToday && minute < until;
  return begunToday || (days.includes(yesterday) && minute < until);
}
