import { floorInbox } from "@talkburst/contracts";
import { EventLog } from "@talkburst/event-log";
import { defineService, type RunningService } from "@talkburst/runtime";
import { FLOOR_KIND } from "./arbitration/arbiter.ts";
import { floorSettings } from "./config.ts";
import { FloorMetrics } from "./metrics.ts";
import { Floors } from "./placement/floors.ts";

export const floor = defineService({
  name: "floor",
  settings: floorSettings,
  async start(context): Promise<RunningService> {
    const log = await EventLog.open(context, [FLOOR_KIND]);
    const floors = new Floors(context, log, new FloorMetrics(context.metrics));
    const stopServing = context.bus.serve(floorInbox, async (assignment) => {
      await floors.assign(assignment);
      return {};
    });
    return {
      ready: (): boolean => true,
      load: (): number => floors.size / context.settings.floorCapacity,
      drain: (): Promise<void> => floors.drain(),
      stop: (): Promise<void> => {
        stopServing();
        return floors.stop();
      },
    };
  },
});
