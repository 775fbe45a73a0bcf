import { createSocket } from "node:dgram";
import { once } from "node:events";
import { isIP, isIPv6 } from "node:net";
import { networkInterfaces } from "node:os";
import type { Endpoint } from "@talkburst/sdp";
import type { Membership } from "../network.ts";

/** The kernel wants an IPv4 interface by an address of it, and an IPv6 one as a zone. */
function interfaceFor(wished: string, ipv6: boolean): string {
  const [name = wished, addresses = []] =
    Object.entries(networkInterfaces()).find(
      ([name, addresses]) => name === wished || addresses?.some(({ address }) => address === wished),
    ) ?? [];
  const ipv4 = isIP(wished) === 4 ? wished : addresses.find(({ family }) => family === "IPv4")?.address;
  // Windows knows a zone only by its number.
  const zone = process.platform === "win32" ? addresses.find(({ scopeid }) => scopeid)?.scopeid : name;
  const found = ipv6 ? addresses.length > 0 && `::%${zone}` : ipv4;
  if (!found) throw new Error(`no interface ${wished} is up with an IPv${ipv6 ? 6 : 4} address`);
  return found;
}

/** Each socket on a shared port gets its own copy. Bound to the group, it gets nothing of another group on that port. */
export async function joinGroup(
  { address, port }: Endpoint,
  wishedInterface: string | undefined,
  receive: (bytes: Uint8Array) => void,
): Promise<Membership> {
  const ipv6 = isIPv6(address);
  const where = wishedInterface === undefined ? undefined : interfaceFor(wishedInterface, ipv6);
  const socket = createSocket({ type: ipv6 ? "udp6" : "udp4", reuseAddr: true }).on("error", () => {});
  try {
    // Windows cannot bind to a group, and filters by membership instead.
    socket.on("message", receive).bind({ port, address: process.platform === "win32" ? "" : address, exclusive: true });
    await once(socket, "listening");
    socket.addMembership(address, where);
  } catch (error) {
    socket.close();
    throw error;
  }
  return { leave: (): void => void socket.close() };
}
