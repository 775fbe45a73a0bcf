import { once } from "node:events";
import { createServer, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import type { Registry } from "prom-client";
import { bindError } from "./operator-error.ts";

export interface ProbeServer {
  readonly port: number;
  close(): Promise<void>;
}

interface ProbeOptions {
  readonly host: string;
  readonly port: number;
  readonly flag: string;
  readonly metrics: Registry;
  readonly isReady: () => boolean;
}

/** Serves /healthz, /readyz and /metrics. */
export async function serveProbes({ host, port, flag, metrics, isReady }: ProbeOptions): Promise<ProbeServer> {
  const send = (response: ServerResponse, status: number, body: string, type = "text/plain"): void => {
    response.writeHead(status, { "content-type": type }).end(body);
  };
  const server = createServer({ requestTimeout: 10_000 }, (request, response) => {
    switch (request.url?.split("?")[0]) {
      case "/healthz":
        return send(response, 200, "alive\n");
      case "/readyz":
        return isReady() ? send(response, 200, "ready\n") : send(response, 503, "not ready\n");
      case "/metrics":
        return void metrics.metrics().then(
          (text) => send(response, 200, text, metrics.contentType),
          (error: unknown) => send(response, 500, `${error}\n`),
        );
      default:
        return send(response, 404, "try /healthz, /readyz or /metrics\n");
    }
  });
  server.maxConnections = 256;
  await once(server.listen(port, host), "listening").catch((error: unknown) => {
    throw bindError(error, { what: "HTTP", host, port, flag });
  });
  return {
    port: (server.address() as AddressInfo).port,
    close: async (): Promise<void> => {
      server.close();
      server.closeAllConnections();
      await once(server, "close");
    },
  };
}
