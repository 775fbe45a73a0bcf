import { join } from "node:path";
import type { Workbench } from "../workbench.ts";
import type { Crowd, Subject } from "./crowd.ts";

export async function startCLoop(bench: Workbench, { listeners }: Crowd): Promise<Subject> {
  const ports = listeners.map(({ rtp }) => String(rtp));
  const program = bench.start(bench.compile(join(import.meta.dirname, "c-loop.c")), ports);
  return { name: "C sendmmsg loop", program, port: Number(await program.readLine()) };
}
