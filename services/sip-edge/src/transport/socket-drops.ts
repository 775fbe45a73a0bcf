import { readdir, readFile, readlink } from "node:fs/promises";

interface Row {
  readonly port: number;
  readonly inode: string;
  readonly drops: number;
}

/** Linux's table of UDP sockets. Elsewhere it is empty. */
async function udpSockets(ipv6: boolean): Promise<Row[]> {
  const table = await readFile(`/proc/self/net/${ipv6 ? "udp6" : "udp"}`, "latin1").catch(() => "");
  return table
    .trim()
    .split("\n")
    .slice(1)
    .map((line) => {
      const fields = line.trim().split(/\s+/);
      const port = Number.parseInt(fields[1]?.split(":")[1] ?? "", 16);
      return { port, inode: fields[9] ?? "", drops: Number(fields[12]) };
    });
}

/**
 * Gives a way to read how many datagrams the kernel has dropped on this process's socket at that port. Other edges may
 * share the port, so the socket is told by its inode. The reading is undefined where the system has none.
 */
export async function socketDrops(port: number, ipv6: boolean): Promise<() => Promise<number | undefined>> {
  const descriptors = await readdir("/proc/self/fd").catch(() => []);
  const links = await Promise.all(descriptors.map((each) => readlink(`/proc/self/fd/${each}`).catch(() => "")));
  const own = (await udpSockets(ipv6)).find((row) => row.port === port && links.includes(`socket:[${row.inode}]`));
  return async () => own && (await udpSockets(ipv6)).find(({ inode }) => inode === own.inode)?.drops;
}
