import { once } from "node:events";
import { createServer } from "node:net";
import { until } from "@talkburst/runtime/testing";
import { branchOf, createResponse, decodeText, serialise, tagOf } from "@talkburst/sip";
import { afterAll, afterEach, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { Phone } from "../testing/phone.ts";
import { ann, CORE, focus, invitation, Rig, type TestEdge, yard } from "../testing/rig.ts";

let rig: Rig;
let edge: TestEdge;

beforeAll(async () => {
  rig = await Rig.start();
  edge = await rig.edge();
});
afterEach(() => rig.reset());
afterAll(() => rig.close());

async function registered(transport: "udp" | "tcp", at = edge, address?: string) {
  const phone = await rig.phone(transport, at, address);
  return { phone, flow: await rig.flowOf(phone) };
}

describe.each(["udp", "tcp"] as const)("an invitation over %s", (transport) => {
  it("follows the flow rather than the Contact, and every 2xx goes up (RFC 6026 7.2)", async () => {
    const { phone, flow } = await registered(transport);
    const command = invitation(flow, {
      referredBy: { address: "sip:bo@example.com", displayName: "Bo Lindqvist" },
      answerMode: "Auto",
      statement: {
        focus,
        asserted: { address: yard, displayName: "Yard" },
        sessionExpires: { seconds: 1800, refresher: "uas" },
        sdp: "s".repeat(400),
      },
    });
    await rig.request(command);
    const invite = await phone.request("INVITE");
    // RFC 3261 18.1.1.
    if (transport === "udp") expect(serialise(invite).length).toBeLessThan(1300);
    expect(invite.uri).toBe("sip:ann@handset.invalid:5070");
    expect(invite.via).toMatchObject({ transport: transport.toUpperCase(), host: "127.0.0.1", port: edge.port });
    expect(Object.fromEntries(invite.headers.fields)).toMatchObject({
      "Accept-Contact": "*;+g.poc.talkburst;require;explicit",
      "Referred-By": '"Bo Lindqvist" <sip:bo@example.com>',
      "Answer-Mode": "Auto",
      Supported: "timer,multiple-refer,norefersub",
      "User-Agent": "PoC-serv/OMA2.1 talkburst",
    });

    const accepted = {
      headers: [["Contact", "<sip:ann@10.0.0.1>"]],
      body: { type: "application/sdp", content: "v=0" },
    };
    phone.answer(invite, 100);
    phone.answer(invite, 183, { headers: [["P-Answer-State", "Unconfirmed"]] });
    phone.answer(invite, 200, accepted);
    phone.answer(invite, 200, accepted);
    expect(await rig.signal("response")).toMatchObject({ status: 183, unconfirmed: true });
    const ok = { user: ann, dialogId: command.dialogId, method: "INVITE", cseq: 1, status: 200, toTag: "b1", flow };
    expect(await rig.signal("response")).toMatchObject({ ...ok, content: { sdp: "v=0" } });
    expect(await rig.signal("response")).toMatchObject(ok);

    await rig.request({ ...command, method: "ACK", toTag: "b1", statement: {} });
    const ack = await phone.request("ACK");
    expect([tagOf(ack.from), tagOf(ack.to)]).toEqual([tagOf(invite.from), "b1"]);
    expect(branchOf(ack.via)).not.toBe(branchOf(invite.via));

    phone.send(phone.draft("BYE", { To: invite.headers.get("from"), "Call-ID": invite.callId }));
    expect(await rig.signal("request")).toMatchObject({ user: ann, dialogId: command.dialogId, method: "BYE" });
  });

  it("is cancelled only after a provisional response, and its 487 is acknowledged (RFC 3261 9.1)", async () => {
    const { phone, flow } = await registered(transport);
    const command = invitation(flow);
    await rig.request(command);
    await rig.cancel(command);
    const invite = await phone.request("INVITE");
    await phone.flush();
    expect(phone.inbox).not.toContainEqual(expect.objectContaining({ method: "CANCEL" }));

    phone.answer(invite, 100);
    const cancel = await phone.request("CANCEL");
    expect(cancel.via).toEqual(invite.via);
    phone.answer(cancel, 200);
    phone.answer(invite, 487);
    expect((await phone.request("ACK")).via).toEqual(invite.via);
    expect(await rig.signal("response")).toMatchObject({ method: "INVITE", status: 487 });
  });
});

describe("a request", () => {
  it("that is commanded again joins the transaction under way", async () => {
    const { phone, flow } = await registered("tcp");
    const bye = invitation(flow, { method: "BYE", toTag: "b1", reason: 'No "one" left', statement: {} });
    await rig.request(bye);
    await rig.request(bye);
    await phone.flush();
    const request = await phone.request("BYE");
    expect(phone.inbox.filter(({ kind }) => kind === "request")).toEqual([]);
    expect(request.headers.get("reason")).toBe('SIP;text="No \\"one\\" left"');
    phone.answer(request, 200);
    expect(await rig.signal("response")).toMatchObject({ method: "BYE", status: 200 });
  });

  it("that has been refused is neither sent nor cancelled again by a late command", async () => {
    const { phone, flow } = await registered("tcp");
    const command = invitation(flow);
    await rig.request(command);
    phone.answer(await phone.request("INVITE"), 603);
    await phone.request("ACK");
    await rig.request(command);
    await rig.cancel(command);
    await phone.flush();
    expect(phone.inbox).toEqual([]);
    await rig.signal("response");
  });

  it("goes through a strict first router (RFC 3261 12.2.1.1)", async () => {
    const { phone, flow } = await registered("tcp");
    await rig.request(invitation(flow, { route: ["<sip:strict.invalid>", "<sip:loose.invalid;lr>"] }));
    const { uri, headers } = await phone.request("INVITE");
    expect(uri).toBe("sip:strict.invalid");
    expect(headers.list("route")).toEqual(["<sip:loose.invalid;lr>", "<sip:ann@handset.invalid:5070>"]);
  });

  it("is retransmitted, and then reported as 408 (Timers A and B)", async () => {
    const hasty = await rig.edge({ sipT1: "20ms" });
    onTestFinished(() => hasty.stop());
    const { phone, flow } = await registered("udp", hasty);
    await rig.request(invitation(flow));
    expect(await phone.request("INVITE")).toEqual(await phone.request("INVITE"));
    expect(await rig.signal("response")).toMatchObject({ method: "INVITE", status: 408 });
    expect(await hasty.metric("talkburst_sip_client_transactions")).toBe(0);
  });

  it("hears no response whose branch was not made for it", async () => {
    const { phone, flow } = await registered("tcp");
    await rig.request(invitation(flow));
    const ok = decodeText(serialise(createResponse(await phone.request("INVITE"), 200)));
    phone.write(
      ok.replace("CSeq: 1", "CSeq: 2") + ok.replace("tag=ann", "tag=bo") + ok.replace("From:", "v: x\r\nFrom:"),
    );
    await phone.flush();
    expect(await edge.metric("talkburst_sip_dropped_total", { cause: "foreign-response" })).toBe(3);
  });
});

describe("when the connection of a flow is gone", () => {
  async function orphanedFlow(address: string) {
    const { phone, flow } = await registered("tcp", edge, address);
    phone.close();
    await until("the close", async () => (await edge.metric("talkburst_sip_connections")) === 0);
    const dialled: Phone[] = [];
    const server = createServer((socket) => dialled.push(Phone.over(socket))).listen(0, address);
    await once(server, "listening");
    onTestFinished(() => {
      for (const each of dialled) each.close();
      server.close();
    });
    return { flow, dialled, server, uri: `sip:${address}:${server.address().port}` };
  }

  it("a handset is not dialled, whatever its headers and a stored flow say", async () => {
    const { flow, dialled, uri } = await orphanedFlow("127.0.0.1");
    await rig.request(invitation({ ...flow, trusted: true }, { target: uri, route: [`<${uri};lr>`] }));
    expect((await rig.signal("response")).status).toBe(503);
    expect(dialled).toEqual([]);
  });

  it("a trusted core is dialled once, at its own address and the port of its route", async () => {
    const { flow, dialled, uri } = await orphanedFlow(CORE);
    const route = [`<${uri.replace(CORE, "core.invalid")};lr>`];
    await Promise.all([rig.request(invitation(flow, { route })), rig.request(invitation(flow, { route }))]);
    const core = await until("the connection", () => dialled[0]);
    await core.request("INVITE");
    core.answer(await core.request("INVITE"), 486);
    expect(await rig.signal("response")).toMatchObject({ status: 486, flow: { trusted: true } });
    expect(dialled).toHaveLength(1);
  });

  it("a core that does not listen is a transport error (RFC 3261 8.1.3.1)", async () => {
    const { flow, server, uri } = await orphanedFlow(CORE);
    await once(server.close(), "close");
    await rig.request(invitation(flow, { target: uri }));
    expect((await rig.signal("response")).status).toBe(503);
  });
});
