import { expect, it } from "vitest";
import { isWithin } from "./hours.ts";

const within = (days: number[], from: number, until: number, timeZone: string, ...times: string[]) =>
  times.map((time) => isWithin({ days, from: from * 60, until: until * 60, timeZone }, Date.parse(`${time}Z`)));

// 7 January 2030 is a Monday. In Berlin, summer time is from 31 March to 27 October 2030.

it("includes the start and excludes the end, on the days given", () => {
  const times = ["07T07:59:59", "07T08:00", "07T17:59:59", "07T18:00", "08T12:00"].map((time) => `2030-01-${time}`);
  expect(within([1], 8, 18, "UTC", ...times)).toEqual([false, true, true, false, false]);
});

it("counts a night to the day on which it begins, across the end of the week", () => {
  const times = ["06T05:00", "06T21:59", "06T22:00", "07T00:00", "07T05:59", "07T06:00", "07T23:00"];
  const found = within([7], 22, 6, "UTC", ...times.map((time) => `2030-01-${time}`));
  expect(found).toEqual([false, false, true, true, true, false, false]);
});

it("takes an end that equals the start for a whole day", () => {
  const times = ["06T23:59", "07T00:00", "07T23:59", "08T00:00"].map((time) => `2030-01-${time}`);
  expect(within([1], 0, 0, "UTC", ...times)).toEqual([false, true, true, false]);
});

it("takes the day and the time from the zone", () => {
  expect(within([1], 0, 1, "Asia/Kathmandu", "2030-01-06T18:14", "2030-01-06T18:15")).toEqual([false, true]);
});

it("follows summer time", () => {
  expect(within([1], 8, 18, "Europe/Berlin", "2030-03-25T06:30", "2030-04-01T06:30")).toEqual([false, true]);
});

it("never meets the hour that is skipped, and meets the repeated one twice", () => {
  expect(within([7], 2, 3, "Europe/Berlin", "2030-03-31T00:59", "2030-03-31T01:00")).toEqual([false, false]);
  const times = ["00:30", "01:30", "02:00"].map((time) => `2030-10-27T${time}`);
  expect(within([7], 2, 3, "Europe/Berlin", ...times)).toEqual([true, true, false]);
});

it("ends a night by the clock on the wall when summer time begins in it", () => {
  expect(within([6], 22, 6, "Europe/Berlin", "2030-03-31T03:59", "2030-03-31T04:00")).toEqual([true, false]);
});

it("is never within the hours of a zone that it does not know", () => {
  expect(within([1], 0, 0, "Mars/Olympus", "2030-01-07T12:00")).toEqual([false]);
});
