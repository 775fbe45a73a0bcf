import { once } from "node:events";
import { connect } from "node:net";
import { until } from "@talkburst/runtime/testing";
import { decodeText } from "@talkburst/sip";
import * as fc from "fast-check";
import { afterAll, afterEach, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { bytesOf } from "../testing/phone.ts";
import { CORE, focus, invitation, Rig, type TestEdge } from "../testing/rig.ts";

let rig: Rig;
let edge: TestEdge;

beforeAll(async () => {
  rig = await Rig.start();
  edge = await rig.edge();
});
afterEach(() => rig.reset());
afterAll(() => rig.close());

async function edgeWith(settings: Record<string, string>) {
  const special = await rig.edge(settings);
  onTestFinished(() => special.stop());
  return special;
}

const closings = (at: TestEdge, cause: string) => at.metric("talkburst_sip_connections_closed_total", { cause });

describe("addresses", () => {
  it.each(["udp", "tcp"] as const)("over %s, IPv6 works on ::1", async (transport) => {
    const ipv6 = await edgeWith({ listen: "::1" });
    const phone = await rig.phone(transport, ipv6, "::1");
    await rig.request(invitation(await rig.flowOf(phone)));
    const { headers } = await phone.request("INVITE");
    expect(headers.get("via")).toContain(` [::1]:${ipv6.port};`);
    expect(headers.get("contact")).toContain(`@[::1]:${ipv6.port};`);
  });

  it.each([
    ["::", ["127.0.0.1", "::1"]],
    ["0.0.0.0", ["127.0.0.1"]],
  ])("on %s a client sees the address of its own family", async (listen, addresses) => {
    const everywhere = await edgeWith({ listen });
    for (const transport of ["udp", "tcp"] as const) {
      for (const address of addresses) {
        const flow = await rig.flowOf(await rig.phone(transport, everywhere, address));
        expect([flow.remote.address, flow.local.address]).toEqual([address, address]);
      }
    }
  });

  it("without rport a response goes to the Via's port, but never to its host (RFC 3261 18.2.2)", async () => {
    const [sender, listener, bystander] = await Promise.all(
      ["127.0.0.1", "127.0.0.1", "127.0.0.3"].map((address) => rig.phone("udp", edge, address)),
    );
    const elsewhere = ";maddr=127.0.0.3;received=127.0.0.3";
    sender.send(sender.draft("OPTIONS", { Via: sender.via(bystander.sentBy, `${elsewhere};rport`) }));
    const draft = sender.send(sender.draft("OPTIONS", { Via: sender.via(`127.0.0.3:${listener.port}`, elsewhere) }));
    expect((await listener.response(draft)).via.parameters.get("received")).toBe("127.0.0.1");
    await Promise.all([sender.flush(), bystander.flush()]);
    expect([sender.inbox.length, bystander.inbox.length]).toEqual([1, 0]);
  });

  it("a port in use is one clear line", async () => {
    await expect(rig.edge({ sipPort: String(edge.port) })).rejects.toThrow(/is in use; .* --sip-port/);
  });
});

describe("input", () => {
  it("a CRLF ping gets a pong over TCP, and silence over UDP (RFC 5626 3.5.1)", async () => {
    const [stream, datagram] = [await rig.phone("tcp", edge), await rig.phone("udp", edge)];
    stream.write("\r\n\r\n");
    datagram.write("\r\n\r\n");
    await until("the pong", () => decodeText(stream.raw) === "\r\n");
    await datagram.flush();
    expect(datagram.inbox).toEqual([]);
    expect(await edge.metric("talkburst_sip_malformed_total")).toBe(0);
    for (const transport of ["tcp", "udp"])
      expect(await edge.metric("talkburst_sip_keep_alives_total", { kind: "crlf", transport })).toBe(1);
  });

  it("that cannot be answered is dropped and counted", async () => {
    const phone = await rig.phone("udp", edge);
    phone.write("GET / HTTP/1.1\r\nHost: x\r\n\r\n");
    phone.send(phone.draft("ACK", { From: undefined }));
    await phone.flush();
    expect(phone.inbox).toEqual([]);
    expect(await edge.metric("talkburst_sip_dropped_total", { cause: "start-line" })).toBe(1);
    expect(await edge.metric("talkburst_sip_dropped_total", { cause: "missing-header" })).toBe(1);
  });

  it.each(["udp", "tcp"] as const)("that is too large gets 513, and %s goes on", async (transport) => {
    const phone = await rig.phone(transport, edge);
    expect((await phone.ask(phone.draft("INVITE", {}, "x".repeat(40_000)))).status).toBe(513);
    await phone.flush();
  });

  it.each([
    [{ "Content-Length": undefined }, 400, "Missing Content-Length header"],
    [{ Subject: "x".repeat(40_000) }, 513, "Message Too Large"],
  ])("whose end cannot be found is refused, and its connection closed (%#)", async (headers, status, reason) => {
    const phone = await rig.phone("tcp", edge);
    expect(await phone.ask(phone.draft("OPTIONS", headers))).toMatchObject({ status, reason });
    await until("the close", () => phone.closed);
  });

  it("damaged in any way does no harm", async () => {
    const core = await rig.phone("udp", edge, CORE);
    const headers = { "P-Asserted-Identity": '"A" <sip:ann@example.com>', "Record-Route": "<sip:p;lr>", x: "90" };
    const damage = fc.tuple(fc.nat(450), fc.nat(6), fc.constantFrom(...'\r\n\0"\\<>;,:=% é*', "", "\r\n", "\r\n "));
    const method = fc.constantFrom("INVITE", "REGISTER", "ACK", "BYE");
    for (const [name, cuts] of await fc.sample(fc.tuple(method, fc.array(damage, { maxLength: 3 })), {
      seed: 4475,
      numRuns: 300,
    })) {
      // The Via is left whole, so that every response comes back to this socket.
      const [start, rest] = decodeText(bytesOf(core.draft(name, headers, "v=0"))).split("Max-Forwards");
      core.write(
        `${start}Max-Forwards${cuts.reduce((text, [at, cut, put]) => text.slice(0, at) + put + text.slice(at + cut), rest)}`,
      );
      await new Promise(setImmediate);
    }
    await core.flush();
    await until("the backlog", async () => (await edge.metric("talkburst_sip_backlog_messages")) === 0);
    const replies = rig.signals.map(({ kind }) => kind.value.reply);
    expect(replies.length).toBeGreaterThan(20);
    await Promise.all(replies.map((reply) => rig.respond(reply, 404)));
    expect(await edge.metric("talkburst_sip_dropped_total", { cause: "internal-error" })).toBe(0);
  });
});

describe("limits", () => {
  it("a connection beyond the limit is closed, unless it is the core's", async () => {
    const small = await edgeWith({ sipMaxConnections: "1" });
    await (await rig.phone("tcp", small)).flush();
    const extra = await rig.phone("tcp", small);
    await until("the close", () => extra.closed);
    await (await rig.phone("tcp", small, CORE)).flush();
    expect(await closings(small, "connection-limit")).toBe(1);
  });

  it("a slow sender and an idle stranger are closed, and a silent user is not", async () => {
    const hasty = await edgeWith({ sipT1: "10ms" });
    const user = await rig.phone("tcp", hasty);
    user.send(await user.authorised(user.draft("REGISTER")));
    await rig.signal("register");
    const [slow, idle] = [await rig.phone("tcp", hasty), await rig.phone("tcp", hasty)];
    slow.write("INVITE sip:");
    await until("the closes", () => slow.closed && idle.closed);
    expect([await closings(hasty, "slow-sender"), await closings(hasty, "idle")]).toEqual([1, 1]);
    await user.flush();
  });

  it("a client that does not read is closed", async () => {
    const request = bytesOf((await rig.phone("tcp", edge)).draft("OPTIONS", { "Call-ID": "x".repeat(30_000) }));
    const deaf = connect(edge.port, "127.0.0.1").on("error", () => deaf.destroy());
    await once(deaf, "connect");
    for (let sent = 0; sent < 1000 && deaf.writable; sent++) await new Promise((done) => deaf.write(request, done));
    await until("the close", async () => (await closings(edge, "unread-output")) === 1);
    deaf.destroy();
  });

  it("beyond the limit of transactions, requests in both directions get 503", async () => {
    const small = await edgeWith({ sipMaxTransactions: "1" });
    const phone = await rig.phone("udp", small);
    const flow = await rig.flowOf(phone);
    const refusal = await phone.ask(phone.draft("INVITE"));
    expect([refusal.status, refusal.headers.get("retry-after")]).toEqual([503, "2"]);
    await rig.request(invitation(flow));
    await rig.request(invitation(flow));
    expect((await rig.signal("response")).status).toBe(503);
  });
});

describe("when session control is out of reach", () => {
  it("a new INVITE gets 503, and is withdrawn in case it did arrive", async () => {
    const impatient = await edgeWith({ sipAdmissionTimeout: "100ms" });
    const phone = await rig.phone("udp", impatient);
    rig.reachable = false;
    const refusal = await phone.ask(await phone.authorised(phone.draft("INVITE")));
    expect([refusal.status, refusal.headers.get("retry-after")]).toEqual([503, "2"]);
    rig.reachable = true;
    await rig.signal("cancel");
  });

  it("without NATS new requests get 503, and what belongs to a call arrives later, in order", async () => {
    const phone = await rig.phone("udp", edge);
    const draft = phone.send(await phone.authorised(phone.draft("INVITE")));
    await rig.respond((await rig.signal("invite")).reply, 200, { statement: { focus } });
    const ok = await phone.response(draft, 200);

    await rig.nats.kill();
    await until("the loss of NATS", () => !edge.context.bus.connected);
    phone.send(phone.within(ok, "ACK", 2));
    phone.send(phone.within(ok, "BYE", 3));
    const refusal = await phone.ask(phone.draft("REGISTER"));
    expect([refusal.status, refusal.headers.get("retry-after")]).toEqual([503, "2"]);

    await rig.nats.revive();
    await rig.signal("request");
    expect(rig.signals[0]?.kind.$case).toBe("ack");
  });
});
