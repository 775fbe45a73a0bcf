import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { formatNameAddress, parseNameAddress } from "./name-address.ts";
import { formatParameters, parseParameterised } from "./parameters.ts";
import { singleLine, splitList } from "./text.ts";
import { formatVia, parseVia } from "./via.ts";
import { formatWarning, parseWarning } from "./warning.ts";

const seeded = { seed: 3261, numRuns: 300 };
const text = fc.string({ unit: fc.constantFrom(...'aZ é漢😀"\\<>,;=\r\n\0\t') });

describe("a name-addr (RFC 3261 20.10)", () => {
  it.each([
    ['"A \\"B\\" <c>"<sip:a@h;lr> ; TAG = 1', 'A "B" <c>', "sip:a@h;lr", [["tag", "1"]]],
    ["Jürgen Ö <tel:+1>", "Jürgen Ö", "tel:+1", []],
    [
      'sip:a@h;lr;q="x;y"',
      "",
      "sip:a@h",
      [
        ["lr", ""],
        ["q", "x;y"],
      ],
    ],
  ])("is read from %s", (value, displayName, uri, parameters) => {
    expect(parseNameAddress(value)).toEqual({ displayName, uri, parameters: new Map(parameters) });
  });

  it.each([
    '"A <sip:a@h>',
    "A, B <sip:a@h>",
    "< sip:a@h >",
    "sip:a@h?x=y",
    "<sip:a@h>;;",
    "<sip:a@h> x",
    "A sip:a@h",
    "",
  ])("is not read from %j", (value) => expect(parseNameAddress(value)).toBeUndefined());

  it("keeps any text as text, in a list too", async () => {
    const property = fc.property(text, text, text, (displayName, user, value) => {
      const written = formatNameAddress({ displayName, uri: `sip:x${user}@h`, parameters: { p: value } });
      expect(written).not.toMatch(/[\r\n]/);
      expect(splitList(`${written} , ${written}`)).toEqual([written, written]);
      expect(parseNameAddress(written)).toMatchObject({
        displayName: singleLine(displayName),
        parameters: new Map([["p", singleLine(value)]]),
      });
    });
    await fc.assert(property, seeded);
  });
});

describe("a Via (RFC 3261 20.42)", () => {
  it("may have white space anywhere, and an IPv6 address", () => {
    const via = parseVia("SIP / 2.0 / udp  [2001:DB8::1] : 5070 ; Branch = z9hG4bKa ;rport;received=::1")!;
    expect(formatVia(via)).toBe("SIP/2.0/UDP [2001:db8::1]:5070;branch=z9hG4bKa;rport;received=::1");
  });

  it.each(["SIP/2.0/UDP", "SIP/2.0 h", "SIP/2.0/UDP h:70000", "SIP/2.0/UDP h;", "SIP/2.0/UDP ::1"])(
    "is not %j",
    (value) => expect(parseVia(value)).toBeUndefined(),
  );
});

describe("parameters", () => {
  it("of a feature tag are always quoted (RFC 3840 9)", () => {
    expect(formatParameters({ "+x": "a", audio: "TRUE", q: "1", gone: undefined })).toBe(';+x="a";audio="TRUE";q=1');
  });

  it("cannot be named by text", () => {
    expect(() => formatParameters({ "a;b": "" })).toThrow(RangeError);
  });

  it("may follow any value", () => {
    expect(parseParameterised('Multipart/Mixed ; Boundary="A b"')).toEqual({
      value: "multipart/mixed",
      parameters: new Map([["boundary", "A b"]]),
    });
  });
});

it("a Warning keeps any text as text (RFC 3261 20.43)", async () => {
  const property = fc.property(text, (said) => {
    const warning = { code: 399, agent: "[::1]:5060", text: said };
    expect(parseWarning(formatWarning(warning))).toEqual({ ...warning, text: singleLine(said) });
  });
  await fc.assert(property, seeded);
});
