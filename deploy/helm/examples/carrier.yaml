# Behind an IMS core, in three zones, with cert-manager, the Prometheus Operator and KEDA.
# Replace the addresses and names. The Secrets and the claim must exist; docs/deploy.md says what they hold.
domain: poc.ims.example.org

image:
  repository: registry.example.org/talkburst

priorityClassName: real-time
topologySpreadConstraints:
  - { topologyKey: topology.kubernetes.io/zone, maxSkew: 1, whenUnsatisfiable: DoNotSchedule }
  - { topologyKey: kubernetes.io/hostname, maxSkew: 1, whenUnsatisfiable: ScheduleAnyway }

sip:
  trustedPeers: [198.51.100.0/26]
  outboundProxy: sip:scscf.ims.example.org;lr
  tls:
    enabled: true
    existingSecret: talkburst-sip-certificate
    caKey: ca.crt
  service:
    loadBalancerIP: 198.51.100.100
    loadBalancerSourceRanges: [198.51.100.0/26]

auth:
  existingSecret: talkburst-credentials

tls:
  enabled: true
  grpc:
    existingSecret: talkburst-grpc-certificate
  nats:
    existingSecret: talkburst-nats-certificate

autoscaling:
  mode: keda
  keda:
    prometheusUrl: http://prometheus-operated.monitoring.svc:9090

sipEdge:
  replicaCount: 3
sessionControl:
  replicaCount: 3
floor:
  replicaCount: 3
groupPolicy:
  replicaCount: 3

# On nodes of their own, each annotated with its address in the media network.
mediaRelay:
  replicaCount: 3
  # The pool has a spare node, so an upgrade starts each new relay before it stops an old one.
  strategy:
    type: RollingUpdate
    rollingUpdate: { maxSurge: 1, maxUnavailable: 0 }
  address:
    source: annotation
    annotation: example.org/media-address
  nodeSelector:
    example.org/pool: media
  tolerations:
    - { key: example.org/pool, value: media, effect: NoSchedule }
  autoscaling:
    maxReplicas: 12

nats:
  persistence:
    storageClass: ssd
    size: 100Gi

networkPolicy:
  nodeCIDRs: [203.0.113.0/24]
  sipFrom:
    - ipBlock: { cidr: 198.51.100.0/26 }
  adminFrom:
    - namespaceSelector:
        matchLabels: { kubernetes.io/metadata.name: provisioning }
  metricsFrom:
    - namespaceSelector:
        matchLabels: { kubernetes.io/metadata.name: monitoring }
  natsFrom:
    - namespaceSelector:
        matchLabels: { kubernetes.io/metadata.name: billing }

metrics:
  serviceMonitor:
    enabled: true
    labels: { release: kube-prometheus-stack }
  prometheusRule:
    enabled: true
    labels: { release: kube-prometheus-stack }
  dashboards:
    enabled: true

probe:
  enabled: true

backup:
  enabled: true
  existingClaim: talkburst-backups
