import { once } from "node:events";
import type { Server } from "node:http";
import { bindError, type Logger, type SharedSettings } from "@talkburst/runtime";

const STANDBY_MS = 250;

/** SO_REUSEPORT came with Node 22.12, and spreads connections only on these systems. */
function canReusePorts(): boolean {
  const [major = 0, minor = 0] = process.versions.node.split(".").map(Number);
  return (major > 22 || (major === 22 && minor >= 12)) && ["linux", "freebsd"].includes(process.platform);
}

/**
 * Binds the HTTP port. Replicas that should share it but cannot take turns: one serves, and the others stand by until
 * it is free. Returns the function that stops standing by.
 */
export async function listen(
  server: Server,
  { listen: host, httpPort: port, sharePorts }: Pick<SharedSettings, "listen" | "httpPort" | "sharePorts">,
  log: Logger,
  canReuse: boolean = canReusePorts(),
): Promise<() => void> {
  const bind = (): Promise<unknown> =>
    once(server.listen({ host, port, reusePort: sharePorts && canReuse }), "listening");
  let standby: NodeJS.Timeout | undefined;
  server.once("listening", () => {
    clearInterval(standby);
    log.info({ address: server.address() }, "the admin API listens");
  });
  try {
    await bind();
  } catch (error) {
    const takesTurns = sharePorts && !canReuse && (error as NodeJS.ErrnoException).code === "EADDRINUSE";
    if (!takesTurns) throw bindError(error, { what: "HTTP", host, port, flag: "--http-port" });
    log.warn({ port }, "this system cannot share the HTTP port; standing by until it is free");
    standby = setInterval(() => bind().catch((err: unknown) => log.trace({ err }, "still standing by")), STANDBY_MS);
  }
  return (): void => clearInterval(standby);
}
