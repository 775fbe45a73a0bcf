import { readFileSync } from "node:fs";
import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { Problem } from "../problem.ts";
import { groupJson, readGroupJson } from "./group-json.ts";
import { readGroupXml } from "./group-xml.ts";

const fixture = (name: string) => readFileSync(new URL(`fixtures/${name}.xml`, import.meta.url), "utf8");
const harbour = fixture("harbour");
const address = "sip:harbour@example.org";
const read = (xml: string | Buffer, charset = "", at = address) =>
  readGroupXml({ content: Buffer.from(xml), charset }, at);

function problemIn(xml: string | Buffer): Problem | undefined {
  try {
    read(xml);
    return undefined;
  } catch (error) {
    if (error instanceof Problem) return error;
    throw error;
  }
}

describe("a group document", () => {
  it("gives members, limits and common-policy rules (RFC 4745)", () => {
    expect(groupJson(read(harbour))).toEqual({
      uri: address,
      displayName: "Équipe du port & pilotes",
      type: "prearranged",
      members: [
        { uri: "sip:zoe@example.org", displayName: "Zoë O’Neill" },
        { uri: "sip:kit@example.org" },
        { uri: "tel:+15550100" },
      ],
      maxParticipantCount: 12,
      qoe: "government-use",
      rules: [
        { id: "crew", when: ["is-list-member"], allow: ["allow-initiate-conference", "join-handling"] },
        {
          id: "office",
          when: [
            {
              identity: [
                "sip:master@example.org",
                { domain: "office.example.org", except: ["sip:temp@office.example.org"] },
                { domain: "*", exceptDomains: ["example.net"] },
              ],
            },
          ],
          allow: ["allow-expelling", "allow-dispatch"],
        },
        { id: "tide", when: ["other-identity", { unknown: "high-water" }], allow: ["join-handling"] },
        { id: "nameless", when: ["anonymous-request"], allow: [] },
      ],
    });
  });

  it("may use any prefixes, comments, CDATA, and 1 and 0 for booleans", () => {
    expect(groupJson(read(fixture("canteen"), "", "sip:canteen@example.org"))).toMatchObject({
      displayName: "Tea <and> caké",
      type: "chat",
      maxParticipantCount: 40,
      rules: [{ id: "all", when: [], allow: ["join-handling"] }],
    });
  });

  it.each(["poc", "pcps"])("in the %s namespace grants nothing that it does not say", (family) => {
    const xml = `<group xmlns="urn:oma:xml:${family}:list-service"><list-service uri="${address}"/></group>`;
    expect(read(xml)).toMatchObject({ inviteMembers: false, members: [], rules: [] });
  });

  it("means the same when its JSON is put back", () => {
    const content = Buffer.from(JSON.stringify(groupJson(read(harbour))));
    expect(readGroupJson({ content, charset: "" }, address)).toEqual(read(harbour));
  });

  const declaring = (encoding: string) => harbour.replace("UTF-8", encoding);
  const windows1252 = (xml: string) => Buffer.from(xml.replace("’", "\x92"), "latin1");
  it.each([
    ["UTF-8 with a mark", Buffer.from(`\uFEFF${harbour}`), ""],
    ["UTF-16LE with a mark", Buffer.from(`\uFEFF${declaring("UTF-16")}`, "utf16le"), ""],
    ["UTF-16BE without one", Buffer.from(declaring("UTF-16BE"), "utf16le").swap16(), ""],
    ["the encoding that it declares", windows1252(declaring("windows-1252")), ""],
    ["its media type's charset, before that", windows1252(harbour), "windows-1252"],
  ])("is read in %s (RFC 7303 3.2)", (_, content, charset) => {
    expect(read(content, charset)).toEqual(read(harbour));
  });

  it.each([
    [windows1252(harbour), "line 10 is not valid UTF-8"],
    [declaring("UTF-16"), "labelled UTF-16 but is not"],
    [declaring("EBCDIC"), '"EBCDIC" is not supported'],
    [harbour.replace("<group", '<!DOCTYPE group [<!ENTITY a "b">]><group'), "line 2: a DOCTYPE is not allowed"],
    [harbour + " ".repeat(2 ** 20), "over 1048576 bytes"],
  ])("is refused as a whole (%#)", (xml, cause) => {
    expect(problemIn(xml)?.message).toContain(cause);
  });

  it.each([
    ["poc:list-service", "poc:list-services", "group", 2, "the root must be group"],
    ["sip:harbour@", "sip:dock@", "list-service", 9, "disagrees with the path"],
    ["</group>", `<list-service uri="${address}"/></group>`, "list-service", 53, "only one"],
    ["&amp;", "&nbsp;", "display-name", 10, "undefined entity"],
    ["</list>", "</lists>", "list", 15, "not well-formed"],
    ['<entry uri="tel', '<entri\nuri="tel', "entri", 14, "takes entry, external"],
    ['<entry uri="tel', '<rl:entry uri="tel', "rl:entry", 14, "must be in the namespace urn:oma:xml:poc:list-service"],
    ['<entry uri="tel', '<acme:member uri="tel', "acme:member", 14, "is not known"],
    ['uri="tel:+1-555-0100"', "", "entry", 14, "uri is missing"],
    ["tel:+1-555-0100", "555-0100", "entry", 14, "not an address"],
    ["</list>", '<external anchor="lists/night"/></list>', "external", 15, "cannot be resolved"],
    ["<is-list-member/>", "<ocp:external-list/>", "ocp:external-list", 20, "cannot be resolved"],
    [">true</invite", ">yes</invite", "invite-members", 16, '"yes" is not true, false, 1 or 0'],
    [">12</max", ">1e2</max", "max-participant-count", 17, "not a whole number"],
    [">12</max", ">4294967296</max", "max-participant-count", 17, "from 1 to 4294967295"],
    ["<is-list-member/>", '<is-list-member xmlns=""/>', "is-list-member", 20, "not in none"],
    ["<is-list-member/>", "<is-list-member>false</is-list-member>", "is-list-member", 20, "is text"],
    ["<is-list-member/>", "<cp:identity/>", "cp:identity", 20, "names nobody"],
    [/allow-anonymity/g, "allow-anonimity", "allow-anonimity", 24, "is not known in <cp:actions>"],
    ['domain="Office', 'domian="Office', "cp:many", 31, "domian is not known"],
    ['domain="Office.example.org"', 'domain=""', "cp:many", 31, "not a domain"],
    [' domain="example.net"', "", "cp:except", 32, "id or domain"],
    ['id="tide"', 'id="crew"', "cp:rule", 41, "an earlier rule"],
    ["<ext:government/>", "government", "ext:qoe", 49, "is text"],
    ["<ext:government/>", "<acme:gold/>", "ext:qoe", 49, "must hold one of"],
    [
      "<ext:subject>",
      '<ext:age-restrictions ext:must-understand="1"/>$&',
      "ext:age-restrictions",
      50,
      "must-understand",
    ],
    ['band="VHF"', 'ext:must-understand="true"', "acme:channel", 51, "must-understand"],
    ['"VHF">', `$&${"<acme:a>".repeat(40)}`, "acme:a", 51, "more than 32 deep"],
  ])("is refused by element and line when %s becomes %s", (from, to, element, line, cause) => {
    const problem = problemIn(harbour.replace(from, to));
    expect(problem).toMatchObject({ status: 400, place: { element, line }, message: expect.stringContaining(cause) });
  });

  it("is read or refused with a line, however it is damaged", async () => {
    const damage = fc.tuple(
      fc.nat(harbour.length),
      fc.nat(30),
      fc.constantFrom("", "<", ">", "&", '"', ":", "x", "\0"),
    );
    const holds = ([at, length, text]: [number, number, string]) => {
      const problem = problemIn(harbour.slice(0, 40 + at) + text + harbour.slice(40 + at + length));
      if (problem) expect(problem.place.line).toBeGreaterThan(0);
    };
    await fc.assert(fc.property(damage, holds), { seed: 1, numRuns: 500 });
  });
});
