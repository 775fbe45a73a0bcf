import type { Process } from "../world/world.ts";

/** One running instance of a service. */
export interface Instance {
  readonly process: Process;
  /** Resolves when it has nothing left to hand over. */
  drain(): Promise<void>;
  /** What it still holds. */
  leftOver(): string[];
}
