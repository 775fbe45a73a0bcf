import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";

export interface NativeSocket {
  readonly fd: number;
  readonly port: number;
}

/** The exports of native/udp-batch.c. */
export interface Addon {
  /** The size of one row in a table of destinations. */
  readonly rowBytes: number;
  /** How many datagrams one read may bring. `slots` is divided evenly among them. */
  readonly receiveBatch: number;
  /** `length` is the datagram's own, even if its slot took only a part. `lost` is how many more the kernel has dropped. */
  open(
    address: string,
    port: number,
    bufferBytes: number,
    slots: Uint8Array,
    receive: (offset: number, length: number, address: string, port: number, lost: number) => void,
  ): NativeSocket;
  close(socket: NativeSocket): void;
  /** Without a name, the routing table chooses the interface. */
  setMulticast(fd: number, ttl: number, interfaceName: string): void;
  /** A row with a negative descriptor, or with no valid address, is never sent to. */
  setRow(table: Uint8Array, index: number, fd: number, address: string, port: number): void;
  /** Makes one system call for each run of rows with the same descriptor. Returns how many datagrams left. */
  send(table: Uint8Array, packet: Uint8Array, dscp: number): number;
}

export const ADDON_FILE = fileURLToPath(new URL("../build/udp-batch.node", import.meta.url));

/** Returns the addon, or why it cannot be had. */
export function loadAddon(file: string): Addon | string {
  if (!existsSync(file)) return `${file} is not built, which takes Linux and a C compiler (cc)`;
  try {
    return createRequire(import.meta.url)(file);
  } catch (error) {
    return `${file} does not load (${(error as Error).message})`;
  }
}
