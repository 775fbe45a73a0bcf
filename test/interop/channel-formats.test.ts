import { createDecipheriv, createHmac } from "node:crypto";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { ChannelSender, filePackets, trafficKeyOf, writeMikey } from "@talkburst/channel";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { decryptWithLibsrtp } from "../support/libsrtp.ts";
import { runTool } from "../support/tools.ts";

const now = Date.UTC(2027, 0, 2, 3, 4, 5);
const sessionKey = Buffer.from("000102030405060708090a0b0c0d0e0f", "hex");
const trafficKey = trafficKeyOf("secret", "s1", 7);
const mikey = writeMikey({ sessionKey, trafficKey, generation: 7, now });
const hex = (octets) => Buffer.from(octets).toString("hex");

const payload = Buffer.from(Array.from({ length: 160 }, (_, index) => index));
const spoken = Buffer.concat([Buffer.from("808012340005678900000abc", "hex"), payload]);
function newSender() {
  let ssrc = 100;
  return new ChannelSender(trafficKey, { payloadType: 0, nextSsrc: () => ssrc++ });
}

let folder: string;
beforeAll(async () => {
  folder = await mkdtemp(join(tmpdir(), "talkburst-channel-"));
});
afterAll(() => rm(folder, { recursive: true, force: true }));

async function outputOf(program, debianPackage, words) {
  const { code, stdout, stderr } = await runTool(program, debianPackage, words, folder);
  expect(code, stderr).toBe(0);
  return stdout;
}

/** The fields that tshark finds in each datagram, read from a file: nothing is sent. */
async function dissect(protocol, datagrams, fields) {
  await writeFile(join(folder, "dump"), datagrams.map((each) => `0000 ${hex(each).replace(/../g, "$& ")}\n`).join(""));
  await outputOf("text2pcap", "wireshark-common", ["-4", "192.0.2.1,239.1.1.1", "-u", "5060,5060", "dump", "pcap"]);
  const words = ["-n", "-r", "pcap", "-d", `udp.port==5060,${protocol}`, "-T", "json"];
  const asked = [...fields, "_ws.expert.message", "_ws.malformed"].flatMap((field) => ["-e", field]);
  return JSON.parse(await outputOf("tshark", "tshark", [...words, ...asked])).map(({ _source }) =>
    Object.fromEntries(Object.entries(_source.layers).map(([field, values]) => [field, values.join(" ")])),
  );
}

/** Exactly these fields, and so no expert message of any severity. */
async function expectDissected(protocol, datagrams, expected) {
  expect(await dissect(protocol, datagrams, [...new Set(expected.flatMap(Object.keys))])).toEqual(expected);
}

function answerWith(base64) {
  const sdp = [
    ...["v=0", "o=- 1 1 IN IP4 192.0.2.1", "s=-", "t=0 0", `a=key-mgmt:mikey ${base64}`],
    ...["m=audio 5004 RTP/SAVP 0", "c=IN IP4 239.1.1.1/1", ""],
  ].join("\r\n");
  const head = [
    "SIP/2.0 200 OK",
    "Via: SIP/2.0/UDP 192.0.2.2;branch=z9hG4bK1",
    "From: <sip:ann@example.org>;tag=1",
    "To: <sip:group@example.org>;tag=2",
    "Call-ID: 1",
    "CSeq: 2 UPDATE",
    "Content-Type: application/sdp",
    `Content-Length: ${sdp.length}`,
  ];
  return Buffer.from([...head, "", sdp].join("\r\n"));
}

describe("MIKEY", () => {
  it("is decoded by tshark inside SDP, with no expert message", async () => {
    const fields = {
      "mikey.type": "0",
      "mikey.csb_id": "0x00000007",
      "mikey.next_payload": "5 11 10 21 1 0",
      "mikey.srtp_id.roc": "0x00000000",
      "mikey.t.ntp": expect.stringMatching(/^Jan +2, 2027 03:04:05/),
      "mikey.rand.len": "16",
      "mikey.sp.encr_alg": "1",
      "mikey.sp.encr_len": "16",
      "mikey.sp.auth_alg": "1",
      "mikey.sp.auth_key_len": "20",
      "mikey.sp.salt_len": "14",
      "mikey.sp.auth_tag_len": "10",
      "mikey.ext.value": "mikey",
      "mikey.kemac.encr_alg": "1",
      "mikey.kemac.key_data_len": "36",
      "mikey.kemac.mac_alg": "1",
    };
    await expectDissected("sip", [answerWith(mikey)], [fields]);
  });

  it("would get an expert message from tshark if it were cut short", async () => {
    const [fields] = await dissect("sip", [answerWith(mikey.slice(0, -12))], []);
    expect(fields).toHaveProperty(["_ws.expert.message"]);
  });

  // For a key of one block, MIKEY's PRF is TLS's P_SHA1. The labels and the IV are still our reading of the RFC.
  it("opens with keys from OpenSSL's PRF, and holds key data that tshark reads as TEK+SALT", async () => {
    const asked = ["mikey.rand.data", "mikey.kemac.key_data", "mikey.kemac.mac"];
    const [rand, encrypted, mac] = await dissect("sip", [answerWith(mikey)], asked).then(([found]) =>
      asked.map((field) => found[field].replaceAll(":", "")),
    );
    const derived = async (constant, length) => {
      const options = ["digest:SHA1", `hexsecret:${hex(sessionKey)}`, `hexseed:${constant}ff00000007${rand}`];
      const words = ["kdf", "-keylen", `${length}`, ...options.flatMap((option) => ["-kdfopt", option]), "TLS1-PRF"];
      return Buffer.from((await outputOf("openssl", "openssl", words)).trim().replaceAll(":", ""), "hex");
    };
    const message = Buffer.from(mikey, "base64");
    const authenticationKey = await derived("2d22ac75", 20);
    expect(createHmac("sha1", authenticationKey).update(message.subarray(0, -20)).digest("hex")).toBe(mac);

    const salt = await derived("29b88916", 14);
    const timestamp = message.toString("hex", 21, 29);
    const iv = Buffer.from(`000000000007${timestamp}0000`, "hex").map((octet, at) => octet ^ (salt[at] ?? 0));
    const keyData = createDecipheriv("aes-128-ctr", await derived("150533e1", 16), iv).update(encrypted, "hex");

    // tshark looks into key data only under the NULL cipher.
    const inTheClear = Buffer.from(hex(message).replace(`010024${encrypted}`, `000024${hex(keyData)}`), "hex");
    const fields = {
      "mikey.key.type": "3",
      "mikey.key.data": hex(trafficKey.key),
      "mikey.key.salt": hex(trafficKey.salt),
    };
    await expectDissected("sip", [answerWith(inTheClear.toString("base64"))], [fields]);
  });
});

describe("FLUTE", () => {
  const media = { id: "1", from: { address: "sip:a@b", displayName: "" }, type: "a/b", content: new Uint8Array(2000) };

  it.each([
    [16, 5, 9],
    [32, 70_000, 80_000],
  ])("is decoded by tshark with its FDT and no expert message, with %i-bit identifiers", async (_, tsi, toi) => {
    const each = { "rmt-lct.version": "1", "rmt-lct.tsi": `${tsi}`, "rmt-fec.encoding_id": "0", "rmt-fec.sbn": "0" };
    const fdt = {
      ...each,
      "rmt-lct.toi": "0",
      "rmt-lct.hec.type": "192 64 1",
      "rmt-lct.flute_version": "1",
      "rmt-lct.fdt_instance_id": `${toi - 1}`,
      "rmt-fec.esi": "0x00000000",
      "rmt-fec.fti.transfer_length": expect.any(String),
      "rmt-fec.fti.encoding_symbol_length": "1140",
      "xml.attribute": expect.stringMatching(`FLUTE:FDT" Expires="4007847905" TOI="${toi}" .* Transfer-Length="2059"`),
    };
    const symbols = ["0x00000000", "0x00000001"].map((esi) => ({
      ...each,
      "rmt-lct.toi": `${toi}`,
      "rmt-lct.hec.type": "64 1",
      "rmt-fec.esi": esi,
      "rmt-fec.fti.transfer_length": "2059",
      "rmt-fec.fti.encoding_symbol_length": "1140",
    }));
    await expectDissected("alc", filePackets(trafficKey, { tsi, toi, now }, media), [fdt, ...symbols]);
  });
});

describe("SRTP", () => {
  it("shows tshark the talker as CSRC and in a header extension", async () => {
    const fields = {
      "rtp.ssrc": "0x00000064",
      "rtp.csrc.item": "0x00000abc",
      "rtp.ext.rfc5285.id": "1",
      "rtp.ext.rfc5285.data": "123400056789",
    };
    await expectDissected("rtp", [newSender().speech(spoken, now)], [fields]);
  });

  it("is decrypted by libsrtp, also by a listener who comes just before the sender's fresh SSRC", async () => {
    const sender = newSender();
    const first = [sender.beacon(now), sender.speech(spoken, now)];
    expect(await decryptWithLibsrtp(trafficKey, first)).toMatchObject([
      { ssrc: 100, sequence: 0, csrcs: [], payload: Buffer.alloc(0) },
      { ssrc: 100, sequence: 1, csrcs: [0xabc], payload },
    ]);
    for (let sent = 2; sent < 65_535; sent++) sender.beacon(now);
    expect(
      await decryptWithLibsrtp(trafficKey, [sender.speech(spoken, now), sender.speech(spoken, now)]),
    ).toMatchObject([
      { ssrc: 100, sequence: 65_535, payload },
      { ssrc: 101, sequence: 0, payload },
    ]);
  });

  it("is refused by libsrtp under the key of the generation before", async () => {
    const packets = [newSender().speech(spoken, now)];
    expect(await decryptWithLibsrtp(trafficKeyOf("secret", "s1", 6), packets)).toEqual([undefined]);
  });
});
