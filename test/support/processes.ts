import { execFileSync } from "node:child_process";

/** Every process that has not ended, with its parent. */
function processTable(): Map<number, number> {
  const rows = execFileSync("ps", ["-A", "-o", "pid=,ppid=,stat="], { encoding: "utf8" }).trim().split("\n");
  const cells = rows.map((row) => row.trim().split(/\s+/));
  return new Map(
    cells.filter(([, , state]) => !state?.startsWith("Z")).map(([pid, parent]) => [Number(pid), Number(parent)]),
  );
}

export function descendantsOf(root: number): number[] {
  const table = [...processTable()];
  const below = (pid: number): number[] =>
    table.filter(([, parent]) => parent === pid).flatMap(([child]) => [child, ...below(child)]);
  return below(root);
}

export function isAlive(pid: number): boolean {
  return processTable().has(pid);
}
