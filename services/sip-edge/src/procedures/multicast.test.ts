import { decodeText } from "@talkburst/sip";
import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import { overhearLog } from "../testing/logs.ts";
import { ann, focus, invitation, Rig, type TestEdge } from "../testing/rig.ts";

const key = Buffer.from("fedcba9876543210");
const encoded = key.toString("base64");
/** More than RFC 3261 18.1.1 would let a request have over UDP. */
const largeSdp = `v=0\r\na=key-mgmt:mikey ${"A".repeat(2000)}\r\n`;

let rig: Rig;
let edge: TestEdge;

beforeAll(async () => {
  rig = await Rig.start();
  edge = await rig.edge();
});
afterEach(() => rig.reset());
afterAll(() => rig.close());

async function inCall(headers = {}) {
  const phone = await rig.phone("udp", edge);
  const draft = phone.send(await phone.authorised(phone.draft("INVITE", headers, "v=0")));
  const { reply } = await rig.signal("invite");
  await rig.respond(reply, 200, { statement: { focus, sdp: "v=0" } });
  return { phone, flow: reply.flow, ok: await phone.response(draft, 200) };
}

describe("Info Packages (RFC 6086)", () => {
  it("announces a channel by an INFO of any size over UDP, and reports its response (4.2.1)", async () => {
    const { phone, flow } = await inCall();
    for (const [announces, status] of [
      [1, 200],
      [0, 469],
    ]) {
      const command = invitation(flow, {
        method: "INFO",
        toTag: "b1",
        cseq: 7,
        announces,
        statement: { sdp: largeSdp },
      });
      await rig.request(command);
      const info = await phone.request("INFO");
      expect(Object.fromEntries(info.headers.fields)).toMatchObject({
        "Info-Package": "poc-multicast",
        "Content-Disposition": "Info-Package",
        "Content-Type": "application/sdp",
      });
      expect([decodeText(info.body), info.headers.get("contact")]).toEqual([largeSdp, undefined]);
      phone.answer(info, status);
      const { dialogId } = command;
      expect(await rig.signal("response")).toMatchObject({ user: ann, dialogId, method: "INFO", cseq: 7, status });
    }
  });

  it("says in an initial INVITE that it receives no package (5.2.2)", async () => {
    const { phone, flow } = await inCall();
    await rig.request(invitation(flow));
    expect((await phone.request("INVITE")).headers.all("recv-info")).toEqual([""]);
  });

  it.each([
    ["poc-multicast", [""]],
    ["", [""]],
    [undefined, []],
  ])("has Recv-Info in a 2xx only if the request has: %j (5.2.3)", async (theirs, ours) => {
    const { ok } = await inCall({ "Recv-Info": theirs });
    expect(ok.headers.all("recv-info")).toEqual(ours);
  });

  it("refuses a client's INFO that names a package with 469 (4.2.2)", async () => {
    const { phone, ok } = await inCall();
    const refused = await phone.ask(phone.within(ok, "INFO", 3, { "Info-Package": "poc-multicast" }));
    expect([refused.status, refused.headers.all("recv-info")]).toEqual([469, [""]]);
    expect((await phone.ask(phone.within(ok, "INFO", 4))).status).toBe(405);
  });
});

describe("a client's session key", () => {
  it.each([
    ["UPDATE", encoded],
    ["INVITE", encoded.replace(/=/g, "")],
  ])("goes up from an %s, but into neither the stored reply path nor the log", async (method, value) => {
    const { phone, ok } = await inCall();
    const logged = overhearLog(edge);
    const draft = phone.send(phone.within(ok, method, 3, { "PoC-Session-Key": value }));
    const { content, reply } = await rig.signal("request");
    expect(Buffer.from(content.sessionKey ?? [])).toEqual(key);
    await rig.respond(reply, 200, { statement: { focus, sdp: largeSdp } });
    expect(decodeText((await phone.response(draft, 200)).body)).toBe(largeSdp);
    expect(logged()).toContain("responding");
    expect(logged() + decodeText(reply.head)).not.toMatch(new RegExp(`${encoded.slice(0, 12)}|Uint8Array|Buffer`));
  });

  it.each([
    ["too short", encoded.slice(0, 20)],
    ["too long", Buffer.concat([key, key]).toString("base64")],
    ["not base64", `${encoded.slice(0, 21)}!==`],
    ["given twice", `${encoded}\r\nPoC-Session-Key: ${encoded}`],
    ["empty", ""],
  ])("gets 400 when it is %s, and is not quoted", async (_, value) => {
    const { phone, ok } = await inCall();
    const logged = overhearLog(edge);
    const refused = await phone.ask(phone.within(ok, "UPDATE", 3, { "PoC-Session-Key": value }));
    expect([refused.status, refused.reason]).toEqual([400, "PoC-Session-Key must be one value of 16 bytes in base64"]);
    expect(logged()).toContain(refused.reason);
    expect(logged() + decodeText(phone.raw)).not.toContain(encoded.slice(0, 12));
  });
});
