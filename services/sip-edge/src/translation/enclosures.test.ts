import { bodyParts, HeaderFields, parseUri, uriHeaders } from "@talkburst/sip";
import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { bodyWith, enclosedHeaders, sdpBody } from "./enclosures.ts";
import { foreignPreferences } from "./preferences.ts";

const seeded = { seed: 5621, numRuns: 200 };
const text = fc.string({
  unit: fc.constantFrom(...'\r\n\0"\\;,=* a', "\r\n", "--part0.", "--part1.--", "video", "+g.poc.x"),
});

describe("what a user wrote", () => {
  it("stays within its part, whatever its headers and content", async () => {
    const names = fc.constantFrom("Content-ID", "Content-Disposition", "Content-Length", "Content-\r\nX", "--part0.");
    const media = fc.record({
      type: fc.constant("text/plain"),
      headers: fc.dictionary(names, text),
      content: text.map((each) => new TextEncoder().encode(each)),
      required: fc.boolean(),
    });
    const property = fc.property(fc.array(media, { minLength: 1, maxLength: 3 }), (included) => {
      const { type, content } = bodyWith(sdpBody("v=0"), included)!;
      const parts = bodyParts({ headers: HeaderFields.of([["Content-Type", type]]), body: content });
      expect(parts).toMatchObject([
        { type: "application/sdp", optional: false },
        ...included.map((each) => ({ type: "text/plain", optional: true, content: each.content })),
      ]);
    });
    await fc.assert(property, seeded);
  });

  it("stays within its header, also when it was escaped in a URI", async () => {
    const property = fc.property(text, (written) => {
      const uri = parseUri(`sip:bo@example.com?a=${encodeURIComponent(`*;+g.poc.x;audio="${written}"`)}`);
      const acceptContact = foreignPreferences(HeaderFields.of(uriHeaders(uri)).list("accept-contact"));
      const enclosures = { subject: written, alertInfo: [written], callInfo: [], rejectContact: [], media: [] };
      for (const [, value] of enclosedHeaders({ ...enclosures, acceptContact })) expect(value).not.toMatch(/\p{Cc}/u);
    });
    await fc.assert(property, seeded);
  });
});
