import { defineService, type RunningService } from "@talkburst/runtime";
import { Directory } from "./adapters/directory.ts";
import { servePolicy } from "./adapters/policy-server.ts";
import { groupPolicySettings } from "./config.ts";
import { adminToken } from "./door/admin-token.ts";
import { openDoor } from "./door/door.ts";
import { groupPolicyMetrics } from "./metrics.ts";

export { ADMIN_TOKEN_SECRET } from "./door/admin-token.ts";

export const groupPolicy = defineService({
  name: "group-policy",
  settings: groupPolicySettings,
  ownsHttpPort: true,
  async start(context): Promise<RunningService> {
    const metrics = groupPolicyMetrics(context.metrics);
    const directory = await Directory.open(context, metrics);
    const token = await adminToken(context);
    const policy = await servePolicy(context, directory, metrics);
    const door = await openDoor(context, { directory, metrics, token }).catch((error: unknown) => {
      policy.stop();
      throw error;
    });
    return {
      grpcAddress: policy.address,
      ready: (): boolean => true,
      drain: async (): Promise<void> => void (await Promise.all([door.drain(), policy.drain()])),
      stop: (): Promise<void> => {
        policy.stop();
        directory.close();
        return door.stop();
      },
    };
  },
});
