import type { Hours } from "@talkburst/contracts/policy";
import { z } from "zod";
import { quoted } from "../problem.ts";
import { checked, listOf } from "./json.ts";

/** In the order of their numbers, from 1. */
const DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"] as const;

function minutesOf(text: string): number {
  if (/^([01]\d|2[0-3]):[0-5]\d$/.test(text)) return Number(text.slice(0, 2)) * 60 + Number(text.slice(3));
  throw new Error(`${quoted(text)} is not a time from 00:00 to 23:59; the end of the day is 00:00`);
}

function timeJson(minutes: number): string {
  return [Math.floor(minutes / 60), minutes % 60].map((part) => String(part).padStart(2, "0")).join(":");
}

/** Kept as it is written: Intl would turn some names into older ones. Only newer versions of Node take an offset. */
function timeZone(name: string): string {
  const refusal = new Error(`${quoted(name)} is not an IANA time zone, such as Europe/Berlin or UTC`);
  if (!/^[a-z][\w+/-]{0,63}$/i.test(name)) throw refusal;
  try {
    new Intl.DateTimeFormat("en-US", { timeZone: name });
  } catch {
    throw refusal;
  }
  return name;
}

function dayNumbers(days: readonly (typeof DAYS)[number][]): number[] {
  if (days.length === 0) throw new Error("is empty; leave it out to mean every day");
  return DAYS.flatMap((day, index) => (days.includes(day) ? [index + 1] : []));
}

export const hoursSchema: z.ZodType<Hours> = z.strictObject({
  days: checked(listOf(z.enum(DAYS)), dayNumbers).default(dayNumbers(DAYS)),
  from: checked(z.string(), minutesOf),
  until: checked(z.string(), minutesOf),
  timeZone: checked(z.string(), timeZone),
});

export function hoursJson({ days, from, until, timeZone }: Hours): object {
  return { days: days.map((day) => DAYS[day - 1]), from: timeJson(from), until: timeJson(until), timeZone };
}
