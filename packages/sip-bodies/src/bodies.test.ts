import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import {
  isBitMapType,
  readBitMap,
  readConferenceInfo,
  readGroupAdvertisement,
  readPocSettings,
  readResourceList,
  readSipfrag,
  writeBitMap,
  writeConferenceInfo,
  writeGroupAdvertisement,
  writePocSettings,
  writeResourceList,
  writeSipfrag,
} from "./index.ts";

const bytes = (text: string) => new TextEncoder().encode(text);
const unit = fc.constantFrom(..."<>&\"' \t\r\nxé😀", "]]>", "&amp;", "<!--", '"/><entry uri="x', "</user>");
const hostile = fc.string({ unit, minLength: 1 });
const uri = hostile.map((text) => `sip:${text}@example.org`);
const refused = (cause: string) => ({ ok: false, cause: expect.stringContaining(cause) });

describe("a resource list", () => {
  const read = (inner: string) =>
    readResourceList(
      bytes(`<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists" xmlns:x="urn:other"
        xmlns:c="urn:ietf:params:xml:ns:copycontrol"><list>${inner}</list></resource-lists>`),
    );

  it("reads back what was written", async () => {
    const entry = fc.record({ uri, displayName: hostile, hidden: fc.constant(true) }, { requiredKeys: ["uri"] });
    const property = fc.property(fc.array(entry), (value) => {
      expect(readResourceList(bytes(writeResourceList(value)))).toEqual({ ok: true, value });
    });
    await fc.assert(property, { seed: 1 });
  });

  it("is flattened in order, without extensions (RFC 4826 3.2)", () => {
    const inner = '<entry uri="a"/><list><display-name>L</display-name><entry uri="b"/></list><x:entry uri="x"/>';
    expect(read(`${inner}<entry uri="c"/>`).value).toEqual([{ uri: "a" }, { uri: "b" }, { uri: "c" }]);
  });

  it.each([
    ["", undefined],
    ['c:copyControl="to"', undefined],
    ['c:anonymize="false"', undefined],
    ['x:anonymize="true"', undefined],
    ['c:copyControl="bcc"', true],
    ['c:copyControl="cc" c:anonymize="true"', true],
    ['anonymize="1"', true],
  ])("with '%s' has hidden %s (RFC 5364)", (attributes, hidden) => {
    expect(read(`<entry uri="a" ${attributes}/><list ${attributes}><entry uri="b"/></list>`).value).toEqual([
      { uri: "a", hidden },
      { uri: "b", hidden },
    ]);
  });

  it("may have a BOM, no namespace, space around a URI, or another charset", () => {
    const text = '<resource-lists><list><entry uri=" sip:é@b\n"/></list></resource-lists>';
    expect(readResourceList(bytes(`\ufeff${text}`)).value).toEqual([{ uri: "sip:é@b" }]);
    expect(readResourceList(Buffer.from(text, "latin1"), "iso-8859-1").value).toEqual([{ uri: "sip:é@b" }]);
    expect(readResourceList(bytes(text), "klingon")).toEqual(refused("not supported"));
  });

  it.each([
    ['<external anchor="http://example.org/list"/>', "<external>: references are not followed"],
    ['<entry-ref ref="a"/>', "<entry-ref>: references are not followed"],
    ['<entry uri=" "/>', "needs the attribute uri"],
    ["<entry", "not well-formed"],
  ])("is refused for %s", (inner, cause) => expect(read(inner)).toEqual(refused(cause)));

  it("has at most 2,000 entries, in all its lists together", () => {
    const full = '<list><entry uri="a"/></list>'.repeat(2000);
    expect(read(full).value).toHaveLength(2000);
    expect(read(`${full}<entry uri="b"/>`)).toEqual(refused("more than 2000"));
  });

  it.each(["<list/>", '<resource-lists xmlns="urn:other"/>'])("is not %s", (text) => {
    expect(readResourceList(bytes(text))).toEqual(refused("the root must be resource-lists"));
  });
});

describe("a Bit Map", () => {
  it("begins with the most significant bit, and ends with the last byte that it needs", () => {
    expect([...writeBitMap([9, 0, 7, 0])]).toEqual([0x81, 0x40]);
    expect(writeBitMap([])).toHaveLength(0);
  });

  it("reads back what was written", async () => {
    const property = fc.property(fc.uniqueArray(fc.nat(1999)), (positions) => {
      expect(readBitMap(writeBitMap(positions))).toEqual(positions.toSorted((a, b) => a - b));
    });
    await fc.assert(property, { seed: 1 });
  });

  it.each([-1, 0.5, Number.NaN, 2 ** 32])("has no position %d", (position) => {
    expect(() => writeBitMap([position])).toThrow(RangeError);
  });

  it("has both of the specification's types", () => {
    const types = ["resource-lists-bitmap", "Resource-List-Bitmap; a=b", "resource-lists+xml", "resource-list-bitmaps"];
    expect(types.map((type) => isBitMapType(`application/${type}`))).toEqual([true, true, false, false]);
  });
});

describe("conference information", () => {
  const read = (users: string, attributes = 'entity="c" version="1"') =>
    readConferenceInfo(bytes(`<conference-info ${attributes}><users>${users}</users></conference-info>`));
  const user = (entity: string, ...states: string[]) =>
    `<user entity="${entity}">${states.map((each) => `<endpoint><status>${each}</status></endpoint>`).join("")}</user>`;

  it("reads back what was written", async () => {
    const limited = fc.record(
      { uri, displayName: fc.string({ unit }), role: hostile },
      { requiredKeys: ["uri", "displayName"] },
    );
    const endpoint = fc.record(
      { status: fc.constantFrom("connected", "on-hold"), joiningMethod: fc.constantFrom("dialed-in", "dialed-out") },
      { requiredKeys: ["status"] },
    );
    const users = fc.array(fc.tuple(limited, fc.option(endpoint)).map(([one, other]) => ({ ...one, ...other })));
    const state = fc.constantFrom("full", "partial");
    const info = fc.record(
      { entity: uri, version: fc.nat(), state, displayName: hostile, userCount: fc.nat(2), users, gone: fc.array(uri) },
      { requiredKeys: ["entity", "version", "state", "users", "gone"] },
    );
    const property = fc.property(info, (given) => {
      const value = { ...given, gone: given.state === "full" ? [] : given.gone };
      expect(readConferenceInfo(bytes(writeConferenceInfo(given)))).toEqual({ ok: true, value });
    });
    await fc.assert(property, { seed: 1 });
  });

  it("says in a partial document which users to replace and which to delete (RFC 4575 4.6)", () => {
    const users = [
      { uri: "a", displayName: "A", role: "dispatcher", status: "on-hold", joiningMethod: "dialed-in" },
      { uri: "b", displayName: "" },
    ];
    const info = { entity: "c", version: 2, state: "partial", displayName: "C", userCount: 2, users, gone: ["d"] };
    expect(writeConferenceInfo(info)).toBe(
      '<?xml version="1.0" encoding="UTF-8"?>' +
        '<conference-info xmlns="urn:ietf:params:xml:ns:conference-info" entity="c" state="partial" version="2">' +
        "<conference-description><display-text>C</display-text></conference-description>" +
        "<conference-state><user-count>2</user-count></conference-state>" +
        '<users state="partial"><user entity="d" state="deleted"/>' +
        '<user entity="a" state="full"><display-text>A</display-text><roles><entry>dispatcher</entry></roles>' +
        '<endpoint entity="a"><status>on-hold</status><joining-method>dialed-in</joining-method></endpoint></user>' +
        '<user entity="b" state="full"/></users></conference-info>',
    );
  });

  it("judges a user by all of its endpoints (RFC 4575 5.7)", () => {
    const users = [
      user("gone", "disconnected", "disconnected"),
      user("called", "dialing-out"),
      user("recalled", "disconnected", "alerting"),
      user("held", "disconnected", "on-hold"),
      user("in", "on-hold", "muted-via-focus"),
    ];
    expect(read(users.join("")).value).toMatchObject({
      state: "full",
      users: [
        { uri: "held", status: "on-hold" },
        { uri: "in", status: "connected" },
      ],
      gone: ["gone"],
    });
  });

  it.each([
    ["", 'version="1"', "needs the attribute entity"],
    ["", 'entity="c" version="-1"', "its version must be"],
    ["", 'entity="c" version="1" state="some"', "its state must be"],
    ["<user/>", undefined, "<user>: needs the attribute entity"],
  ])("is refused for '%s' with %s", (users, attributes, cause) => {
    expect(read(users, attributes)).toEqual(refused(cause));
  });
});

describe("a sipfrag", () => {
  it("is a status line and its warning (RFC 3515 2.4.5)", () => {
    expect(writeSipfrag({ status: 100 })).toBe("SIP/2.0 100 Trying\r\n");
    expect(writeSipfrag({ status: 403, warning: '399 h "x"' })).toBe('SIP/2.0 403 Forbidden\r\nWarning: 399 h "x"\r\n');
  });

  it("keeps a warning on its own line", async () => {
    const property = fc.property(fc.integer({ min: 100, max: 699 }), hostile, (status, text) => {
      const warning = `399 h "${text}"`;
      const written = writeSipfrag({ status, warning });
      expect(written.split(/\r\n|\r|\n/)).toHaveLength(3);
      expect(readSipfrag(bytes(written)).value).toMatchObject({ status, warning: warning.replace(/[\t\r\n]/g, " ") });
    });
    await fc.assert(property, { seed: 1 });
  });

  it.each([
    ["SIP/2.0 200", { status: 200, phrase: "" }],
    ["SIP/2.0 486 Busy Here\nTo: a\nwarning : 399 h\n x\n", { status: 486, phrase: "Busy Here", warning: "399 h x" }],
    ["SIP/2.0 200 OK\r\n\r\nWarning: in the body", { status: 200, phrase: "OK" }],
  ])("is read from %j", (text, value) => expect(readSipfrag(bytes(text))).toEqual({ ok: true, value }));

  it.each(["", "INVITE sip:a@b SIP/2.0", "SIP/2.0 2000 OK", "SIP/2.0 700 No"])("is not %j", (text) => {
    expect(readSipfrag(bytes(text))).toEqual(refused("status line"));
  });
});

describe("PoC Service Settings (RFC 4354 6)", () => {
  const namespace = "urn:oma:params:xml:ns:poc:poc-settings";
  const read = (inner: string) => readPocSettings(bytes(`<poc-settings xmlns="${namespace}">${inner}</poc-settings>`));

  it("read back as they were written", async () => {
    const on = fc.boolean();
    const settings = fc.record(
      { entity: uri, sessionsBarred: on, answersAutomatically: on, alertsBarred: on, simultaneousSessions: on },
      { requiredKeys: ["entity"] },
    );
    const property = fc.property(settings, (value) => {
      expect(readPocSettings(bytes(writePocSettings(value)))).toEqual({ ok: true, value });
    });
    await fc.assert(property, { seed: 1 });
  });

  it("have the four settings under the names of the RFC, in the order of its schema", () => {
    const inner = `<entity id="k7">
      <isb-settings> <incoming-session-barring active="true"/> </isb-settings>
      <am-settings> <answer-mode>automatic</answer-mode> </am-settings>
      <ipab-settings> <incoming-personal-alert-barring active="false"/> </ipab-settings>
      <sss-settings> <simultaneous-sessions-support active="true"/> </sss-settings>
    </entity>`;
    const value = {
      entity: "k7",
      sessionsBarred: true,
      answersAutomatically: true,
      alertsBarred: false,
      simultaneousSessions: true,
    };
    expect(read(inner)).toEqual({ ok: true, value });
    expect(writePocSettings(value)).toContain(inner.replace(/>\s+</g, "><"));
  });

  it("are read with a byte-order mark, prefixes, 1 and 0, a bracketed id and foreign elements", () => {
    const text = `\uFEFF<?xml version="1.0"?>\r\n<p:poc-settings xmlns:p="${namespace}" xmlns:x="urn:other">
      <x:entity id="other"/><p:entity id="&lt;urn:uuid:1&gt;" x:id="other">
        <p:sss-settings><p:simultaneous-sessions-support active="0"/></p:sss-settings>
        <x:ipab-settings><x:incoming-personal-alert-barring active="1"/></x:ipab-settings>
        <p:am-settings><p:answer-mode> Manual </p:answer-mode><x:more/></p:am-settings>
        <p:isb-settings><p:incoming-session-barring active=" 1"/></p:isb-settings><p:vendor/>
      </p:entity></p:poc-settings>\r\n`;
    expect(readPocSettings(bytes(text))).toEqual({
      ok: true,
      value: { entity: "urn:uuid:1", sessionsBarred: true, answersAutomatically: false, simultaneousSessions: false },
    });
  });

  it.each([
    ["", "needs an entity"],
    ['<entity id="a"/><entity id="b"/>', "more than one entity"],
    ["<entity/>", "needs the attribute id"],
    [`<entity id="${"a".repeat(256)}"/>`, "at most 255"],
    ['<entity id="a"><isb-settings><incoming-session-barring active="yes"/></isb-settings></entity>', "true, false"],
    ['<entity id="a"><am-settings><answer-mode>soon</answer-mode></am-settings></entity>', "automatic or manual"],
  ])("are refused with a cause (%#)", (inner, cause) => expect(read(inner)).toEqual(refused(cause)));
});

describe("a Group Advertisement", () => {
  const read = (inner: string) =>
    readGroupAdvertisement(
      bytes(`<g:group-advertisement xmlns:g="urn:oma:xml:poc:group-advertisement">${inner}</g:group-advertisement>`),
    );

  it("reads back what was written", async () => {
    const text = fc.string({ unit });
    const type = fc.constantFrom("prearranged" as const, "chat" as const);
    const group = fc.record({ uri, displayName: text, type }, { requiredKeys: ["uri", "displayName"] });
    const property = fc.property(fc.record({ note: text, groups: fc.array(group, { minLength: 1 }) }), (value) => {
      expect(readGroupAdvertisement(bytes(writeGroupAdvertisement(value)))).toEqual({ ok: true, value });
    });
    await fc.assert(property, { seed: 1 });
  });

  it.each([
    ["dialed-in", "chat"],
    ["dialed-out", "prearranged"],
    ["other", undefined],
  ])("takes a group that is %s for %s", (written, type) => {
    expect(read(`<g:group type="${written}"><g:uri> sip:a@b </g:uri><x xmlns="urn:other"/></g:group>`)).toEqual({
      ok: true,
      value: { note: "", groups: [{ uri: "sip:a@b", displayName: "", type }] },
    });
  });

  it("needs a group, and the group a URI", () => {
    expect(read("<g:note>Join</g:note>")).toEqual(refused("needs a group"));
    expect(read("<g:group/>")).toEqual(refused("needs the element uri"));
  });
});

it("gives a cause for any bytes, and never throws", async () => {
  const property = fc.property(fc.uint8Array(), (content) => {
    for (const read of [readResourceList, readConferenceInfo, readSipfrag, readPocSettings, readGroupAdvertisement])
      expect(read(content)).toEqual(refused(""));
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});
