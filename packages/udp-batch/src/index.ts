import { ADDON_FILE, loadAddon } from "./addon.ts";
import { BatchedPath } from "./batched-path.ts";
import { DgramPath } from "./dgram-path.ts";
import type { PacketPath } from "./packet-path.ts";

export {
  type Destination,
  type Fanout,
  MAX_DATAGRAM_BYTES,
  type MulticastWay,
  type PacketPath,
  type Receiver,
  type Traffic,
  type UdpSocket,
} from "./packet-path.ts";

export interface OpenedPath {
  readonly path: PacketPath;
  /** Why node:dgram serves, when the addon was wanted. */
  readonly fallback?: string;
}

/** `auto` takes the addon if it can be had. `batched` throws if it cannot. */
export function openPacketPath(choice: "auto" | "batched" | "dgram", addonFile: string = ADDON_FILE): OpenedPath {
  if (choice === "dgram") return { path: new DgramPath() };
  const addon = loadAddon(addonFile);
  if (typeof addon !== "string") return { path: new BatchedPath(addon) };
  if (choice === "batched") throw new Error(addon);
  return { path: new DgramPath(), fallback: addon };
}
