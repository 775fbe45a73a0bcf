export const SENDER_REPORT = 200;
export const RECEIVER_REPORT = 201;
const SDES = 202;
export const APP = 204;

const CNAME = 1;
const BLOCK_BYTES = 24;
const APP_HEADER_BYTES = 12;
/** Where the report blocks begin (RFC 3550 6.4.1, 6.4.2). */
const SENDER_BLOCKS = 28;
const RECEIVER_BLOCKS = 8;

export function typeOf(packet: Buffer): number {
  return packet.readUInt8(1);
}

function countOf(packet: Buffer): number {
  return packet.readUInt8(0) & 0x1f;
}

function blocksAt(packet: Buffer): number | undefined {
  if (typeOf(packet) === SENDER_REPORT) return SENDER_BLOCKS;
  return typeOf(packet) === RECEIVER_REPORT ? RECEIVER_BLOCKS : undefined;
}

function isWhole(packet: Buffer): boolean {
  const type = typeOf(packet);
  // RFC 5761 4 gives RTCP these types.
  if (packet.readUInt8(0) >> 6 !== 2 || type < 192 || type > 223) return false;
  if (type === APP) return packet.length >= APP_HEADER_BYTES;
  const blocks = blocksAt(packet);
  return blocks === undefined || packet.length >= blocks + countOf(packet) * BLOCK_BYTES;
}

/**
 * The packets of a datagram, or none if any is malformed (RFC 3550 A.2).
 * It need not begin with a report, since floor packets travel alone.
 */
export function splitCompound(datagram: Buffer): Buffer[] {
  const packets: Buffer[] = [];
  for (let start = 0; start < datagram.length; ) {
    if (start + 4 > datagram.length) return [];
    const end = start + 4 + 4 * datagram.readUInt16BE(start + 2);
    const packet = datagram.subarray(start, end);
    if (end > datagram.length || !isWhole(packet)) return [];
    packets.push(packet);
    start = end;
  }
  return packets;
}

/** The share of packets lost, from each block of a sender or receiver report. */
export function reportedLoss(packet: Buffer): number[] {
  const blocks = blocksAt(packet);
  if (blocks === undefined) return [];
  return Array.from(
    { length: countOf(packet) },
    (_, index) => packet.readUInt8(blocks + index * BLOCK_BYTES + 4) / 256,
  );
}

/**
 * A sender report as listeners get it: the sender's clock and counts, and none of its blocks or extensions.
 * A client's own CNAME is often user@address (RFC 3550 6.5.1), so it gets one that tells no more than its SSRC does.
 */
export function anonymousReport(senderReport: Buffer): Buffer {
  const ssrc = senderReport.subarray(4, 8);
  const name = `${ssrc.toString("hex")}@anonymous.invalid`;
  // Header, SSRC, the item, and at least one zero to end the list on a word.
  const description = Buffer.alloc((8 + 2 + name.length + 4) & ~3);
  description.set([0x81, SDES, 0, description.length / 4 - 1, ...ssrc, CNAME, name.length]);
  description.write(name, 10, "latin1");
  const header = Uint8Array.of(0x80, SENDER_REPORT, 0, SENDER_BLOCKS / 4 - 1);
  return Buffer.concat([header, senderReport.subarray(4, SENDER_BLOCKS), description]);
}

/** Of an APP packet. */
export function subtypeOf(packet: Uint8Array): number {
  return (packet[0] ?? 0) & 0x1f;
}

/** TBCP, MBCP and MCPTT all give a floor request the subtype 0. */
export function isFloorRequest(packet: Uint8Array): boolean {
  return subtypeOf(packet) === 0;
}
