import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, describe, expect, it, onTestFinished } from "vitest";
import { Recording } from "./recording.ts";
import { decodeWav } from "./wav.ts";

const folder = mkdtempSync(join(tmpdir(), "talkburst-recording-"));
afterAll(() => rmSync(folder, { recursive: true }));

function start(name, options = {}) {
  const recording = new Recording(join(folder, name), { overwrite: false, limitMs: 60_000, ...options });
  onTestFinished(() => recording.close());
  return recording;
}

const packet = (value, timestamp, marker = false) => ({
  pcm: new Int16Array(160).fill(value),
  ssrc: 1,
  timestamp,
  marker,
});
const packetsIn = ({ path }) => [...decodeWav(readFileSync(path))].filter((_, index) => index % 160 === 0);

describe("a recording", () => {
  it("has the right sizes in its header after every packet", () => {
    const recording = start("open.wav");
    for (const count of [1, 2]) {
      recording.add(packet(1, 160 * count), 0);
      const file = readFileSync(recording.path);
      expect([file.length, file.readUInt32LE(4), file.readUInt32LE(40)]).toEqual(
        [44, 36, 0].map((n) => n + 320 * count),
      );
    }
  });

  it("puts swapped packets in order and leaves silence for a lost one, also where timestamps wrap", () => {
    const recording = start("order.wav");
    for (const n of [1, 3, 2, 5]) recording.add(packet(n, (160 * (n - 2)) >>> 0), 0);
    expect(packetsIn(recording)).toEqual([1, 2, 3, 0, 5]);
  });

  it("shortens a pause to a second, and does not follow a wild timestamp", () => {
    const recording = start("pause.wav");
    recording.add(packet(1, 0), 0);
    recording.add(packet(2, 160, true), 3_600_000);
    recording.add(packet(3, 2 ** 30), 3_600_000);
    recording.add(packet(4, 0), 3_600_000);
    expect(packetsIn(recording)).toEqual([1, ...Array(50).fill(0), 2, 3, 4]);
  });

  it("stops at its limit, says so once, and keeps what it has", () => {
    const recording = start("limit.wav", { limitMs: 40 });
    const answers = [1, 2, 3, 4].map((n) => recording.add(packet(n, 160 * n), 0));
    expect(answers).toEqual([undefined, undefined, "it has reached its limit", undefined]);
    expect(packetsIn(recording)).toEqual([1, 2]);
  });

  it("replaces a file only when told to, and never a folder", () => {
    writeFileSync(join(folder, "dear.wav"), "dear".repeat(1000));
    expect(() => start("dear.wav")).toThrow("exists already");
    expect(readFileSync(join(folder, "dear.wav"))).toHaveLength(4000);
    expect(readFileSync(start("dear.wav", { overwrite: true }).path)).toHaveLength(44);
    expect(() => start(".", { overwrite: true })).toThrow("not a regular file");
  });

  it("leaves no new file when nothing was heard", () => {
    start("silent.wav").close();
    expect(existsSync(join(folder, "silent.wav"))).toBe(false);
  });
});
