import { setting } from "@talkburst/runtime";
import { z } from "zod";

export const upSettings = z.object({
  dataDir: z.string().prefault(".talkburst").describe("The folder for NATS's streams and the generated admin token."),
  replicas: setting.integer(1, 16).prefault("1").describe("How many instances of each service to run."),
  demo: setting.flag().prefault("false").describe("Provision a sample fleet and place a call, then keep serving."),
  wav: z
    .string()
    .optional()
    .describe(
      "Where the demo saves what a listener heard: by default `demo.wav` in the data folder, or with `demo` `talkburst-demo.wav`.",
    ),
  natsServer: z
    .string()
    .optional()
    .describe(
      "The NATS server program to run when `--nats-url` names none: by default the installed one, else `nats-server` on PATH.",
    ),
});
