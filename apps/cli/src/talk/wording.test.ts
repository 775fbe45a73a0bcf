import { describe, expect, it } from "vitest";
import { mediaText } from "./wording.ts";

describe("Discrete Media in words", () => {
  it.each([
    ["text/plain", [0xc3, 0xbc], "Bo writes: ü"],
    ["TEXT/plain; charset=iso-8859-1", [0xfc], "Bo writes: ü"],
    ["text/plain;charset=unknown", [1, 2], "Bo sends text/plain;charset=unknown, 2 bytes"],
    ["image/png", [1, 2], "Bo sends image/png, 2 bytes"],
  ])("shows %s", (type, bytes, expected) => {
    const from = { uri: "sip:bo@x.org", displayName: "Bo" };
    expect(mediaText({ from, type, content: Uint8Array.from(bytes) })).toBe(expected);
  });
});
