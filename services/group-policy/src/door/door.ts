import { maxHeaderSize } from "node:http";
import { SERVICES } from "@talkburst/contracts";
import type { ServiceContext } from "@talkburst/runtime";
import { type FastifyInstance, type FastifyReply, type FastifyRequest, fastify } from "fastify";
import type { Directory } from "../adapters/directory.ts";
import { requireNats } from "../adapters/promptly.ts";
import type { GroupPolicySettings } from "../config.ts";
import { historyRoutes } from "../history/history-routes.ts";
import type { GroupPolicyMetrics } from "../metrics.ts";
import { Problem } from "../problem.ts";
import { requireToken } from "./admin-token.ts";
import { fleetRoutes } from "./fleet-routes.ts";
import { listen } from "./listening.ts";
import { MAX_BODY_BYTES, problemOf, sendProblem } from "./problem-details.ts";
import { provisioningRoutes } from "./provisioning-routes.ts";

export interface Door {
  /** Takes no more connections, and resolves when the open requests are answered. */
  drain(): Promise<void>;
  stop(): Promise<void>;
}

interface DoorParts {
  readonly directory: Directory;
  readonly metrics: GroupPolicyMetrics;
  readonly token: string;
}

type Context = ServiceContext<GroupPolicySettings>;

const MAX_CONNECTIONS = 1024;
const REQUEST_TIMEOUT_MS = 30_000;

/** The HTTP port: the probes, and the admin API. */
export async function openDoor(context: Context, parts: DoorParts): Promise<Door> {
  const { bus, log, settings } = context;
  let draining = false;
  const refuse = (error: unknown, request: FastifyRequest, reply: FastifyReply): void => {
    const problem = problemOf(error);
    const route = `${request.method} ${request.routeOptions.url}`;
    if (problem.code === "internal") log.error({ err: error, route }, "a request failed");
    else if (problem.status === 503 && bus.connected) log.warn({ route }, problem.message);
    void sendProblem(reply, problem);
  };

  const app = fastify({
    bodyLimit: MAX_BODY_BYTES,
    requestTimeout: REQUEST_TIMEOUT_MS,
    return503OnClosing: false,
    // An address that is too long gets its own refusal, not the router's.
    routerOptions: { maxParamLength: maxHeaderSize },
    frameworkErrors: (error, _, reply): void => void sendProblem(reply, problemOf(error)),
  });
  app.server.maxConnections = MAX_CONNECTIONS;
  app.setErrorHandler(refuse);
  app.setNotFoundHandler(noRoute);
  app.removeAllContentTypeParsers();
  app.addHook("onSend", async (_, reply) => {
    if (draining) reply.header("connection", "close");
  });
  probeRoutes(app, context);
  await app.register(async (v1) => adminRoutes(v1, context, parts), { prefix: "/v1" });
  await app.ready();

  const stopStandingBy = await listen(app.server, settings, log);
  let closed: Promise<void> | undefined;
  const drain = (): Promise<void> => {
    draining = true;
    stopStandingBy();
    closed ??= new Promise((resolve) => app.server.close(() => resolve()));
    return closed;
  };
  return {
    drain,
    stop: (): Promise<void> => {
      const drained = drain();
      app.server.closeAllConnections();
      return drained;
    },
  };
}

function probeRoutes(app: FastifyInstance, { bus, fleet, metrics, settings }: Context): void {
  const missing = (): readonly string[] =>
    bus.connected ? SERVICES.filter((service) => fleet.available(service).length === 0) : ["NATS"];
  app.get("/healthz", () => "alive\n");
  app.get("/readyz", (_, reply) => {
    const awaited = settings.readyWithFleet ? missing() : [];
    if (awaited.length === 0) return "ready\n";
    reply.code(503).header("retry-after", "1");
    return `not ready: waiting for ${awaited.join(", ")}\n`;
  });
  app.get("/metrics", (_, reply) => {
    reply.type(metrics.contentType);
    return metrics.metrics();
  });
}

function adminRoutes(v1: FastifyInstance, context: Context, { directory, metrics, token }: DoorParts): void {
  // Before the body is read: a stranger makes us hold nothing.
  v1.addHook("onRequest", async (request, reply) => {
    reply.header("cache-control", "no-store");
    requireToken(request.headers.authorization, token);
    requireNats(context.bus);
  });
  v1.addHook("onResponse", async ({ method, routeOptions }, reply) => {
    const labels = routeOptions.url ? { method, route: routeOptions.url } : { method: "other", route: "other" };
    metrics.requestDuration.observe({ ...labels, status: reply.statusCode }, reply.elapsedTime / 1000);
  });
  // Each document says how its bytes become text.
  v1.addContentTypeParser("*", { parseAs: "buffer" }, (_, body, done) => done(null, body));
  v1.setNotFoundHandler(noRoute);
  provisioningRoutes(v1, context, directory);
  fleetRoutes(v1, context);
  historyRoutes(v1, directory.log);
}

function noRoute({ server, url }: FastifyRequest, reply: FastifyReply): never {
  const allowed = (["GET", "HEAD", "PUT", "DELETE"] as const).filter((method) => server.findRoute({ method, url }));
  if (allowed.length === 0) {
    throw new Problem("not-found", "no such route; try /v1/users/{uri} or /v1/groups/{uri}, the URI percent-encoded");
  }
  reply.header("allow", allowed.join(", "));
  throw new Problem("method-not-allowed", `this route takes ${allowed.join(", ")}`);
}
