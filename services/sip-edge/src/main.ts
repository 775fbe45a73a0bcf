import { setTimeout as sleep } from "node:timers/promises";
import { edgeInbox, identityInbox, proxyFlowInbox } from "@talkburst/contracts";
import { PolicyClient } from "@talkburst/policy-client";
import { clusterSecret, defineService, Lanes, type RunningService, type ServiceDefinition } from "@talkburst/runtime";
import { Admission, type Fill } from "./adapters/admission.ts";
import { nonceInbox, Peers, strayInbox } from "./adapters/peers.ts";
import { MAX_WAITING, Uplink } from "./adapters/uplink.ts";
import { edgeSettings } from "./config.ts";
import { Router } from "./core/router.ts";
import { type EdgeContext, edgeContext } from "./edge-context.ts";
import { answerSourceQuery, heirInbox, sourceInbox } from "./flows/heir.ts";
import { Authenticator } from "./identity/authenticator.ts";
import { Nonces } from "./identity/nonces.ts";
import { registerGauges, registerProxyGauge } from "./metrics.ts";
import { inheritCommand, receiveCommand } from "./procedures/command.ts";
import type { Edge } from "./procedures/edge.ts";
import { receive } from "./procedures/receive.ts";
import { receiveStray } from "./procedures/stray.ts";
import { Requester } from "./transactions/requester.ts";
import { Responder } from "./transactions/responder.ts";
import { sessionIdentity } from "./translation/statement.ts";
import { Transports } from "./transport/transports.ts";

/** What is still open after this is finished by the aggregates, through another edge. */
const DRAIN_MS = 1500;

function assemble(context: EdgeContext, policy: PolicyClient): Edge {
  const transports = new Transports(context);
  const uplink = new Uplink(context);
  const peers = new Peers(context);
  const nonces = new Nonces(context, peers);
  const responder = new Responder(context, transports);
  const requester = new Requester(context, transports, uplink);
  const fill: Fill = (own) =>
    Math.max(
      (uplink.size - own) / MAX_WAITING,
      Math.max(responder.table.size - own, requester.table.size) / context.settings.sipMaxTransactions,
    );
  return {
    ...context,
    transports,
    uplink,
    peers,
    nonces,
    authenticator: new Authenticator(context, policy, nonces),
    responder,
    requester,
    router: new Router(context, requester),
    admission: new Admission(context, fill),
    orphanCommands: new Lanes(32, 20_000),
    strayCancels: new Lanes(4, 1000),
  };
}

async function listening(context: EdgeContext, policy: PolicyClient): Promise<Edge> {
  const { settings, log } = context;
  const edge = assemble(context, policy);
  await edge.transports.listen((message, flow) => receive(edge, message, flow));
  log.info({ address: settings.listen, port: settings.sipPort }, "listening for SIP over UDP and TCP");
  if (settings.sipCertFile !== undefined)
    log.info({ address: settings.listen, port: settings.sipTlsPort }, "listening for SIP over TLS");
  await edge.router.proxy?.start();
  return edge;
}

export const sipEdge: ServiceDefinition<typeof edgeSettings> = defineService({
  name: "sip-edge",
  settings: edgeSettings,

  async start(context): Promise<RunningService> {
    const { bus, settings } = context;
    const secret = await clusterSecret(context, "sip-edge");
    const policy = new PolicyClient(context);
    const edge = await listening(edgeContext(context, secret.value), policy).catch((error: unknown) => {
      policy.close();
      throw error;
    });
    const { transports, responder, requester, router, uplink, admission } = edge;

    const subscriptions = [
      bus.serve(edgeInbox, (command) => receiveCommand(edge, command).then(() => ({}))),
      bus.serve(strayInbox, (stray) => receiveStray(edge, stray)),
      bus.serve(sourceInbox, (query) => answerSourceQuery(edge, query)),
      bus.serve(heirInbox, (command) => inheritCommand(edge, command)),
      bus.serve(nonceInbox, (use) => ({ fresh: edge.nonces.useOwn(use) })),
      bus.serve(proxyFlowInbox, () => ({ flow: router.proxy?.flow })),
      bus.serve(identityInbox, ({ focus, flow }) => ({ uri: sessionIdentity(focus, flow, false, edge.seals) })),
    ];
    registerGauges(context.metrics, {
      serverTransactions: responder.table,
      clientTransactions: {
        get size(): number {
          return requester.table.size;
        },
      },
      connections: transports.streams,
      backlog: uplink,
      waiting: admission.line,
    });
    registerProxyGauge(context.metrics, () => router.proxyTargets);

    return {
      ready: () => true,
      load: () =>
        Math.max(
          Math.max(responder.table.size, requester.table.size) / settings.sipMaxTransactions,
          transports.streams.size / settings.sipMaxConnections,
          admission.load,
        ),
      async drain(): Promise<void> {
        transports.streams.stopAccepting();
        const busy = (): boolean => uplink.size > 0 || responder.table.busy || requester.table.busy;
        for (const until = performance.now() + DRAIN_MS; busy() && performance.now() < until; ) await sleep(25);
      },
      async stop(): Promise<void> {
        for (const unsubscribe of subscriptions) unsubscribe();
        admission.stop();
        responder.stop();
        router.stop();
        requester.stop();
        policy.close();
        await transports.close();
      },
    };
  },
});
