import { execFile } from "node:child_process";
import { once } from "node:events";
import { cp, mkdtemp, readdir, rm, stat, utimes, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { Worker } from "node:worker_threads";
import { afterEach, beforeEach, describe, expect, it, vi } from "vitest";
import { ADDON_FILE } from "./addon.ts";
import { MAX_DATAGRAM_BYTES, openPacketPath, type PacketPath, type UdpSocket } from "./index.ts";

const eventually = (check: () => void) => vi.waitFor(check, { timeout: 15_000, interval: 5 });

it("counts what the kernel drops from a full socket, on the batched path", async () => {
  const { path } = openPacketPath("batched");
  const socket = path.bind("127.0.0.1", 0, () => undefined);
  const fanout = path.prepare([{ socket, address: "127.0.0.1", port: socket.port }]);
  for (let count = 0; count < 5000; count++) fanout.send(Buffer.alloc(2000));
  await eventually(() => expect(path.traffic.received + path.traffic.overflowed).toBe(path.traffic.sent));
  expect(path.traffic.overflowed).toBeGreaterThan(0);
  socket.close();
});

describe.each(["batched", "dgram"] as const)("the %s path", (name) => {
  let path: PacketPath;
  let sockets: UdpSocket[];
  beforeEach(() => {
    path = openPacketPath(name).path;
    sockets = [];
  });
  afterEach(() => {
    for (const socket of sockets) socket.close();
  });

  function open(address = "127.0.0.1", port = 0) {
    const heard: { text: string; address: string; port: number }[] = [];
    const socket = path.bind(address, port, (packet, address, port) =>
      heard.push({ text: `${packet}`, address, port }),
    );
    sockets.push(socket);
    return { socket, address, port: socket.port, heard, texts: () => heard.map(({ text }) => text) };
  }
  type End = ReturnType<typeof open>;
  const route = (from: End, to: End) => ({ socket: from.socket, address: to.address, port: to.port });

  it.each(["127.0.0.7", "::1"])("tells where a packet on %s came from", async (address) => {
    const [from, to] = [open(address), open(address)];
    path.prepare([route(from, to)]).send(Buffer.from("hello"));
    await eventually(() => expect(to.heard).toEqual([{ text: "hello", address, port: from.port }]));
  });

  it("reaches more listeners than one batch holds, each through its own socket", async () => {
    const senders = [open(), open()];
    const listeners = Array.from({ length: 400 }, () => open());
    const senderOf = (index: number) => senders[index % 5 === 0 ? 0 : 1]!;
    path.prepare(listeners.map((listener, index) => route(senderOf(index), listener))).send(Buffer.from("all"));
    await eventually(() =>
      expect(path.traffic).toEqual({ sent: 400, unsent: 0, received: 400, oversize: 0, overflowed: 0 }),
    );
    expect(listeners.map(({ heard }) => heard[0]?.port)).toEqual(listeners.map((_, index) => senderOf(index).port));
  });

  it("keeps the order of a burst, though the sender reuses its buffer", async () => {
    const [from, to] = [open(), open()];
    const fanout = path.prepare([route(from, to)]);
    const texts = Array.from({ length: 100 }, (_, index) => String(100 + index));
    const packet = Buffer.alloc(3);
    for (const text of texts) fanout.send(packet.fill(text));
    await eventually(() => expect(to.texts()).toEqual(texts));
  });

  it("loses nothing to the destinations that fail", async () => {
    const [from, first, second, otherFamily] = [open(), open(), open(), open("::1")];
    const failing = [route(from, otherFamily), { ...route(from, first), address: "" }];
    path.prepare([...failing, route(from, first), ...failing, route(from, second), ...failing]).send(Buffer.from("x"));
    await eventually(() => expect(path.traffic).toMatchObject({ sent: 2, unsent: 6, received: 2 }));
    expect([first.texts(), second.texts()]).toEqual([["x"], ["x"]]);
  });

  it("sends nothing through a closed socket, nor through the one that inherits its descriptor", async () => {
    const [closed, kept, to] = [open(), open(), open()];
    const fanout = path.prepare([route(closed, to), route(kept, to)]);
    closed.socket.close();
    open();
    fanout.send(Buffer.from("x"));
    await eventually(() => expect(path.traffic).toMatchObject({ sent: 1, unsent: 1, received: 1 }));
    expect(to.heard.map(({ port }) => port)).toEqual([kept.port]);
  });

  it("drops an oversize datagram whole, and passes an empty one", async () => {
    const [from, to] = [open(), open()];
    const fanout = path.prepare([route(from, to)]);
    for (const size of [MAX_DATAGRAM_BYTES + 1, 0, MAX_DATAGRAM_BYTES]) fanout.send(Buffer.alloc(size, "a"));
    await eventually(() => expect(to.texts().map((text) => text.length)).toEqual([0, MAX_DATAGRAM_BYTES]));
    expect(path.traffic.oversize).toBe(1);
  });

  it("refuses a port in use with the system's code, and frees one as it closes", () => {
    const holder = open("127.0.0.8");
    expect(() => open("127.0.0.8", holder.port)).toThrow(expect.objectContaining({ code: "EADDRINUSE" }));
    holder.socket.close();
    expect(open("127.0.0.8", holder.port).port).toBe(holder.port);
  });

  it("frees the port of a socket whose multicast TTL the system refuses", () => {
    const { socket, port } = open("127.0.0.10");
    socket.close();
    expect(() => path.bind("127.0.0.10", port, () => {}, { ttl: 256 })).toThrow(
      expect.objectContaining({ code: "EINVAL" }),
    );
    sockets.push(path.bind("127.0.0.10", port, () => {}, { ttl: 255, interfaceName: "lo" }));
  });

  it("hands nothing more to a receiver that closed its socket in mid-batch", async () => {
    const [from, witness] = [open(), open()];
    const receive = vi.fn(() => socket.close());
    const socket = path.bind("127.0.0.1", 0, receive);
    const fanout = path.prepare([{ ...route(from, witness), port: socket.port }, route(from, witness)]);
    for (let count = 0; count < 5; count++) fanout.send(Buffer.from("x"));
    await eventually(() => expect([witness.heard.length, receive.mock.calls.length]).toEqual([5, 1]));
  });
});

describe("the addon", () => {
  const root = join(import.meta.dirname, "..");
  let copy: string;
  const addon = () => join(copy, "build/udp-batch.node");
  const build = (env = {}) =>
    promisify(execFile)("sh", [join(copy, "build-addon")], { env: { ...process.env, ...env } });
  beforeEach(async () => {
    copy = await mkdtemp(join(tmpdir(), "talkburst-addon-"));
    for (const part of ["build-addon", "native", "node_modules/node-api-headers/include"]) {
      await cp(join(root, part), join(copy, part), { recursive: true, dereference: true });
    }
  });
  afterEach(() => rm(copy, { recursive: true }));

  it("is built safely by several at once, and again only when its source is newer", async () => {
    await Promise.all([build(), build()]);
    expect((await readdir(join(copy, "build"))).sort()).toEqual(["compiler.log", "udp-batch.node"]);
    expect(openPacketPath("auto", addon()).path.name).toBe("batched");
    const { ino } = await stat(addon());
    await build();
    expect((await stat(addon())).ino).toBe(ino);
    await utimes(addon(), 1, 1);
    await build();
    expect((await stat(addon())).ino).not.toBe(ino);
  });

  it("gives way to node:dgram on a machine with no compiler, unless it was demanded", async () => {
    expect(await build({ CC: "no-such-compiler" })).toEqual({ stdout: "", stderr: "" });
    const { path, fallback } = openPacketPath("auto", addon());
    expect([path.name, fallback]).toEqual(["dgram", expect.stringContaining("C compiler")]);
    expect(() => openPacketPath("batched", addon())).toThrow(/is not built/);
  });

  it("gives way to node:dgram when it does not load", async () => {
    await writeFile(join(copy, "broken.node"), "not a library");
    expect(openPacketPath("auto", join(copy, "broken.node")).fallback).toMatch(/does not load/);
  });

  it("lets a thread end with a socket open, and frees the port", async () => {
    const worker = new Worker(
      `const { parentPort, workerData } = require("node:worker_threads");
       parentPort.postMessage(require(workerData).open("127.0.0.9", 0, 65536, Buffer.alloc(65536), () => {}).port);`,
      { eval: true, workerData: ADDON_FILE },
    );
    const [port] = await once(worker, "message");
    await worker.terminate();
    const socket = openPacketPath("batched").path.bind("127.0.0.9", port, () => {});
    expect(socket.port).toBe(port);
    socket.close();
  });
});
