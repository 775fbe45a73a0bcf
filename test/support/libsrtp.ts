import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { TrafficKey } from "@talkburst/channel";
import { runTool } from "./tools.ts";

export interface DecryptedPacket {
  /** The whole RTP packet. */
  readonly rtp: Buffer;
  readonly ssrc: number;
  readonly sequence: number;
  readonly timestamp: number;
  readonly csrcs: readonly number[];
  /** Empty in a beacon. */
  readonly payload: Buffer;
}

function hexOf(octets: Uint8Array): string {
  return Buffer.from(octets).toString("hex");
}

/** Reads the header by itself, so that a test of the channel's packets needs none of the channel's code. */
function decryptedPacketOf(rtp: Buffer): DecryptedPacket {
  const csrcs = Array.from({ length: rtp.readUInt8(0) & 0x0f }, (_, index) => rtp.readUInt32BE(12 + 4 * index));
  const afterCsrcs = 12 + 4 * csrcs.length;
  const extensionLength = rtp.readUInt8(0) & 0x10 ? 4 + 4 * rtp.readUInt16BE(afterCsrcs + 2) : 0;
  return {
    rtp,
    sequence: rtp.readUInt16BE(2),
    timestamp: rtp.readUInt32BE(4),
    ssrc: rtp.readUInt32BE(8),
    csrcs,
    payload: rtp.subarray(afterCsrcs + extensionLength),
  };
}

/** What one libsrtp session with this key makes of each packet in turn: nothing of one that it refuses. */
export async function decryptWithLibsrtp(
  { key, salt }: TrafficKey,
  packets: readonly Uint8Array[],
): Promise<(DecryptedPacket | undefined)[]> {
  const folder = await mkdtemp(join(tmpdir(), "talkburst-libsrtp-"));
  try {
    const program = join(folder, "libsrtp");
    const built = await runTool("gcc", "gcc", [join(import.meta.dirname, "libsrtp.c"), "-o", program, "-lsrtp2"]);
    if (built.code !== 0)
      throw new Error(`libsrtp.c does not build; on Debian: apt-get install libsrtp2-dev\n${built.stderr}`);
    const file = join(folder, "packets");
    await writeFile(file, packets.map((packet) => `${hexOf(packet)}\n`).join(""));
    const { code, stdout, stderr } = await runTool(program, "libsrtp2-dev", [hexOf(key) + hexOf(salt), file]);
    if (code !== 0) throw new Error(`libsrtp ended with ${code}: ${stderr}`);
    const lines = stdout.split("\n").slice(0, -1);
    return lines.map((line) => (line.startsWith("refused") ? undefined : decryptedPacketOf(Buffer.from(line, "hex"))));
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
