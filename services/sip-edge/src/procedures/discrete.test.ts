import { randomBytes } from "node:crypto";
import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import { overhearLog } from "../testing/logs.ts";
import { ann, focus, invitation, Rig, type TestEdge } from "../testing/rig.ts";

const picture = randomBytes(16_384);

let rig: Rig;
let edge: TestEdge;

beforeAll(async () => {
  rig = await Rig.start();
  edge = await rig.edge();
});
afterEach(() => rig.reset());
afterAll(() => rig.close());

async function inCall(transport: "udp" | "tcp" = "udp") {
  const phone = await rig.phone(transport, edge);
  const draft = phone.send(await phone.authorised(phone.draft("INVITE", {}, "v=0")));
  const { reply, dialogId } = await rig.signal("invite");
  await rig.respond(reply, 200, { statement: { focus, sdp: "v=0" } });
  const ok = await phone.response(draft, 200);
  const message = (type, body, more = {}) => ({
    ...phone.within(ok, "MESSAGE", 3, { "Content-Type": type, ...more }),
    body,
  });
  return { phone, flow: reply.flow, dialogId, ok, message };
}

describe.each(["udp", "tcp"] as const)("Discrete Media over %s (RFC 3428)", (transport) => {
  it("goes up with its bytes and its type as written, and its 202 names its id", async () => {
    const { phone, dialogId, ok, message } = await inCall(transport);
    expect(ok.headers.list("allow")).toContain("MESSAGE");
    const logged = overhearLog(edge);
    const type = 'Image/PNG; name="a; b.png"';
    const draft = phone.send(message(type, picture));
    const { reply, content, ...request } = await rig.signal("request");
    expect(request).toMatchObject({ user: ann, dialogId, method: "MESSAGE", cseq: 3 });
    expect([content.body?.type, picture.equals(content.body.content)]).toEqual([type, true]);
    expect(reply.head.length).toBeLessThan(1000);
    await rig.respond(reply, 202, { mediaId: "s1-7" });
    expect((await phone.response(draft, 202)).headers.get("poc-media-id")).toBe("s1-7");
    expect(logged()).toContain("responding");
    expect(logged()).not.toMatch(/Uint8Array|Buffer|b\.png/);
  });

  it("comes down with its sender and its id, and the response goes up", async () => {
    const { phone, flow } = await inCall(transport);
    const from = { address: "sip:anonymous@anonymous.invalid", displayName: 'The "Fox"' };
    const media = { id: "s1-7", from, type: "image/png\r\nContact: <sip:x@y>", content: picture };
    const command = invitation(flow, { method: "MESSAGE", toTag: "b1", cseq: 4, statement: {}, media });
    await rig.request(command);
    const request = await phone.request("MESSAGE");
    expect(Object.fromEntries(request.headers.fields)).toMatchObject({
      "Referred-By": '"The \\"Fox\\"" <sip:anonymous@anonymous.invalid>',
      "PoC-Media-Id": "s1-7",
      "Content-Type": expect.stringMatching(/^image\/png +Contact/),
    });
    expect(["contact", "accept-contact", "p-asserted-identity"].flatMap((name) => request.headers.all(name))).toEqual(
      [],
    );
    expect(picture.equals(request.body)).toBe(true);
    phone.answer(request, 200);
    expect(await rig.signal("response")).toMatchObject({
      dialogId: command.dialogId,
      method: "MESSAGE",
      cseq: 4,
      status: 200,
    });
  });
});

describe("a MESSAGE within a dialog", () => {
  it.each([
    [413, "may have 16384 bytes", "image/png", Buffer.alloc(16_385)],
    [400, "needs a body", "text/plain", ""],
    [400, "Missing Content-Type", undefined, "hello"],
    [400, "Malformed Content-Type", "image/*", "hello"],
    [400, "may have 255 bytes", `text/plain;a=${"b".repeat(243)}`, "hello"],
    [415, "not multipart", "multipart/mixed;boundary=b", "--b\r\n\r\nhello\r\n--b--\r\n"],
  ])("gets %i from the edge: %s", async (status, cause, type, body) => {
    const { phone, message } = await inCall();
    const refused = await phone.ask(message(type, body));
    expect([refused.status, refused.headers.get("warning")]).toEqual([status, expect.stringContaining(cause)]);
    expect(rig.signals).toEqual([]);
  });

  it("loses its transfer encoding, and is told only the types that session control takes", async () => {
    const { phone, message } = await inCall();
    const draft = phone.send(message("audio/amr", "aGVsbG8=", { "Content-Transfer-Encoding": "base64" }));
    const { reply, content } = await rig.signal("request");
    expect(Buffer.from(content.body.content).toString()).toBe("hello");
    await rig.respond(reply, 415, { acceptable: { types: ["image/*"] }, acceptableOnly: true });
    expect((await phone.response(draft, 415)).headers.list("accept")).toEqual(["image/*"]);
  });
});
