# One node, one of everything, and no load balancer: clients send SIP to the node's own address, on port 5060.
domain: poc.lab.example

sip:
  service:
    type: ClusterIP

autoscaling:
  enabled: false

sipEdge:
  <<: &small
    replicaCount: 1
    resources:
      requests: { cpu: 50m, memory: 128Mi }
  hostNetwork: true
  preStopDelaySeconds: 0
sessionControl: *small
floor: *small
mediaRelay: *small
groupPolicy: *small

nats:
  <<: *small
  persistence:
    size: 2Gi
