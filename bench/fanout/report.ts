import { table } from "../table.ts";
import type { Subject } from "./crowd.ts";

export interface Run {
  readonly subject: Subject;
  readonly delivered: number;
  readonly lost: number;
  readonly cpuSeconds: number;
}

export interface Cast {
  readonly all: readonly Subject[];
  readonly relay: Subject;
  readonly rtpengine: Subject;
  readonly cLoop: Subject;
}

const TIMES_RTPENGINE = 2.5;
const SHARE_OF_C_LOOP = 0.7;

const thousands = (value: number): string => `${Math.round(value / 1000)}k`;
const times = (ratio: number): string => `${ratio.toFixed(2)}x`;
const percent = (ratio: number): string => `${(ratio * 100).toFixed(1)}%`;

export function report({ all, relay, rtpengine, cLoop }: Cast, runs: readonly Run[]): string {
  const runsOf = (subject: Subject): Run[] => runs.filter((run) => run.subject === subject);
  const rates = (subject: Subject): number[] => runsOf(subject).map((run) => run.delivered / run.cpuSeconds);
  const total = (subject: Subject, of: "delivered" | "lost" | "cpuSeconds"): number =>
    runsOf(subject).reduce((sum, run) => sum + run[of], 0);
  const rate = (subject: Subject): number => total(subject, "delivered") / total(subject, "cpuSeconds");
  const ratio = (subject: Subject, to: Subject): number => rate(subject) / rate(to);
  const lostBy = (subject: Subject): number => total(subject, "lost");
  const verdict = (to: Subject, target: number): string => {
    if (lostBy(relay) > 0) return "MISSED, since the relay lost packets";
    if (lostBy(to) > 0) return `not judged, since ${to.name} lost packets`;
    return ratio(relay, to) >= target ? "met" : "MISSED";
  };
  const complaints = all.filter((subject) => lostBy(subject) > 0 && subject.program.lastComplaint !== "");

  const rows = all.map((subject) => [
    subject.name,
    thousands(rate(subject)),
    `${thousands(Math.min(...rates(subject)))}-${thousands(Math.max(...rates(subject)))}`,
    lostBy(rtpengine) > 0 ? "-" : times(ratio(subject, rtpengine)),
    lostBy(cLoop) > 0 ? "-" : percent(ratio(subject, cLoop)),
    String(lostBy(subject)),
  ]);
  return [
    ...table(["Subject", "Packets per CPU-second", "Range", "To rtpengine", "To the C loop", "Lost"], rows),
    "",
    `Target of ${TIMES_RTPENGINE} times rtpengine: ${verdict(rtpengine, TIMES_RTPENGINE)}`,
    `Target of ${SHARE_OF_C_LOOP * 100}% of the C loop: ${verdict(cLoop, SHARE_OF_C_LOOP)}`,
    ...complaints.map(({ name, program }) => `${name} said: ${program.lastComplaint}`),
  ].join("\n");
}
