export type { Logger } from "pino";
export { Bus, NotOwner, type Obstacle, Undelivered } from "./bus.ts";
export { checkCertificates, readFileOf } from "./certificates.ts";
export { type ClusterSecret, clusterSecret } from "./cluster-secret.ts";
export { Fleet, runningInstances } from "./fleet.ts";
export { freePort, tryPort } from "./free-port.ts";
export { type GrpcChannel, grpcChannel, grpcServer, listenGrpc } from "./grpc.ts";
export { Lanes } from "./lanes.ts";
export { connectNats, isLostWrite, type NatsAccess, replicasOf, setUpJetStream } from "./nats-connection.ts";
export { findNatsServer } from "./nats-server.ts";
export { bindError, hostPort, messageOf, OperatorError } from "./operator-error.ts";
export { hashOf, PARTITIONS, partitionOf } from "./partition.ts";
export { serveProbes } from "./probe-server.ts";
export { Pulse } from "./pulse.ts";
export { serve } from "./serve.ts";
export {
  DRAIN_LIMIT_MS,
  defineService,
  type Instance,
  liveGauge,
  type RunningService,
  type ServiceContext,
  type ServiceDefinition,
  startInstance,
} from "./service.ts";
export {
  type AddressSet,
  describeSettings,
  type Environment,
  envName,
  flagName,
  type PortRange,
  readSettings,
  type Setting,
  type SettingDescription,
  setting,
} from "./settings.ts";
export { natsSettings, type SharedSettings, sharedSettings } from "./shared-settings.ts";
export { Tombstones } from "./tombstones.ts";
export { within } from "./within.ts";
