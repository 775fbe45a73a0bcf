import { readdirSync } from "node:fs";
import type { Variant } from "./helm.ts";
import { ROOT } from "./run.ts";

export const OPERATOR = ["--api-versions", "monitoring.coreos.com/v1"];
export const KEDA = ["--api-versions", "keda.sh/v1alpha1"];
export const ADAPTER = ["--api-versions", "custom.metrics.k8s.io/v1beta1"];

const examples = readdirSync(`${ROOT}deploy/helm/examples`).map((file) => [
  `the example ${file}`,
  { words: ["--values", `deploy/helm/examples/${file}`] },
]);

export const variants: Readonly<Record<string, Variant>> = {
  "the defaults": {},
  ...Object.fromEntries(examples),
  "generated certificates, the Prometheus adapter and both families": {
    words: [...OPERATOR, ...ADAPTER],
    values: {
      ipFamilies: ["IPv6", "IPv4"],
      tls: { enabled: true },
      sip: { address: "192.0.2.1,[2001:db8::1]:5060", service: { type: "NodePort", nodePorts: { udp: 31060 } } },
      nats: { replicaCount: 5, syncInterval: "always", extraConfig: "max_connections: 500" },
      probe: { enabled: true, hostNetwork: true, transport: "tcp", settings: { TALKBURST_PROBE_TIMEOUT: "10s" } },
      sipEdge: { hostNetwork: true },
    },
  },
  "an external NATS with a password": {
    values: {
      nats: { enabled: false },
      externalNats: {
        urls: ["tls://a.example.org:4333", "tls://b.example.org"],
        user: "ptt",
        existingSecret: "nats-user",
        tls: { existingSecret: "nats-client", clientCertificate: true },
        streamReplicas: 3,
      },
      mediaRelay: { address: { source: "externalIP" } },
      probe: { enabled: true, transport: "tls", sipServer: "sip.example.org:5061", caSecret: "sip-authority" },
    },
  },
  "an external NATS with a .creds file, in maintenance": {
    values: {
      maintenance: true,
      nats: { enabled: false },
      externalNats: { urls: ["nats://a.example.org:4222"], existingSecret: "nats-user", credentialsKey: "user.creds" },
      backup: { enabled: true, existingClaim: "backups" },
    },
  },
  multicast: {
    values: {
      multicast: {
        pool: "239.192.0.0/24",
        interface: "bond0.40",
        threshold: 5,
        port: 6000,
        ttl: 4,
        plmn: "234-015",
        serviceId: "00e100",
        counting: true,
        keyInterval: "1h",
      },
    },
  },
  "a platform's own additions": {
    values: {
      fullnameOverride: "a-name-of-forty-letters-is-the-very-most",
      image: { repository: "registry.example.org/talkburst", digest: `sha256:${"0".repeat(64)}` },
      imagePullSecrets: [{ name: "registry" }],
      commonLabels: { team: "voice" },
      commonAnnotations: { owner: "voice@example.org" },
      podAnnotations: { "k8s.v1.cni.cncf.io/networks": "signalling" },
      auth: { adminToken: "a-token" },
      admin: { ingress: { enabled: true, className: "internal", host: "ptt.example.org", tlsSecret: "admin" } },
      settings: { TALKBURST_LOG_LEVEL: "debug", TALKBURST_SHARE_PORTS: true },
      extraEnv: [{ name: "TZ", value: "UTC" }],
      extraVolumes: [{ name: "scratch", emptyDir: {} }],
      extraVolumeMounts: [{ name: "scratch", mountPath: "/scratch" }],
      extraObjects: [{ apiVersion: "v1", kind: "ConfigMap", metadata: { name: "{{ .Release.Name }}-notes" } }],
      serviceAccount: { create: false },
      networkPolicy: { extraEgress: [{ ports: [{ port: 4317 }] }], extraIngress: [{ ports: [{ port: 15090 }] }] },
      nats: { persistence: { enabled: false } },
      floor: { podDisruptionBudget: { minAvailable: "50%" }, livenessProbe: { failureThreshold: 6 } },
      mediaRelay: {
        replicaCount: 1,
        autoscaling: { enabled: false },
        address: { source: "static", value: "203.0.113.7" },
        settings: { TALKBURST_PACKET_BUDGET: 1_000_000, TALKBURST_SHARE_PORTS: false },
        tolerations: [{ operator: "Exists" }],
      },
    },
  },
};
