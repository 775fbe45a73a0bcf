import { randomBytes } from "node:crypto";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { crc32 } from "node:zlib";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { Capture } from "../support/capture.ts";
import { TestStack } from "../support/stack.ts";

function bindingRequest(attributes: string, fingerprinted: boolean) {
  const length = (attributes.length / 2 + (fingerprinted ? 8 : 0)).toString(16).padStart(4, "0");
  const start = Buffer.from(`0001${length}2112a442${randomBytes(12).toString("hex")}${attributes}`, "hex");
  const fingerprint = Buffer.from("8028000400000000", "hex");
  fingerprint.writeInt32BE(crc32(start) ^ 0x5354554e, 4);
  return fingerprinted ? Buffer.concat([start, fingerprint]) : start;
}

describe.each([
  ["127.0.0.1", "udp4", "stun.att.ipv4"],
  ["::1", "udp6", "stun.att.ipv6"],
] as const)("tshark, on the STUN keep-alives of %s (RFC 5626 8)", (address, family, addressField) => {
  let stack: TestStack;
  let capture: Capture;
  let port: number;

  beforeAll(async () => {
    stack = await TestStack.start({ listen: address });
    capture = await Capture.start(`udp port ${stack.sipPort}`);
    const socket = createSocket(family).bind(0, address);
    await once(socket, "listening");
    port = socket.address().port;
    const changeRequest = "0003000400000000";
    for (const request of [bindingRequest("", false), bindingRequest("", true), bindingRequest(changeRequest, true)]) {
      socket.send(request, stack.sipPort, address);
      await once(socket, "message");
    }
    socket.close();
    await capture.stop();
  }, 60_000);
  afterAll(async () => {
    await capture?.discard();
    await stack?.stop();
  });

  const read = async (filter, ...fields) =>
    (await capture.read(filter, fields, [`udp.port==${stack.sipPort},stun`])).map(Object.values);

  it("pairs each response with its request, reads the client's address, and finds the FINGERPRINT good", async () => {
    const fields = [addressField, "stun.att.port", "stun.att.crc32.status"];
    expect(await read("stun.type == 0x0101 and stun.response-to", ...fields)).toEqual([
      [address, String(port), ""],
      [address, String(port), "1"],
    ]);
  });

  it("reads 420 and the attribute that was not understood", async () => {
    const fields = ["stun.att.error.class", "stun.att.error", "stun.att.unknown", "stun.att.crc32.status"];
    expect(await read("stun.type == 0x0111", ...fields)).toEqual([["4", "20", "0x0003", "1"]]);
  });

  it("has no expert warning", async () => {
    expect(await read("not stun or _ws.malformed or _ws.expert.severity >= warning", "_ws.col.Info")).toEqual([]);
  });
});
