import * as fc from "fast-check";
import { expect, it } from "vitest";
import { DocumentError, element, readXml, writeXml } from "./index.ts";

const read = (text: string | Uint8Array, charset = "") =>
  readXml({ content: typeof text === "string" ? Buffer.from(text) : text, charset });

it("reads back any text that XML can hold, in a value and in an element", async () => {
  const unit = fc.constantFrom(..."<>&\"' \t\r\n]x\u0085\u2028é😀", "]]>", "&amp;", "<!--", "</a>");
  const property = fc.property(fc.string({ unit }), (text) => {
    expect(read(writeXml(element("a", { b: text }, text)))).toMatchObject({
      attributes: [{ value: text }],
      children: [],
      text,
    });
  });
  await fc.assert(property, { seed: 1 });
});

it("replaces what XML cannot hold, and nothing else (XML 1.0 2.2)", () => {
  const text = "\0\x08\x1f\ud800a\udfff\ufffe\uffff😀\x7f";
  expect(read(writeXml(element("a", {}, text))).text).toBe("\ufffd\ufffd\ufffd\ufffda\ufffd\ufffd\ufffd😀\x7f");
});

it("leaves out what is undefined", () => {
  expect(writeXml(element("a", { b: undefined, c: 0 }, [undefined, element("d")]))).toBe(
    '<?xml version="1.0" encoding="UTF-8"?><a c="0"><d/></a>',
  );
});

it("takes the encoding from the first bytes, the charset and the declaration, in that order (RFC 7303 3.2)", () => {
  const declared = (encoding: string) => `<?xml version="1.0" encoding="${encoding}"?><a>é</a>`;
  expect(read(Buffer.from("\ufeff<a>é</a>", "utf16le"), "utf-8").text).toBe("é");
  expect(read(Buffer.from(declared("utf-8"), "latin1"), "iso-8859-1").text).toBe("é");
  expect(read(Buffer.from(declared("iso-8859-1"), "latin1")).text).toBe("é");
});

it.each([
  ["a DOCTYPE", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "malformed", { line: 1 }],
  ["a wrong end tag", "<a>\n<b></a>", "malformed", { element: "b", line: 2 }],
  ["deep nesting", "<a>".repeat(33) + "</a>".repeat(33), "malformed", { element: "a" }],
  ["over 1 MiB", `<a>${" ".repeat(2 ** 20)}</a>`, "too-large", {}],
])("refuses %s, and says where", (_, text, fault, place) => {
  expect(() => read(text)).toThrow(expect.objectContaining({ fault, place: expect.objectContaining(place) }));
});

it("throws nothing but a DocumentError, however a document is damaged", async () => {
  const document = '<?xml version="1.0" encoding="UTF-8"?><p:a xmlns:p="u" b="&#65;"><![CDATA[c]]><d/></p:a>';
  const damage = fc.array(fc.tuple(fc.nat(document.length - 1), fc.nat(255)), { minLength: 1, maxLength: 4 });
  const property = fc.property(damage, (changes) => {
    const bytes = Buffer.from(document);
    for (const [at, byte] of changes) bytes[at] = byte;
    try {
      read(bytes);
    } catch (error) {
      expect(error).toBeInstanceOf(DocumentError);
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 1000 });
});
