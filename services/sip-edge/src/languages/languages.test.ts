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

  it.each([
    [121, "Group definition", "Funktion aufgrund der Gruppendefinition nicht erlaubt"],
    [121, "Access Policy", "Funktion aufgrund der Zugriffsrichtlinie nicht erlaubt"],
    [131, "sip:ann@example.com", "Ungültiger URI sip:ann@example.com"],
    [133, "User time", "Eingehende Einladung gesperrt, da die Bedingung Uhrzeit des Benutzers nicht erfüllt ist"],
    [
      134,
      "Subscriber parties",
      "Ausgehende Einladung gesperrt, da die Bedingung Gesprächspartner des Vertragsinhabers nicht erfüllt ist",
    ],
  ])("the standard words in the variable part are translated too: %i, %s", (code, variable, text) => {
    expect(translate({ code, text: "", variable }, "de").text).toBe(text);
  });

  it.each([
    [{ code: 0, text: "Ours" }, "de"],
    [{ code: 130, text: "Conflicting URI: sip:a@b" }, "de"],
    [{ code: 102, text: "Too many participants" }, "constructor"],
  ])("%j stays English in %s", (warning, language) => {
    expect(translate(warning, language)).toEqual(warning);
  });
});
