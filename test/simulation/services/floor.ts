import { floorInbox } from "@talkburst/contracts";
import type { EventLog } from "@talkburst/event-log";
import type { ServiceContext } from "@talkburst/runtime";
import type { FloorSettings } from "../../../services/floor/src/config.ts";
import { Floors } from "../../../services/floor/src/placement/floors.ts";
import { inert } from "../world/seams.ts";
import type { Process } from "../world/world.ts";
import type { Instance } from "./instance.ts";

/** The real floor service, less its start-up. */
export function startFloor(process: Process, context: ServiceContext<FloorSettings>, log: EventLog): Instance {
  const floors = new Floors(context, log, inert());
  context.bus.serve(floorInbox, async (assignment) => {
    await floors.assign(assignment);
    return {};
  });
  return {
    process,
    drain: async (): Promise<void> => {
      await floors.drain();
      await floors.stop();
    },
    leftOver: (): string[] => (floors.size > 0 ? [`${floors.size} floors`] : []),
  };
}
