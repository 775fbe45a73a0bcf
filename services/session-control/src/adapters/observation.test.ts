import { ReferralAction } from "@talkburst/contracts/controlling";
import { Registry } from "prom-client";
import { expect, it } from "vitest";
import { createMetrics } from "../metrics.ts";
import { observeGroup } from "./observation.ts";

it("counts a REFER under the short name of its action, as history has it", async () => {
  const metrics = createMetrics(new Registry());
  const state = { address: "sip:yard@example.com", sessions: [] };
  const value = { action: ReferralAction.TRANSFER, refusal: { status: 403 } };
  const event = { sessionId: "s1", at: 0, kind: { $case: "petitionRefused", value } };
  observeGroup({ info: () => undefined }, metrics, [event], state, state);
  expect((await metrics.referrals.get()).values).toEqual([{ labels: { action: "transfer", status: 403 }, value: 1 }]);
});
