import { networkInterfaces } from "node:os";
import { bindError, type Logger, messageOf, OperatorError } from "@talkburst/runtime";
import { type OpenedPath, openPacketPath, type PacketPath, type Receiver, type UdpSocket } from "@talkburst/udp-batch";
import type { RelaySettings } from "../config.ts";
import { familyOf } from "../endpoint.ts";
import { interfaceOf } from "../multicast/egress.ts";
import { Sites } from "../ports/sites.ts";

export function choosePacketPath({ packetPath }: RelaySettings, log: Logger): PacketPath {
  let opened: OpenedPath;
  try {
    opened = openPacketPath(packetPath);
  } catch (error) {
    throw new OperatorError(`TALKBURST_PACKET_PATH: "batched" needs the addon, but ${messageOf(error)}; try auto`);
  }
  if (opened.fallback) {
    log.warn({ cause: opened.fallback }, "node:dgram carries the media, which takes more CPU and sets no DSCP");
  }
  return opened.path;
}

/** Media ports are bound on demand, so an address that can never work must be found out now. */
export function checkSites({ listen, mediaAddress = [], mediaPorts }: RelaySettings, path: PacketPath): Sites {
  try {
    path.bind(listen, 0, () => undefined).close();
  } catch (error) {
    throw bindError(error, { what: "media", host: listen, port: mediaPorts.first, flag: "--media-ports" });
  }
  const interfaces = Object.values(networkInterfaces()).flatMap((each = []) => each.map(({ address }) => address));
  const sites = new Sites(listen, mediaAddress, interfaces);
  const unserved = mediaAddress.find((address) => !sites.serves(familyOf(address)));
  if (unserved) {
    throw new OperatorError(
      `TALKBURST_MEDIA_ADDRESS: "${unserved}" is ${familyOf(unserved)}, but the relay listens on ${listen}; try --listen ::`,
    );
  }
  return sites;
}

export function checkMulticastInterface({ multicastInterface }: RelaySettings): void {
  try {
    if (multicastInterface !== undefined) interfaceOf(multicastInterface, networkInterfaces());
  } catch (error) {
    throw new OperatorError(`TALKBURST_MULTICAST_INTERFACE: ${messageOf(error)}`);
  }
}

export function bindTrunk(
  { internalAddress, trunkPort }: RelaySettings,
  path: PacketPath,
  receive: Receiver,
): UdpSocket {
  try {
    return path.bind(internalAddress, trunkPort, receive);
  } catch (error) {
    throw bindError(error, { what: "trunk", host: internalAddress, port: trunkPort, flag: "--trunk-port" });
  }
}
