import { logSettings } from "@talkburst/event-log";
import { setting } from "@talkburst/runtime";
import type { z } from "zod";

function bearerToken(text: string): string {
  if (!/^[!-~]{1,1024}$/.test(text)) throw new Error("must be 1 to 1024 ASCII characters, with no space");
  return text;
}

export const groupPolicySettings = logSettings.extend({
  adminToken: setting
    .parsed(bearerToken)
    .optional()
    .describe("The bearer token of `/v1`. When unset, one is generated, printed once on stderr and kept in NATS."),
  policyGrpcPort: setting
    .integer(0, 65535)
    .prefault("0")
    .describe(
      "The TCP port of the internal address on which other services read users and groups; 0 takes a free one.",
    ),
  readyWithFleet: setting
    .flag()
    .prefault("false")
    .describe("Makes `/readyz` on the HTTP port wait until NATS and an instance of every service are available."),
});

export type GroupPolicySettings = z.output<typeof groupPolicySettings>;
