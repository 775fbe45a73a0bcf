import { HeaderFields } from "@talkburst/sip";
import { describe, expect, it } from "vitest";
import { languageOf, translate } from "./languages.ts";

describe("warning texts (PoC Control Plane 5.6)", () => {
  it.each([
    [undefined, undefined],
    ["", "en"],
    ["fr", "en"],
    ["*", "en"],
    ["DE-ch", "de"],
    ["de, en", "de"],
    ["fr, en;q=0.5, de ; Q = 0.8", "de"],
    ["de;q=0", "en"],
    ["en;q=0, *", "de"],
    [";;=,", "en"],
  ])("Accept-Language %j chooses %s", (value, language) => {
    expect(languageOf(HeaderFields.of([["Accept-Language", value]]))).toBe(language);
  });

  it("every code from 100 to 139 has a German text, with the part that varies", () => {
    const varying = [100, 101, 107, 115, 121, 130, 131, 133, 134];
    for (let code = 100; code <= 139; code++) {
      const { text } = translate({ code, text: "English", variable: "$& X" }, "de");
      expect(text).not.toBe("English");
      expect(text.includes("$& X")).toBe(varying.includes(code));
    }
  });

  it("the standard reasons of 121 are translated too", () => {
    const { text } = translate({ code: 121, text: "", variable: "Group definition" }, "de");
    expect(text).toBe("Funktion aufgrund der Gruppendefinition nicht erlaubt");
  });

  it.each([
    [{ code: 0, text: "Ours" }, "de"],
    [{ code: 130, text: "Conflicting URI: sip:a@b" }, "de"],
    [{ code: 102, text: "Too many participants" }, "constructor"],
  ])("%j stays English in %s", (warning, language) => {
    expect(translate(warning, language)).toEqual(warning);
  });
});
