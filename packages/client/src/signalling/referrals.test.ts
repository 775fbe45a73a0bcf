import { readResourceList, SIPFRAG_TYPE, writeSipfrag } from "@talkburst/sip-bodies";
import { afterEach, describe, expect, it } from "vitest";
import { RefusalError } from "../index.ts";
import { GROUP, IDENTITY, Scene, strikeScenes } from "../testing/scene.ts";
import { partsIn } from "./poc-headers.ts";
import { MAX_REFERRALS } from "./referrals.ts";

const [BO, CY] = ["sip:bo@example.org", "sip:cy@example.org"];

async function inSession(options) {
  const scene = await Scene.set(options);
  const call = await scene.call();
  const report = (refer, status, text, state = status < 200 ? "active;expires=60" : "terminated;reason=noresource") =>
    call.inDialog("NOTIFY", {
      headers: [
        ["Event", `refer;id=${refer.cseq.number}`],
        ["Subscription-State", state],
      ],
      body: { type: SIPFRAG_TYPE, content: writeSipfrag({ status, warning: text && `399 a "${text}"` }) },
    });
  const accept = async () => {
    const refer = await scene.server.expect("REFER");
    scene.server.reply(refer, 202);
    return refer;
  };
  const status = async (request) => (await scene.server.ask(request)).status;
  return { ...call, client: scene.client, server: scene.server, report, accept, status };
}

afterEach(strikeScenes);

describe("REFER", () => {
  it.each([
    ["add", [BO], `<${BO}>`, undefined],
    ["add", [BO, { acceptContact: [{ features: { video: true } }] }], `<${BO}?Accept-Contact=*%3Bvideo>`, undefined],
    ["expel", [BO], `<${BO};method=BYE>`, undefined],
    ["endForAll", [], `<${IDENTITY};method=BYE>`, undefined],
    ["transferDispatcher", [BO], `<${BO}>`, "*;+g.poc.dispatcher;require;explicit"],
    ["transferDispatcher", [], `<${GROUP}>`, "*;+g.poc.dispatcher;require;explicit"],
  ])("writes %s(%j) within the dialog", async (action, values, referTo, acceptContact) => {
    const { session, accept, report, status } = await inSession();
    const acting = session[action](...values);
    const refer = await accept();
    expect([refer.uri, refer.callId]).toEqual([IDENTITY, session.callId]);
    expect([refer.headers.get("refer-to"), refer.headers.get("accept-contact")]).toEqual([referTo, acceptContact]);
    expect(await status(report(refer, 200))).toBe(200);
    expect(await acting).toEqual({ status: 200 });
  });

  it("lists several users beside the enclosures, and tells progress (RFC 5368)", async () => {
    const { session, accept, report, status } = await inSession();
    const progress = [];
    const media = [{ type: "text/plain", content: Uint8Array.of(65) }];
    const adding = session.add([BO, CY], { subject: "Help", media, onProgress: (step) => progress.push(step) });
    const refer = await accept();
    const [list, text] = partsIn(refer);
    expect(refer.headers.get("refer-to")).toBe(list.headers.get("content-id").replace("<", "<cid:"));
    expect(["require", "refer-sub", "subject"].map((name) => refer.headers.get(name))).toEqual([
      "multiple-refer",
      undefined,
      "Help",
    ]);
    expect([readResourceList(list.content).value, text.type]).toEqual([[{ uri: BO }, { uri: CY }], "text/plain"]);
    await status(report(refer, 100));
    await status(report(refer, 183, "100 of 300 have joined"));
    await status(report(refer, 200, "103 Too many group members"));
    expect(await adding).toEqual({ status: 200, warning: { code: 103, text: "Too many group members" } });
    expect(progress).toEqual([{ status: 100 }, { status: 183, warning: { text: "100 of 300 have joined" } }]);
  });

  it("makes a list alone the body", async () => {
    const { session, server } = await inSession();
    const expelling = session.expel([BO, CY]);
    const refer = await server.expect("REFER");
    expect(refer.headers.get("content-disposition")).toBe("recipient-list");
    expect(readResourceList(refer.body).value).toEqual([{ uri: `${BO};method=BYE` }, { uri: `${CY};method=BYE` }]);
    server.reply(refer, 403, { headers: [["Warning", '399 a "121 Function not allowed"']] });
    await expect(expelling).rejects.toMatchObject({ status: 403, warning: { code: 121 } });
  });

  it("tells two apart by their ids, also after a challenge and before the 202 (RFC 3515 2.4.4, 2.4.6)", async () => {
    const { session, server, accept, report, status } = await inSession();
    const adding = session.add(BO);
    const challenge = ["WWW-Authenticate", 'Digest realm="example.org", nonce="n", qop="auth"'];
    server.reply(await server.expect("REFER"), 401, { headers: [challenge] });
    const first = await accept();
    const transferring = session.transferDispatcher(CY).catch((error) => error);
    await status(report(await server.expect("REFER"), 403, "117 Not capable"));
    expect(await transferring).toBeInstanceOf(RefusalError);
    expect(await transferring).toMatchObject({ status: 403, warning: { code: 117 } });
    await status(report(first, 200));
    expect(await adding).toEqual({ status: 200 });
  });

  it.each(["BYE", "NOTIFY"])("takes the BYE and the last NOTIFY, with the %s first (RFC 5057)", async (first) => {
    const { session, accept, report, status, inDialog } = await inSession();
    const ending = session.endForAll();
    const refer = await accept();
    const requests = [inDialog("BYE"), report(refer, 200)];
    for (const request of first === "BYE" ? requests : requests.toReversed()) expect(await status(request)).toBe(200);
    expect([await ending, session.ending.reason]).toEqual([{ status: 200 }, "remote"]);
    expect(await status(report(refer, 200))).toBe(481);
    await expect(session.add(BO)).rejects.toMatchObject({ code: "closed" });
  });

  it("refuses an overtaken report, and fails when the subscription ends without an outcome", async () => {
    const { session, accept, report, status } = await inSession();
    const adding = session.add(BO).catch(({ code }) => code);
    const refer = await accept();
    const overtaken = report(refer, 100);
    expect([await status(report(refer, 180)), await status(overtaken)]).toEqual([200, 500]);
    await status(report(refer, 180, undefined, "terminated;reason=timeout"));
    expect(await adding).toBe("timeout");
  });

  it("gives up when no NOTIFY comes (RFC 6665 4.1.2.4)", async () => {
    const { session, accept } = await inSession({ timers: { roundTripMs: 30 } });
    const adding = session.add(BO);
    await accept();
    await expect(adding).rejects.toThrow(`did not report the outcome of adding ${BO}`);
  });

  it("refuses more than its limit, and fails the rest when the client closes", async () => {
    const { session, client } = await inSession();
    const add = () => session.add(BO).catch(({ code }) => code);
    const adding = Array.from({ length: MAX_REFERRALS }, add);
    expect(await add()).toBe("busy");
    void client.close();
    expect(new Set(await Promise.all(adding))).toEqual(new Set(["closed"]));
  });
});
