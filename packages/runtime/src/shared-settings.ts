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

/** What every service takes. A service's own schema extends it. */
export const sharedSettings = z.object({
  natsUrl: setting
    .parsed(natsUrls)
    .prefault("nats://127.0.0.1:4222")
    .describe("NATS servers, separated by commas. The first may carry `user:password@` or `token@`."),
  natsReplicas: setting
    .integer(1, 5)
    .optional()
    .describe("Copies of each stream and bucket. Unset, it is 3 on a NATS cluster and 1 on a single server."),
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
