import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import {
  areCompatible,
  floorOf,
  makeAnswer,
  makeOffer,
  matchFormat,
  PCMA,
  PCMU,
  PLAIN_FLOOR,
  parseDescription,
  speechOf,
  writeDescription,
} from "./index.ts";

const head = ["v=0", "o=- 1 1 IN IP4 192.0.2.1", "s=-", "c=IN IP4 192.0.2.1", "t=0 0"];
const sdp = (...lines) => `${[...head, ...lines].join("\r\n")}\r\n`;
const read = (text) => {
  const parsed = parseDescription(text);
  if (!parsed.ok) throw new Error(parsed.cause);
  return parsed.description;
};
const at = (port, address = "198.51.100.9") => ({ address, port });
const sockets = { rtp: at(30000), rtcp: at(30001), floor: at(30001) };
const origin = { id: 7, version: 1, address: "198.51.100.9" };
const amr = (fmtp) => ({ name: "AMR", clockRate: 8000, channels: 1, fmtp });
const everything = { ...PLAIN_FLOOR, queuing: true, timestamps: true, maxPriority: 3, mbcp: true };

describe("reading", () => {
  it("finds speech with TBCP, static payload types included (5.10)", () => {
    const description = read(
      sdp(
        "m=audio 4000 RTP/AVP 106 0 18",
        "a=rtpmap:106 AMR/8000",
        "a=fmtp:106 octet-align=1",
        "m=application 4002 udp TBCP",
        "a=fmtp:TBCP queuing=1;tb_priority=2; x=y",
      ),
    );
    expect(speechOf(description)).toMatchObject({
      rtp: at(4000, "192.0.2.1"),
      rtcp: at(4001, "192.0.2.1"),
      formats: [{ payloadType: 106, codec: amr("octet-align=1") }, PCMU],
    });
    expect(floorOf(description)?.parameters).toEqual({ ...PLAIN_FLOOR, queuing: true, maxPriority: 2 });
  });

  it.each(["mstrm", "m-stream"])(
    "finds speech with MBCP among other streams, and the floor that %s binds to it",
    (word) => {
      const description = read(
        sdp(
          ...["m=audio 4000 RTP/AVP 0", "a=label:10", "m=audio 4002 RTP/AVP 8", "i=speech", "a=label:11"],
          ...["m=application 4004 udp TBCP", `a=floorid:1 ${word}:10`],
          ...["m=application 4006 udp TBCP", "a=fmtp:TBCP multimedia=1", `a=floorid:2 ${word}:12 11`],
        ),
      );
      expect(description.streams.map((stream) => stream.kind)).toEqual(["declined", "speech", "declined", "floor"]);
      expect(floorOf(description)).toMatchObject({ floorId: "2", parameters: { mbcp: true } });
    },
  );

  it("takes bare line feeds, stray spaces, a=rtcp and any spelling of an IPv6 address", () => {
    const speech = speechOf(read("v=0 \nc=IN IP6 2001:DB8:0:0::1\nm=audio 4000 RTP/AVP 0 \na=rtcp:5000\na=sendonly\n"));
    expect(speech).toMatchObject({ rtcp: at(5000, "2001:db8::1"), formats: [PCMU], direction: "sendonly" });
  });

  it.each([
    ["hello", "does not start with v=0"],
    [sdp("m=audio 70000 RTP/AVP 0"), "m= line 1 of the SDP is malformed"],
    ["v=0\r\nm=audio 4000 RTP/AVP 0\r\n", "has no c= line"],
    [sdp(...Array(17).fill("m=audio 0 RTP/AVP 0")), "more than 16 m= lines"],
    [sdp(`a=${"x".repeat(1100)}`), "line is longer than 1024"],
  ])("names the cause of a refusal: %#", (text, cause) => {
    expect(parseDescription(text)).toEqual({ ok: false, cause: expect.stringContaining(cause) });
  });

  it("never throws on a damaged description", async () => {
    const good = writeDescription(
      makeOffer(sockets, [{ payloadType: 97, codec: amr("octet-align=1") }], everything),
      origin,
    );
    const damage = fc.array(fc.tuple(fc.nat(good.length), fc.nat(12), fc.string({ maxLength: 4 })), { maxLength: 6 });
    await fc.assert(
      fc.property(damage, (cuts) => {
        const text = cuts.reduce(
          (before, [from, length, put]) => before.slice(0, from) + put + before.slice(from + length),
          good,
        );
        const parsed = parseDescription(text);
        if (parsed.ok) expect(writeDescription(parsed.description, origin)).not.toMatch(/undefined|NaN/);
        else expect(parsed.cause).toContain("SDP");
      }),
      { seed: 4566, numRuns: 2000 },
    );
  });
});

describe("offer and answer", () => {
  it("reads back what it writes", async () => {
    const endpoint = fc.record({
      address: fc.constantFrom("192.0.2.7", "2001:db8::7"),
      port: fc.integer({ min: 1, max: 65534 }),
    });
    const flags = Object.fromEntries(Object.keys(PLAIN_FLOOR).map((name) => [name, fc.boolean()]));
    const opus = { payloadType: 111, codec: { name: "opus", clockRate: 48000, channels: 2, fmtp: "useinbandfec=1" } };
    await fc.assert(
      fc.property(
        fc.record({ rtp: endpoint, rtcp: endpoint, floor: endpoint }),
        fc.shuffledSubarray([PCMU, PCMA, opus], { minLength: 1 }),
        fc.record({ ...flags, maxPriority: fc.nat(3) }),
        (where, formats, parameters) => {
          const offer = makeOffer(where, formats, parameters);
          expect(read(writeDescription(offer, origin))).toEqual(offer);
        },
      ),
      { seed: 3264 },
    );
  });

  it("keeps every m-line in its place, declines the others, and never raises a floor parameter", () => {
    const offer = read(
      sdp(
        "m=video 4004 RTP/AVP 99",
        "m=application 4002 udp TBCP",
        "a=fmtp:TBCP tb_priority=3; timestamp=1",
        "m=audio 4000 RTP/AVP 8 0",
        "a=recvonly",
      ),
    );
    const answer = writeDescription(makeAnswer(offer, sockets, PCMU, { ...everything, maxPriority: 2 }), origin);
    expect(answer.split("\r\n").slice(5)).toEqual([
      "m=video 0 RTP/AVP 99",
      "m=application 30001 udp TBCP",
      "a=fmtp:TBCP queuing=0; tb_priority=2; timestamp=0",
      "m=audio 30000 RTP/AVP 0",
      "a=rtpmap:0 PCMU/8000",
      "a=sendonly",
      "",
    ]);
  });

  it("tells AMR's two packings apart, and two different mode sets (RFC 4867 8.3.1)", () => {
    expect(areCompatible(amr("octet-align=1"), amr(""))).toBe(false);
    expect(areCompatible(amr("octet-align=0"), { ...amr(""), name: "amr" })).toBe(true);
    expect(areCompatible(amr("mode-set=0,2"), amr("mode-set=2, 0"))).toBe(true);
    expect(areCompatible(amr("mode-set=0,2"), amr("mode-set=7"))).toBe(false);
  });

  it("answers with the offerer's payload type and the session's parameters", () => {
    const offered = [PCMU, { payloadType: 96, codec: amr("") }, { payloadType: 97, codec: amr("octet-align=1") }];
    const session = amr("octet-align=1; mode-set=7");
    expect(matchFormat(offered, session)).toEqual({ payloadType: 97, codec: session });
    expect(matchFormat(offered, PCMA.codec)).toBeUndefined();
  });
});
