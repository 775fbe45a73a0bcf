import type { Socket } from "node:dgram";
import { once } from "node:events";
import type { Endpoint } from "@talkburst/sdp";
import { sameEndpoint } from "../media/admission.ts";
import type { Membership } from "../network.ts";
import { udpSocket } from "../node/udp-socket.ts";

const HOST = "127.0.0.1";

/** Stands in for IP multicast: each member is a loopback socket, which is sent its own copy. */
export class ScriptedGroups {
  /** Joining fails while it is set. */
  broken = false;
  attempts = 0;
  readonly #members = new Map<Socket, Endpoint>();

  get joined(): string[] {
    return [...this.#members.values()].map(({ address, port }) => `${address}:${port}`).sort();
  }

  async join(group: Endpoint, receive: (bytes: Uint8Array) => void): Promise<Membership> {
    this.attempts++;
    if (this.broken) throw new Error("no route to the group");
    const socket = udpSocket(HOST).on("message", receive).bind(0, HOST);
    await once(socket, "listening");
    this.#members.set(socket, group);
    return {
      leave: (): void => {
        this.#members.delete(socket);
        socket.close();
      },
    };
  }

  /** Resolves when each member has read it, or has left. */
  async send(group: Endpoint, bytes: Uint8Array): Promise<void> {
    const members = [...this.#members].filter(([, joined]) => sameEndpoint(joined, group));
    await Promise.all(members.map(([socket]) => this.#deliver(socket, bytes)));
  }

  #deliver(socket: Socket, bytes: Uint8Array): Promise<void> {
    return new Promise((resolve) => {
      const done = (message?: Buffer): void => {
        if (message && !message.equals(bytes)) return;
        socket.off("message", done).off("close", done);
        resolve();
      };
      socket.on("message", done).on("close", done).send(bytes, socket.address().port, HOST);
    });
  }
}
