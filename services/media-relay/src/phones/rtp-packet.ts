import { FIXED_HEADER_BYTES, NOT_RTP, type RtpPacket, readRtp, setHeader } from "@talkburst/rtp";
import { payloadBytes } from "../packets/rtp.ts";

/** Undefined for RTCP too. The payload shares the datagram's memory. */
export function packetIn(datagram: Buffer): RtpPacket | undefined {
  return payloadBytes(datagram) === NOT_RTP ? undefined : readRtp(datagram);
}

/** From Node's pool, since each phone needs fifty a second. */
export function datagramOf(packet: RtpPacket): Buffer {
  const datagram = Buffer.allocUnsafe(FIXED_HEADER_BYTES + packet.payload.length);
  setHeader(datagram, packet);
  datagram.set(packet.payload, FIXED_HEADER_BYTES);
  return datagram;
}
