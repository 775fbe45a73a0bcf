import { z } from "zod";
import { setting } from "./settings.ts";

function natsUrls(text: string): URL[] {
  const urls = setting.list(text).map((item) => (item.includes("://") ? item : `nats://${item}`));
  if (urls.length === 0 || !urls.every((url) => /^(nats|tls):/.test(url) && URL.canParse(url))) {
    throw new Error("is not a list of NATS URLs; try nats://127.0.0.1:4222");
  }
  return urls.map((url) => new URL(url));
}

function domainName(text: string): string {
  if (!/^([a-z0-9]([a-z0-9.-]{0,198}[a-z0-9])?|\[[0-9a-f:]+\])$/i.test(text)) {
    throw new Error("is not a host name; try poc.example.org");
  }
  return text.toLowerCase();
}

function file(description: string): z.ZodOptional<z.ZodString> {
  return z.string().optional().describe(description);
}

/** How to reach NATS. */
export const natsSettings = z.object({
  natsUrl: setting
    .parsed(natsUrls)
    .prefault("nats://127.0.0.1:4222")
    .describe("NATS servers, separated by commas. The first may carry `user:password@` or `token@`."),
  natsUser: z.string().optional().describe("The user name for NATS, in place of one in the URL."),
  natsPassword: z.string().optional().describe("That user's password. Without a user, it is NATS's token."),
  natsCredentialsFile: file("A `.creds` file, for a NATS that is run by an operator with JWTs."),
  natsCaFile: file("The authority of NATS's certificate, in PEM. With it, or with a `tls://` URL, TLS is required."),
  natsCertFile: file("A client certificate for NATS, in PEM. NATS's files are read anew for each connection."),
  natsKeyFile: file("That certificate's key."),
  natsWait: setting
    .duration("0", "1h")
    .prefault("0")
    .describe("How long to keep trying at the start when no NATS server answers."),
  natsReplicas: setting
    .integer(1, 5)
    .optional()
    .describe("Copies of each stream and bucket. Unset, it is 3 on a NATS cluster and 1 on a single server."),
});

/** What every service takes. A service's own schema extends it. */
export const sharedSettings = natsSettings.extend({
  domain: setting
    .parsed(domainName)
    .prefault("talkburst.localhost")
    .describe("The SIP domain of users and groups, and the digest realm."),
  listen: setting
    .ipAddress()
    .prefault("127.0.0.1")
    .describe("The address that SIP, media and the HTTP port bind. `::` takes IPv4 and IPv6."),
  internalAddress: setting
    .ipAddress()
    .prefault("127.0.0.1")
    .describe("The address that ports between instances bind and announce: in Kubernetes, the pod's."),
  grpcCertFile: file(
    "Turns on mutual TLS for gRPC between instances: a certificate for server and client use, in PEM.",
  ),
  grpcKeyFile: file("That certificate's key."),
  grpcCaFile: file("The authority of the other instances' certificates."),
  grpcServerName: setting
    .parsed(domainName)
    .prefault("talkburst")
    .describe("The DNS name that those certificates have."),
  certificateReload: setting
    .duration("100ms", "1d")
    .prefault("30s")
    .describe("How often the certificate files of gRPC and SIP are read again."),
  httpPort: setting
    .integer(0, 65535)
    .prefault("8080")
    .describe("Serves `/healthz`, `/readyz` and `/metrics`, and on group-policy `/v1`."),
  metricsPort: setting
    .integer(0, 65535)
    .optional()
    .describe("Moves the probes and `/metrics` to this port of the internal address; 0 takes a free one."),
  sharePorts: setting
    .flag()
    .prefault("false")
    .describe("Lets replicas on one machine bind the same SIP and HTTP ports."),
  suspectAfter: setting
    .duration("600ms", "1m")
    .prefault("1200ms")
    .describe(
      "How long an instance may be silent before its floors and legs are placed elsewhere. One that has crashed is found sooner.",
    ),
  logLevel: setting
    .oneOf("trace", "debug", "info", "warn", "error", "silent")
    .prefault("info")
    .describe("`trace`, `debug`, `info`, `warn`, `error` or `silent`."),
});

export type SharedSettings = z.output<typeof sharedSettings>;
