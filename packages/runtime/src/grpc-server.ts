import { type ChannelOptions, type Server, ServerCredentials } from "@grpc/grpc-js";
import { hostPort, OperatorError } from "./operator-error.ts";
import type { ServiceContext } from "./service.ts";

/** For clients and servers alike: notice a dead peer within seconds, come back at once, and use no proxy. */
export const grpcOptions: ChannelOptions = {
  "grpc.keepalive_time_ms": 2000,
  "grpc.keepalive_timeout_ms": 5000,
  "grpc.initial_reconnect_backoff_ms": 50,
  "grpc.max_reconnect_backoff_ms": 500,
  "grpc.enable_http_proxy": 0,
  "grpc.enable_channelz": 0,
};

/** Binds a gRPC server on the internal address, and returns the address to announce. Port 0 takes a free one. */
export function listenGrpc({ settings }: ServiceContext, server: Server, port: number): Promise<string> {
  const address = hostPort(settings.internalAddress, port);
  return new Promise((resolve, reject) => {
    server.bindAsync(address, ServerCredentials.createInsecure(), (error, bound) => {
      if (error) reject(new OperatorError(`cannot listen for gRPC on ${address}: ${error.message}`));
      else resolve(hostPort(settings.internalAddress, bound));
    });
  });
}
