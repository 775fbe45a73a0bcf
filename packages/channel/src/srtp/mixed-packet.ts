import {
  HAS_EXTENSION,
  headerOf,
  type RtpHeader,
  type RtpPacket,
  setHeader,
  VERSION_2,
  writeRtp,
} from "@talkburst/rtp";
import { viewOf } from "../octets.ts";

// What follows the fixed header of speech on a channel:
//   12  the talker's SSRC, as the one CSRC (RFC 3550 7.1)
//   16  0xBEDE and a length of two words (RFC 8285 4.2)
//   20  an element of id 1 and six bytes: the talker's sequence number and timestamp; then a byte of padding
const FIRST_OCTET = VERSION_2 | HAS_EXTENSION | 1;
const EXTENSION_HEAD = 0xbede_0002;
const ELEMENT_HEAD = 0x15;
const AT = { csrc: 12, extension: 16, element: 20, sequence: 21, timestamp: 23, payload: 28 } as const;

export function mixedPacket(mixer: RtpHeader, talker: RtpPacket): Uint8Array {
  const packet = new Uint8Array(AT.payload + talker.payload.length);
  setHeader(packet, mixer);
  packet.set(talker.payload, AT.payload);
  const view = viewOf(packet);
  view.setUint8(0, FIRST_OCTET);
  view.setUint32(AT.csrc, talker.ssrc);
  view.setUint32(AT.extension, EXTENSION_HEAD);
  view.setUint8(AT.element, ELEMENT_HEAD);
  view.setUint16(AT.sequence, talker.sequence);
  view.setUint32(AT.timestamp, talker.timestamp);
  return packet;
}

/** The talker's packet, in the channel's payload type. Nothing when this carries none. */
export function talkerPacketOf(mixed: Uint8Array): Uint8Array | undefined {
  if (mixed.length <= AT.payload || mixed[0] !== FIRST_OCTET) return undefined;
  const view = viewOf(mixed);
  if (view.getUint32(AT.extension) !== EXTENSION_HEAD || mixed[AT.element] !== ELEMENT_HEAD) return undefined;
  return writeRtp({
    ...headerOf(mixed),
    sequence: view.getUint16(AT.sequence),
    timestamp: view.getUint32(AT.timestamp),
    ssrc: view.getUint32(AT.csrc),
    payload: mixed.subarray(AT.payload),
  });
}
