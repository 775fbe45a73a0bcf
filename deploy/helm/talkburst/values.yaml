# -- The SIP domain of users and groups, and the digest realm. Stored passwords are tied to it.
domain: talkburst.localhost

# -- No image is published: build the repository's Dockerfile, push it, and name it here.
image:
  repository: talkburst
  # -- Empty, it is the chart's appVersion.
  tag: ""
  # -- sha256:..., which outranks the tag.
  digest: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# -- Objects are named RELEASE-floor and so on. This takes the place of RELEASE.
fullnameOverride: ""
commonLabels: {}
commonAnnotations: {}
clusterDomain: cluster.local
# -- [IPv4], [IPv6], or both in the cluster's order. Empty, Services get the cluster's default and pods listen on IPv4.
ipFamilies: []

# -- Removes the five services and the probe, and runs RELEASE-toolbox beside NATS, for a restore.
maintenance: false

# -- Settings of all five services, such as TALKBURST_LOG_LEVEL: debug. Each service has `settings` of its own too.
settings: {}

sip:
  # -- Where clients reach SIP, for Via and Contact: an IP address with an optional port, or one for each family.
  # Empty, it is service.loadBalancerIP or the service.externalIPs, and without those the pod's own address.
  address: ""
  # -- For UDP and TCP.
  port: 5060
  # -- CIDR ranges of the SIP/IP core, whose P-Asserted-Identity and media addresses are believed.
  trustedPeers: []
  # -- A SIP URI, such as sip:scscf.ims.example.org;lr.
  outboundProxy: ""
  tls:
    enabled: false
    port: 5061
    # -- Has tls.crt and tls.key. A renewed certificate needs no restart.
    existingSecret: ""
    # -- The key in that Secret, if any, with the authority of the core's certificates: usually ca.crt.
    caKey: ""
  service:
    type: LoadBalancer
    annotations: {}
    # -- Local keeps clients' addresses. Media is taken only from the address that a client's SIP came from.
    externalTrafficPolicy: Local
    # -- Leave one out for a load balancer that cannot mix protocols. TLS is added by sip.tls.enabled.
    protocols: [UDP, TCP]
    loadBalancerIP: ""
    loadBalancerClass: ""
    loadBalancerSourceRanges: []
    externalIPs: []
    sessionAffinity: None
    # -- Any of udp, tcp and tls.
    nodePorts: {}

# -- Multicast PoC Channels. The relays' nodes must be on a network that carries multicast to the clients.
multicast:
  # -- The group addresses, as a CIDR range such as 239.192.0.0/24. Empty, no session has a channel.
  pool: ""
  # -- The nodes' interface that channels leave through, by name, or for a single relay by address.
  # Empty, each node's routing table chooses.
  interface: ""
  # -- A session has a channel while so many of its participants can listen to one.
  threshold: 2
  # -- The UDP port of every channel's SRTP. FLUTE's is two above.
  port: 5004
  # -- The TTL or hop limit.
  ttl: 16
  # -- MCC and MNC of every TMGI.
  plmn: "001-01"
  # -- The MBMS Service ID of the pool's first address: six hexadecimal digits, in quotes. Each further address has the next.
  serviceId: "000001"
  # -- Announces that the radio network counts listeners.
  counting: false
  # -- How long a channel keeps its key while nobody leaves.
  keyInterval: 10m

# -- The admin API. It speaks plain HTTP, so let it out of the cluster only through TLS.
admin:
  service:
    type: ClusterIP
    port: 8080
    annotations: {}
  ingress:
    enabled: false
    className: ""
    annotations: {}
    host: ""
    tlsSecret: ""

auth:
  # -- Has admin-token and, for the chart's own NATS, nats-password and nats-route-password, of letters and digits.
  # Empty, they are generated once and kept over upgrades. Name one if your tool only renders the chart, as Argo CD does.
  existingSecret: ""
  # -- Takes the place of the generated admin token.
  adminToken: ""

# -- TLS between the pods: mutual for gRPC, and for the chart's NATS to its clients and between its nodes.
# Each Secret has tls.crt, tls.key and ca.crt. One that is not named is generated once, for ten years, and kept.
tls:
  enabled: false
  grpc:
    # -- For server and client use, with serverName among its DNS names.
    existingSecret: ""
    serverName: talkburst
  nats:
    # -- For server and client use, with the DNS name *.RELEASE-nats.NAMESPACE.svc.CLUSTER_DOMAIN.
    existingSecret: ""

autoscaling:
  # -- False runs each service with exactly its replicaCount. Each service has an `autoscaling.enabled` too.
  enabled: true
  # -- keda, prometheus-adapter or cpu. auto takes the first that the cluster can serve.
  mode: auto
  keda:
    # -- The Prometheus that scrapes this release. auto does not take KEDA without it.
    prometheusUrl: ""
    # -- Further metadata of the Prometheus trigger, such as authModes, and its TriggerAuthentication.
    triggerMetadata: {}
    authenticationRef: {}
  # -- Each removed pod moves its calls, so they go one at a time.
  behavior:
    scaleUp:
      stabilizationWindowSeconds: 0
      policies:
        - { type: Percent, value: 100, periodSeconds: 60 }
    scaleDown:
      stabilizationWindowSeconds: 600
      policies:
        - { type: Pods, value: 1, periodSeconds: 300 }

# The five services. With autoscaling, replicaCount is the least number of pods, unless autoscaling.minReplicas is given.
# Each also takes the values under "Every pod" below. One process uses about one core at most, so add pods, not CPU.
# None has a CPU limit, since throttling is heard as jitter.

sipEdge:
  replicaCount: 2
  # -- Takes SIP on the nodes' own addresses, with one edge to a node.
  hostNetwork: false
  metricsPort: 9461
  settings: {}
  resources:
    requests: { cpu: 500m, memory: 256Mi }
    limits: { memory: 1Gi }
  # -- How long a pod goes on serving once it is told to end, while the load balancer notices.
  preStopDelaySeconds: 15
  terminationGracePeriodSeconds: 30
  podDisruptionBudget: { enabled: true, maxUnavailable: 1 }
  autoscaling:
    enabled: true
    maxReplicas: 10
    # -- SIP requests that come in to one pod.
    targetRequestsPerSecond: 300
    # -- Of the CPU request. It holds in every mode, unless it is null.
    targetCPUUtilizationPercentage: 100

sessionControl:
  replicaCount: 2
  metricsPort: 9462
  settings: {}
  resources:
    requests: { cpu: 500m, memory: 256Mi }
    limits: { memory: 1Gi }
  terminationGracePeriodSeconds: 15
  podDisruptionBudget: { enabled: true, maxUnavailable: 1 }
  autoscaling:
    enabled: true
    maxReplicas: 10
    # -- Commands that one pod's users and groups take.
    targetCommandsPerSecond: 1000
    targetCPUUtilizationPercentage: 100

floor:
  replicaCount: 2
  metricsPort: 9463
  settings: {}
  resources:
    requests: { cpu: 500m, memory: 256Mi }
    limits: { memory: 1Gi }
  terminationGracePeriodSeconds: 15
  podDisruptionBudget: { enabled: true, maxUnavailable: 1 }
  autoscaling:
    enabled: true
    maxReplicas: 10
    # -- Floors of one pod, which is full at TALKBURST_FLOOR_CAPACITY.
    targetFloors: 3000
    targetCPUUtilizationPercentage: 100

# -- Relays use the host network, so each needs a node to itself.
mediaRelay:
  replicaCount: 2
  # -- The address that SDP gives for a relay.
  address:
    # -- hostIP: the node's own. externalIP: the Node's ExternalIP. annotation: that annotation of the Node.
    # static: `value`, for a single relay. With externalIP and annotation, the chart adds a ClusterRole to get Nodes.
    source: hostIP
    annotation: ""
    value: ""
  # -- UDP, to be opened to clients. Keep it clear of the NodePort range and of the kernel's ephemeral ports.
  ports: { first: 20000, last: 29999 }
  # -- These three are opened on the node's address, and are for the cluster alone. The trunk is UDP.
  grpcPort: 9470
  trunkPort: 9471
  metricsPort: 9464
  settings: {}
  resources:
    requests: { cpu: 1, memory: 256Mi }
    limits: { memory: 1Gi }
  terminationGracePeriodSeconds: 15
  podDisruptionBudget: { enabled: true, maxUnavailable: 1 }
  autoscaling:
    enabled: true
    maxReplicas: 10
    # -- The share of TALKBURST_PACKET_BUDGET in use. Basic sessions are refused from 0.8.
    targetLoadRatio: 0.6
    targetCPUUtilizationPercentage: 60

groupPolicy:
  replicaCount: 2
  grpcPort: 9470
  metricsPort: 9465
  settings: {}
  resources:
    requests: { cpu: 250m, memory: 256Mi }
    limits: { memory: 1Gi }
  preStopDelaySeconds: 5
  terminationGracePeriodSeconds: 20
  podDisruptionBudget: { enabled: true, maxUnavailable: 1 }
  autoscaling:
    enabled: true
    maxReplicas: 4
    targetCPUUtilizationPercentage: 200

nats:
  # -- False uses externalNats.
  enabled: true
  # -- 1, 3 or 5. Streams keep the number of copies that they were made with: to change it, back up and restore.
  replicaCount: 3
  image:
    repository: docker.io/library/nats
    tag: 2.14.0-scratch
    digest: ""
    pullPolicy: IfNotPresent
  # -- Where the server lies in that image.
  executable: /nats-server
  persistence:
    enabled: true
    size: 20Gi
    storageClass: ""
    annotations: {}
  # -- JetStream's sync_interval, such as `always`. Empty, it is two minutes.
  syncInterval: ""
  # -- Appended to the server's configuration.
  extraConfig: ""
  resources:
    requests: { cpu: 500m, memory: 1Gi }
    limits: { memory: 4Gi }
  terminationGracePeriodSeconds: 60
  podDisruptionBudget: { enabled: true, maxUnavailable: 1 }

# -- NATS 2.11 or later with JetStream. Give each release an account of its own.
externalNats:
  # -- All its nodes, as nats://HOST:PORT or tls://HOST:PORT.
  urls: []
  user: ""
  # -- Has the user's password (without a user, the token), or else a .creds file under credentialsKey.
  existingSecret: ""
  passwordKey: password
  credentialsKey: ""
  tls:
    # -- Has ca.crt, and for clientCertificate also tls.crt and tls.key.
    existingSecret: ""
    clientCertificate: false
  # -- Copies of each stream. 0 is three on a cluster and one on a single server.
  streamReplicas: 0

networkPolicy:
  enabled: true
  # -- The nodes' addresses, and those of their tunnels. Pods on the host network come from there, and no selector matches
  # them. Empty, the ports that they need are open to every address, and rest on their authentication.
  nodeCIDRs: []
  # -- NetworkPolicy peers that may reach each port. An empty list is everyone.
  sipFrom: []
  adminFrom:
    - namespaceSelector: {}
  metricsFrom:
    - namespaceSelector: {}
  # -- Further clients of the chart's NATS, such as a reader of call records. An empty list is nobody.
  natsFrom: []
  # -- Added to the rules of every pod.
  extraIngress: []
  extraEgress: []

metrics:
  # -- `auto` is true where the Prometheus Operator is installed.
  serviceMonitor:
    enabled: auto
    labels: {}
    interval: 15s
    scrapeTimeout: ""
    relabelings: []
    metricRelabelings: []
  # -- The rules cover every namespace, so one release in a cluster needs them.
  prometheusRule:
    enabled: auto
    labels: {}
  # -- ConfigMaps for Grafana's sidecar.
  dashboards:
    enabled: auto
    namespace: ""
    labels:
      grafana_dashboard: "1"
    annotations: {}

# -- A synthetic call at an interval. `helm test` places one in the same way, even while this is not enabled.
probe:
  enabled: false
  interval: 30s
  # -- HOST:PORT. Empty, it calls an edge's pod directly.
  sipServer: ""
  # -- udp, tcp or tls. For tls, sipServer must be a name that the edges' certificate has.
  transport: udp
  # -- Has ca.crt, the authority of that certificate. Empty, the public ones serve.
  caSecret: ""
  # -- The probe's SIP and media must come from one address. Where pods are masqueraded on the way to other nodes, set
  # this and sipEdge.hostNetwork.
  hostNetwork: false
  metricsPort: 9466
  settings: {}
  resources:
    requests: { cpu: 50m, memory: 128Mi }
    limits: { memory: 512Mi }

backup:
  enabled: false
  schedule: "17 3 * * *"
  timeZone: Etc/UTC
  # -- The PersistentVolumeClaim that takes the files. The toolbox has it too, at /backups.
  existingClaim: ""
  # -- How many files stay.
  keep: 14
  activeDeadlineSeconds: 3600
  resources:
    requests: { cpu: 100m, memory: 128Mi }
    limits: { memory: 1Gi }

toolbox:
  resources:
    requests: { cpu: 100m, memory: 128Mi }
    limits: { memory: 1Gi }

serviceAccount:
  create: true
  name: ""
  annotations: {}
rbac:
  # -- False leaves the right to get Nodes, which mediaRelay.address may need, for you to grant.
  create: true

# Every pod. Each of these can also be given under a service, nats, probe, backup or toolbox, and then takes the place of
# the one here. Labels, annotations and the extra lists add up instead; NATS takes no extra list from here.
podLabels: {}
podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
priorityClassName: ""
# -- One without a labelSelector gets that of the pod's own component.
topologySpreadConstraints:
  - { topologyKey: topology.kubernetes.io/zone, maxSkew: 1, whenUnsatisfiable: ScheduleAnyway }
  - { topologyKey: kubernetes.io/hostname, maxSkew: 1, whenUnsatisfiable: ScheduleAnyway }
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: { type: RuntimeDefault }
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: { drop: [ALL] }
extraEnv: []
extraVolumes: []
extraVolumeMounts: []

# -- The timing of the five services' probes. A service's own values of these names are laid over them.
# A pod waits five minutes for NATS before it opens its port.
startupProbe: { periodSeconds: 2, timeoutSeconds: 2, failureThreshold: 180 }
readinessProbe: { periodSeconds: 2, timeoutSeconds: 2, failureThreshold: 3 }
livenessProbe: { periodSeconds: 5, timeoutSeconds: 3, failureThreshold: 3 }

# -- Further objects of the release. Each is a template.
extraObjects: []
