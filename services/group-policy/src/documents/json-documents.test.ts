import { createHash } from "node:crypto";
import { QoeProfile } from "@talkburst/contracts/policy";
import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { Problem } from "../problem.ts";
import { groupJson, readGroupJson } from "./group-json.ts";
import { readUserJson, userJson } from "./user-json.ts";
import { MAX_MEMBERS } from "./values.ts";

const ann = "sip:ann@example.org";
const yard = "sip:yard@example.org";

/** Text and bytes go as they are. */
const body = (json: unknown, charset = "") => ({
  content: json instanceof Buffer ? json : Buffer.from(typeof json === "string" ? json : JSON.stringify(json)),
  charset,
});
const user = (json: unknown, address = ann) => readUserJson(body(json), address, "example.org");
const group = (json: unknown) => readGroupJson(body(json), yard);

function refusal(read: () => unknown): Problem {
  try {
    read();
  } catch (error) {
    if (error instanceof Problem) return error;
    throw error;
  }
  throw new Error("it was accepted");
}

describe("a user", () => {
  it("is basic and of normal priority unless told otherwise", () => {
    expect(user({}).user).toEqual({ address: ann, displayName: "", qoe: QoeProfile.BASIC, floorPriority: 1 });
  });

  it("keeps a zero apart from nothing, and reads back what it shows", () => {
    const read = user({ displayName: "Ann", qoe: "government-use", wpsLevel: 0, floorPriority: 0 }).user;
    expect(userJson(read)).toMatchObject({ qoe: "government-use", wpsLevel: 0, floorPriority: "listen-only" });
    expect(user(userJson(read))).toEqual({ kind: "put", user: read, password: "keep" });
  });

  it("has a Bit Map whose gaps keep their positions", () => {
    const read = user({ bitMap: [null, "SIPS:bo@Example.org", null, "tel:+1-555-0100"] }).user;
    expect(read.bitMap).toEqual({ addresses: ["", "sip:bo@example.org", "", "tel:+15550100"] });
    expect(userJson(read)).toMatchObject({ bitMap: [null, "sip:bo@example.org", null, "tel:+15550100"] });
    expect(user({ bitMap: [] }).user.bitMap).toBeUndefined();
  });

  it("has a Bit Map of at most 2,000 positions and 100,000 characters", () => {
    const bitMap = (count: number, length: number) =>
      Array.from({ length: count }, (_, bit) => `sip:${String(bit).padStart(length - 16, "u")}@example.org`);
    expect(user({ bitMap: bitMap(2000, 50) }).user.bitMap?.addresses).toHaveLength(2000);
    expect(refusal(() => user({ bitMap: bitMap(2001, 20) })).message).toMatch(/^bitMap: has 2001 positions/);
    expect(refusal(() => user({ bitMap: bitMap(2000, 51) })).message).toMatch(/^bitMap: .* 102000 characters/);
  });

  it("is hashed under the unescaped user part and the domain (RFC 7616 3.4.2)", () => {
    const hash = (name: string) => createHash(name).update("zoë k:example.org: pä ss").digest("hex");
    expect(user({ password: " pä ss" }, "sip:zo%C3%AB%20k@example.org").password).toEqual({
      realm: "example.org",
      md5: hash("md5"),
      sha256: hash("sha256"),
    });
  });

  it.each(["sip:ann@example.net", "tel:+15550100"])("can have no password as %s", (address) => {
    expect(refusal(() => user({ password: "x" }, address)).message).toMatch(
      /^password: .* outside the domain example.org/,
    );
    expect(user({ password: null }, address).password).toBe("remove");
  });

  it.each([
    [{ pasword: "x" }, "pasword", "is not a known field"],
    [{ password: "" }, "password", "is empty"],
    [{ qoe: "gold" }, "qoe", 'not "gold"'],
    [{ bitMap: [null, "bo"] }, "bitMap[1]", "is not an address"],
    [{ bitMap: [ann, null, null, "sips:ann@example.org"] }, "bitMap[3]", "an earlier bit"],
    [{ wpsLevel: 5 }, "wpsLevel", "0 (highest) to 4"],
    [{ floorPriority: 1.5 }, "floorPriority", "listen-only"],
    [{ displayName: "a\u0000" }, "displayName", "control"],
    [{ displayName: "a".repeat(256) }, "displayName", "over 255"],
    [{ uri: "sip:bo@example.org" }, "uri", "disagrees"],
  ])("is refused for %j", (json, field, cause) => {
    expect(refusal(() => user(json))).toMatchObject({ place: { field }, message: expect.stringContaining(cause) });
  });

  it.each(['{"password":hunter2}', '{"password":"hunter2}', '{"password":["hunter2"]}', '"hunter2"', "hunter2"])(
    "never has its password echoed from %s",
    (text) => expect(refusal(() => user(text)).message).not.toContain("hunter2"),
  );
});

describe("a group", () => {
  it("is pre-arranged, and its members may call, unless told otherwise", () => {
    expect(groupJson(group({}))).toMatchObject({
      type: "prearranged",
      rules: [
        { when: ["is-list-member"], allow: ["allow-initiate-conference", "join-handling", "allow-conference-state"] },
      ],
    });
    expect(group({ rules: [] }).rules).toEqual([]);
    expect([{ type: "chat" }, { inviteMembers: false }].map((json) => group(json).inviteMembers)).toEqual([
      false,
      false,
    ]);
  });

  it("has each member once, by canonical address", () => {
    const members = [" sips:%61nn@EXAMPLE.org:5061;lr", "tel:+1-555", { uri: ann, displayName: "Ann" }, ann];
    expect(group({ members }).members).toEqual([
      { address: ann, displayName: "Ann" },
      { address: "tel:+1555", displayName: "" },
    ]);
  });

  const rule = (...when: unknown[]) => ({ id: "a", when, allow: [] });
  it.each([
    [{ members: [ann, "bo"] }, "members[1]", "not an address"],
    [{ members: [{ url: ann }] }, "members[0].url", "the fields are uri, displayName"],
    [{ members: [{ uri: `sip:${"a".repeat(250)}@example.org` }] }, "members[0].uri", "over 255"],
    [{ members: [7] }, "members[0]", "an address or an object"],
    [{ type: "chat", inviteMembers: true }, "inviteMembers", "contradicts"],
    [{ maxParticipantCount: 0 }, "maxParticipantCount", "leave it out"],
    [{ rules: [{ allow: [] }] }, "rules[0].when", "is missing"],
    [{ rules: [{ when: [], allow: ["join"] }] }, "rules[0].allow[0]", "join-handling"],
    [{ rules: [rule("member")] }, "rules[0].when[0]", "is-list-member"],
    [{ rules: [rule({ identity: [{}] })] }, "rules[0].when[0].identity[0].domain", "is missing"],
    [{ rules: [rule(), rule()] }, "rules[1].id", "an earlier rule"],
    ['{"members":[],"members":[]}', "members", "given twice"],
  ])("is refused for %j", (json, field, cause) => {
    expect(refusal(() => group(json))).toMatchObject({ place: { field }, message: expect.stringContaining(cause) });
  });

  it("is refused for its depth or its number of members before it is looked at", () => {
    expect(refusal(() => group("[".repeat(100_000))).message).toContain("nested more than 16 deep");
    const members = Array(MAX_MEMBERS + 1).fill(0);
    expect(refusal(() => group({ members }))).toMatchObject({ status: 413, place: { field: "members" } });
  });

  it("is either refused as a problem, or reads back from what it shows", async () => {
    const or = <T>(valid: fc.Arbitrary<T>) => fc.oneof({ arbitrary: valid, weight: 30 }, fc.jsonValue({ maxDepth: 2 }));
    const address = or(fc.stringMatching(/^sips?:[a-c+;]{1,2}(%2[05])?@[a-bA]\.org$/));
    const few = <T>(item: fc.Arbitrary<T>) => fc.array(item, { maxLength: 3 });
    const domain = fc.record({ domain: or(fc.constantFrom("*", "A.org", "[::1]")), except: few(address) });
    const identity = fc.record({ identity: few(fc.oneof(address, domain)) });
    const when = few(or(fc.oneof(fc.constantFrom("is-list-member", "other-identity", { unknown: "x" }), identity)));
    const json = fc.record({
      displayName: or(fc.string({ unit: "grapheme" })),
      members: few(fc.oneof(address, fc.record({ uri: address, displayName: fc.string() }))),
      rules: few(fc.record({ when, allow: fc.subarray(["join-handling", "allow-dispatch"]) })),
    });
    let accepted = 0;
    const holds = (sample: unknown) => {
      let read: ReturnType<typeof group>;
      try {
        read = group(sample);
      } catch (error) {
        return void expect(error).toBeInstanceOf(Problem);
      }
      accepted++;
      expect(group(groupJson(read))).toEqual(read);
    };
    await fc.assert(fc.property(json, holds), { seed: 1, numRuns: 200 });
    expect(accepted).toBeGreaterThan(50);
  });
});

describe("JSON", () => {
  const text = '{\r\n"displayName": "Zoë"}';

  it.each([
    ["UTF-8 with a mark", Buffer.from(`\uFEFF${text}`), ""],
    ["UTF-16 with a mark", Buffer.from(`\uFEFF${text}`, "utf16le"), "utf-8"],
    ["the charset that is named", Buffer.from(text, "latin1"), "ISO-8859-1"],
  ])("is read in %s", (_, content, charset) => {
    expect(readGroupJson(body(content, charset), yard).displayName).toBe("Zoë");
  });

  it.each([
    [Buffer.from(text, "latin1"), "line 2 is not valid UTF-8"],
    ['{\n"type": "chat",}', "line 2, column 16: not JSON: a comma with nothing after it"],
    ["\n// note\n{}", "no comments"],
    ["{}\n{}", "something follows its end"],
  ])("is refused with the line of its fault: %s", (content, cause) => {
    expect(refusal(() => group(content))).toMatchObject({
      place: { line: 2 },
      message: expect.stringContaining(cause),
    });
  });
});
