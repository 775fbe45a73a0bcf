import { setting, sharedSettings } from "@talkburst/runtime";
import type { z } from "zod";

/** What every service that writes to the log takes. */
export const logSettings = sharedSettings.extend({
  historyRetention: setting
    .duration("1s", "3650d")
    .prefault("30d")
    .describe("How long the history of sessions and of provisioning is kept. Give every service the same value."),
});

export type LogSettings = z.output<typeof logSettings>;
