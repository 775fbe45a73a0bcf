import { type Ack, decodeFloorPacket, Subtype } from "@talkburst/floor-protocol";
import { subtypeOf } from "../packets/rtcp.ts";

/** The Ack of a Connect or a Disconnect, if that APP packet is one. */
export function signalAckIn(packet: Buffer): Ack | undefined {
  if (subtypeOf(packet) !== Subtype.ack) return undefined;
  const decoded = decodeFloorPacket(packet);
  if (!decoded.ok || decoded.message.kind !== "ack") return undefined;
  const { subtype } = decoded.message;
  return subtype === Subtype.connect || subtype === Subtype.disconnect ? decoded.message : undefined;
}
