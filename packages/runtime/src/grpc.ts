import { timingSafeEqual } from "node:crypto";
import {
  ChannelCredentials,
  type ChannelOptions,
  type ClientOptions,
  experimental,
  InterceptingCall,
  type Interceptor,
  Server,
  ServerCredentials,
  ServerInterceptingCall,
  type ServerInterceptor,
  status,
} from "@grpc/grpc-js";
import type { Heartbeat } from "@talkburst/contracts/fleet";
import { checkCertificates } from "./certificates.ts";
import { hostPort, OperatorError } from "./operator-error.ts";
import type { ServiceContext } from "./service.ts";
import type { SharedSettings } from "./shared-settings.ts";

// Each instance makes a token of its own, and tells it in its heartbeats. So whoever is let into NATS can call it, nobody
// else can, and there is no secret to hand out or to rotate.

const TOKEN_HEADER = "talkburst-token";

/** For clients and servers alike: notice a dead peer within seconds, come back at once, and use no proxy. */
const OPTIONS: ChannelOptions = {
  "grpc.keepalive_time_ms": 2000,
  "grpc.keepalive_timeout_ms": 5000,
  "grpc.initial_reconnect_backoff_ms": 50,
  "grpc.max_reconnect_backoff_ms": 500,
  "grpc.enable_http_proxy": 0,
  "grpc.enable_channelz": 0,
};

/** The arguments of a generated client's constructor. */
export type GrpcChannel = [address: string, credentials: ChannelCredentials, options: ClientOptions];

type TlsSettings = Pick<
  SharedSettings,
  "grpcCertFile" | "grpcKeyFile" | "grpcCaFile" | "grpcServerName" | "certificateReload"
>;

export function checkGrpcCertificates({ grpcCertFile: cert, grpcKeyFile: key, grpcCaFile: ca }: TlsSettings): void {
  if ((cert === undefined) !== (ca === undefined))
    throw new OperatorError("TALKBURST_GRPC_CERT_FILE, _KEY_FILE and _CA_FILE go together; set all three or none");
  checkCertificates("grpc", { cert, key, ca });
}

function certificatesOf(settings: TlsSettings): experimental.CertificateProvider | undefined {
  const { grpcCertFile: certificateFile, grpcKeyFile: privateKeyFile, grpcCaFile: caCertificateFile } = settings;
  if (certificateFile === undefined) return undefined;
  const files = { certificateFile, privateKeyFile, caCertificateFile };
  return new experimental.FileWatcherCertificateProvider({ ...files, refreshIntervalMs: settings.certificateReload });
}

function requireToken({ grpcToken, log }: ServiceContext): ServerInterceptor {
  const expected = Buffer.from(grpcToken);
  return (_, call) =>
    new ServerInterceptingCall(call, {
      start: (next): void =>
        next({
          onReceiveMetadata(metadata, pass): void {
            const given = Buffer.from(metadata.get(TOKEN_HEADER)[0] ?? "");
            if (given.length === expected.length && timingSafeEqual(given, expected)) pass(metadata);
            else {
              log.debug({ peer: call.getPeer() }, "refused a gRPC call without this instance's token");
              call.sendStatus({ code: status.UNAUTHENTICATED, details: "the instance's token is missing or wrong" });
            }
          },
        }),
    });
}

function presentToken(token: string): Interceptor {
  return (options, nextCall) =>
    new InterceptingCall(nextCall(options), {
      start(metadata, listener, next): void {
        metadata.set(TOKEN_HEADER, token);
        next(metadata, listener);
      },
    });
}

/** A server that takes calls only from other instances. It is not bound yet. */
export function grpcServer(context: ServiceContext): Server {
  return new Server({ ...OPTIONS, interceptors: [requireToken(context)] });
}

/** Binds a gRPC server on the internal address, and returns the address to announce. Port 0 takes a free one. */
export function listenGrpc({ settings }: ServiceContext, server: Server, port: number): Promise<string> {
  const address = hostPort(settings.internalAddress, port);
  const certificates = certificatesOf(settings);
  const credentials = certificates
    ? experimental.createCertificateProviderServerCredentials(certificates, certificates, true)
    : ServerCredentials.createInsecure();
  return new Promise((resolve, reject) => {
    server.bindAsync(address, credentials, (error, bound) => {
      if (error) reject(new OperatorError(`cannot listen for gRPC on ${address}: ${error.message}`));
      else resolve(hostPort(settings.internalAddress, bound));
    });
  });
}

/** The way to another instance. Instances are reached by IP address, so their certificates share one name. */
export function grpcChannel(settings: TlsSettings, member: Pick<Heartbeat, "grpcAddress" | "grpcToken">): GrpcChannel {
  const options = { ...OPTIONS, interceptors: [presentToken(member.grpcToken ?? "")] };
  const certificates = certificatesOf(settings);
  if (!certificates) return [member.grpcAddress, ChannelCredentials.createInsecure(), options];
  return [
    member.grpcAddress,
    experimental.createCertificateProviderChannelCredentials(certificates, certificates),
    { ...options, "grpc.ssl_target_name_override": settings.grpcServerName },
  ];
}
