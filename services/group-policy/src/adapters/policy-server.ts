import { type handleUnaryCall, status } from "@grpc/grpc-js";
import { MAX_ADDRESS_LENGTH } from "@talkburst/contracts";
import { type PolicyServiceServer, PolicyServiceService } from "@talkburst/contracts/policy";
import { grpcServer, listenGrpc, messageOf, type ServiceContext } from "@talkburst/runtime";
import type { GroupPolicySettings } from "../config.ts";
import type { GroupPolicyMetrics } from "../metrics.ts";
import type { Directory } from "./directory.ts";

export interface PolicyServer {
  readonly address: string;
  drain(): Promise<void>;
  stop(): void;
}

/** Serves PolicyService straight from the log, so that no replica can answer with what another has replaced. */
export async function servePolicy(
  context: ServiceContext<GroupPolicySettings>,
  directory: Directory,
  metrics: GroupPolicyMetrics,
): Promise<PolicyServer> {
  const reading =
    <Kind extends string, Value>(
      kind: Kind,
      read: (address: string) => Promise<Value | undefined>,
    ): handleUnaryCall<{ address: string }, { [key in Kind]?: Value }> =>
    ({ request: { address } }, callback): void => {
      // A longer one might not fit a NATS subject.
      const found = address.length > MAX_ADDRESS_LENGTH ? Promise.resolve(undefined) : read(address);
      found.then(
        (value) => {
          metrics.reads.inc({ kind, result: value ? "present" : "absent" });
          callback(null, { [kind]: value } as { [key in Kind]?: Value });
        },
        (error: unknown) => {
          metrics.reads.inc({ kind, result: "failed" });
          callback({ code: status.UNAVAILABLE, details: messageOf(error) });
        },
      );
    };
  const service: PolicyServiceServer = {
    getUser: reading("user", (address) => directory.user(address)),
    getGroup: reading("group", async (address) => (await directory.group(address))?.group),
  };

  const server = grpcServer(context);
  server.addService(PolicyServiceService, service);
  return {
    address: await listenGrpc(context, server, context.settings.policyGrpcPort),
    drain: (): Promise<void> => new Promise((resolve) => server.tryShutdown(() => resolve())),
    stop: (): void => server.forceShutdown(),
  };
}
