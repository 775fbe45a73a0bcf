import { table } from "../table.ts";
import { RECEIVERS } from "./channel.ts";

const WAYS = ["multicast", "unicast"] as const;
type Way = (typeof WAYS)[number];

export interface Run {
  readonly way: Way;
  readonly listeners: number;
  readonly seconds: number;
  /** By the relay's own count. */
  readonly sent: number;
  readonly cpuSeconds: number;
  readonly lost: number;
  /** Unicast that reached a tuned listener. */
  readonly needless: number;
}

type Figure = "sent" | "cpuSeconds";

/** The most that any size may take, as a multiple of the smallest. A beacon may fall into one run and not another. */
const FLAT: Readonly<Record<Figure, number>> = { sent: 1.05, cpuSeconds: 1.25 };

function sizesOf(runs: readonly Run[]): number[] {
  return [...new Set(runs.map(({ listeners }) => listeners))].sort((a, b) => a - b);
}

function runsOf(runs: readonly Run[], way: Way, listeners: number | undefined): Run[] {
  return runs.filter((run) => run.way === way && run.listeners === listeners);
}

function total(runs: readonly Run[], of: Figure | "seconds" | "lost" | "needless"): number {
  return runs.reduce((sum, run) => sum + run[of], 0);
}

function perSecond(runs: readonly Run[], of: Figure): number {
  return total(runs, of) / total(runs, "seconds");
}

function growth(runs: readonly Run[], way: Way, listeners: number, of: Figure): number {
  return perSecond(runsOf(runs, way, listeners), of) / perSecond(runsOf(runs, way, sizesOf(runs)[0]), of);
}

export function isFlat(runs: readonly Run[]): boolean {
  const holds = (size: number, of: Figure): boolean => growth(runs, "multicast", size, of) <= FLAT[of];
  const isWhole = runs.every(({ way, lost, needless }) => way === "unicast" || (lost === 0 && needless === 0));
  return isWhole && sizesOf(runs).every((size) => holds(size, "sent") && holds(size, "cpuSeconds"));
}

export function report(runs: readonly Run[]): string {
  const times = (ratio: number): string => `${ratio.toFixed(2)}x`;
  const percent = (ratio: number): string => `${(ratio * 100).toFixed(2)}%`;
  const sizes = sizesOf(runs);
  const rowOf = (way: Way, size: number): string[] => {
    const own = runsOf(runs, way, size);
    const shares = own.map((run) => perSecond([run], "cpuSeconds"));
    return [
      `${size} by ${way}`,
      perSecond(own, "sent").toFixed(0),
      times(growth(runs, way, size, "sent")),
      percent(perSecond(own, "cpuSeconds")),
      `${percent(Math.min(...shares))}-${percent(Math.max(...shares))}`,
      times(growth(runs, way, size, "cpuSeconds")),
      times(perSecond(own, "cpuSeconds") / perSecond(runsOf(runs, "unicast", size), "cpuSeconds")),
      String(total(own, "lost")),
    ];
  };
  const header = [
    "Listeners",
    "Packets a second",
    `To ${sizes[0]}`,
    "CPU",
    "Range",
    `To ${sizes[0]}`,
    "To unicast",
    "Lost",
  ];
  return [
    ...table(
      header,
      WAYS.flatMap((way) => sizes.map((size) => rowOf(way, size))),
    ),
    "",
    "CPU is the whole relay process's share of one core. Every listener is a leg with sockets of its own.",
    `On loopback the sender pays for each delivery in a group, so ${RECEIVERS} receivers join at every size and decrypt all of it.`,
    `Unicast packets to tuned listeners: ${total(runs, "needless")}`,
    `Flat, with packets within ${times(FLAT.sent)}, CPU within ${times(FLAT.cpuSeconds)} and none lost: ${isFlat(runs) ? "met" : "MISSED"}`,
  ].join("\n");
}
