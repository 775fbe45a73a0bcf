import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { bindError, hostPort } from "@talkburst/runtime";
import type { Registry } from "prom-client";

/** Serves until the process ends, and gives the address of its metrics. A probe whose calls fail is itself healthy. */
export async function exportMetrics(registry: Registry, host: string, port: number): Promise<string> {
  const server = createServer({ requestTimeout: 10_000 }, (request, response) => {
    const send = (status: number, body: string, type = "text/plain"): void =>
      void response.writeHead(status, { "content-type": type }).end(body);
    const path = request.url?.split("?")[0];
    if (path === "/healthz" || path === "/readyz") return send(200, "alive\n");
    if (path !== "/metrics") return send(404, "try /healthz, /readyz or /metrics\n");
    registry.metrics().then(
      (text) => send(200, text, registry.contentType),
      (error: unknown) => send(500, `${error}\n`),
    );
  });
  server.maxConnections = 256;
  await once(server.listen(port, host), "listening").catch((error: unknown) => {
    throw bindError(error, { what: "HTTP", host, port, flag: "--http-port" });
  });
  return `http://${hostPort(host, (server.address() as AddressInfo).port)}/metrics`;
}
