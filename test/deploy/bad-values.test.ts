import { expect, it } from "vitest";
import { render } from "./helm.ts";

it.each([
  ["replicaCont", "floor.replicaCont=3"],
  ["/domain", "domain=not a host"],
  ['sip.address: "sip.example.org" is not an IP address', "sip.address=sip.example.org"],
  ["/sip/port", "sip.port=506"],
  ["/sip/outboundProxy", "sip.outboundProxy=scscf.example.org"],
  ["/multicast/pool", "multicast.pool=192.0.2.0/24"],
  ["/multicast/ttl", "multicast.ttl=256"],
  ["/multicast/plmn", "multicast.plmn=23415x"],
  ["/multicast/serviceId", "multicast.serviceId=1"],
  ["multicast.interface: only one node", "multicast.interface=192.0.2.1"],
  ["TALKBURST_MULTICAST_TTL: the chart sets it; use multicast", "settings.TALKBURST_MULTICAST_TTL=4"],
  ["/nats/replicaCount", "nats.replicaCount=2"],
  ["/externalNats/urls/0", "nats.enabled=false,externalNats.urls={nats://ann:secret@nats.example.org}"],
  ["logLevel", "settings.logLevel=debug"],
  ["fullnameOverride: ", "fullnameOverride=1st"],
  ["auth.adminToken: ", "auth.adminToken=a,auth.existingSecret=b"],
  ["tls.grpc.existingSecret: TLS is off", "tls.grpc.existingSecret=a"],
  ["externalNats.urls: it is needed", "nats.enabled=false"],
  ["externalNats.urls: the chart runs its own", "externalNats.urls={nats://nats.example.org}"],
  ["externalNats.existingSecret: ", "nats.enabled=false,externalNats.urls={nats://a},externalNats.user=ann"],
  ["sip.tls.existingSecret: ", "sip.tls.enabled=true"],
  ["sip.service.loadBalancerIP: ", "sip.service.type=NodePort,sip.service.loadBalancerIP=192.0.2.1"],
  ["sip.outboundProxy: it asks for TLS", "sip.outboundProxy=sips:scscf.example.org"],
  ["admin.ingress.host: ", "admin.ingress.enabled=true"],
  ["networkPolicy.adminFrom: ", "admin.service.type=LoadBalancer"],
  ["networkPolicy.nodeCIDRs: ", "probe.hostNetwork=true,networkPolicy.sipFrom[0].ipBlock.cidr=192.0.2.0/24"],
  ["probe.sipServer: ", "probe.transport=tls"],
  ["backup.existingClaim: ", "backup.enabled=true"],
  ["autoscaling.keda.prometheusUrl: ", "autoscaling.mode=keda"],
  ["mediaRelay.ports: ", "mediaRelay.ports.first=20001,mediaRelay.ports.last=20002"],
  ["mediaRelay.trunkPort: ", "mediaRelay.trunkPort=20000"],
  ["mediaRelay.address.annotation: ", "mediaRelay.address.source=annotation"],
  ["mediaRelay.address.value: ", "mediaRelay.address.value=192.0.2.1"],
  ["one static address serves one relay", "mediaRelay.address.source=static,mediaRelay.address.value=192.0.2.1"],
  ["sipEdge.settings.TALKBURST_SIP_PORT: the chart sets it; use sip.port", "sipEdge.settings.TALKBURST_SIP_PORT=5070"],
  ["sipEdge.terminationGracePeriodSeconds: it would cut the drain short", "sipEdge.preStopDelaySeconds=25"],
  ["floor.autoscaling.maxReplicas: ", "floor.replicaCount=11"],
  ["floor.resources.requests.cpu: ", "floor.resources=null"],
  ["nothing else to scale on", "floor.autoscaling.targetCPUUtilizationPercentage=null"],
  [
    "targetFloors: pods would be congested",
    "autoscaling.mode=prometheus-adapter,settings.TALKBURST_FLOOR_CAPACITY=1000",
  ],
  ["targetRequestsPerSecond: ", "autoscaling.mode=prometheus-adapter,sipEdge.settings.TALKBURST_SIP_MAX_CALL_RATE=50"],
  ["give at most 0.45", "autoscaling.mode=prometheus-adapter,settings.TALKBURST_CONGESTION_LEVELS=50\\,90\\,100"],
])("refuses with %j the values %s", async (message, values) => {
  await expect(render({ words: ["--set", values] })).rejects.toThrow(message);
});

it("refuses a relay's target from which basic sessions would be refused first", async () => {
  const values = {
    autoscaling: { mode: "prometheus-adapter" },
    mediaRelay: { autoscaling: { targetLoadRatio: 0.75 } },
  };
  await expect(render({ values })).rejects.toThrow(/mediaRelay\.autoscaling\.targetLoadRatio: .* at most 0\.72/);
});
