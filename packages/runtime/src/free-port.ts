import { randomInt } from "node:crypto";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { createServer } from "node:net";

/** Binds a port and lets it go again. Rejects with the system's error when it is taken. */
export async function tryPort(protocol: "tcp" | "udp", host: string, port: number): Promise<void> {
  const socket =
    protocol === "tcp"
      ? createServer().listen(port, host)
      : createSocket(host.includes(":") ? "udp6" : "udp4").bind(port, host);
  try {
    await once(socket, "listening");
  } finally {
    await new Promise<void>((resolve) => socket.close(() => resolve()));
  }
}

/**
 * A port that is free for TCP and UDP. It lies below the ephemeral ports and the default media range,
 * so no outgoing connection takes it while its server restarts.
 */
export async function freePort(host = "127.0.0.1"): Promise<number> {
  for (let attempt = 1; ; attempt++) {
    const port = randomInt(12_000, 20_000);
    try {
      await tryPort("tcp", host, port);
      await tryPort("udp", host, port);
      return port;
    } catch (error) {
      if (attempt === 50) throw error;
    }
  }
}
