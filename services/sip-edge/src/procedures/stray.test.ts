import { until } from "@talkburst/runtime/testing";
import { branchOf, parseChallenge, tagOf } from "@talkburst/sip";
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, it } from "vitest";
import { amended, type Phone, sameHop } from "../testing/phone.ts";
import { ann, focus, invitation, Rig, type TestEdge } from "../testing/rig.ts";

// The edges have ports of their own, so that a test decides which of them a message reaches.
let rig: Rig;
let first: TestEdge;
let second: TestEdge;
let phone: Phone;

beforeAll(async () => {
  rig = await Rig.start();
});
beforeEach(async () => {
  first = await rig.edge();
  second = await rig.edge({}, [first]);
  phone = await rig.phone("udp", first);
});
afterEach(async () => {
  await Promise.all([first, second].filter(({ context }) => !context.nats.isClosed()).map((edge) => edge.stop()));
  rig.reset();
});
afterAll(() => rig.close());

/** Ann calls through the first edge; from then on she reaches the second. */
async function call() {
  const draft = phone.send(await phone.authorised(phone.draft("INVITE")));
  const invite = await rig.signal("invite");
  phone.edgePort = second.port;
  return { draft, ...invite };
}

async function invited() {
  const command = invitation(await rig.flowOf(phone));
  await rig.request(command);
  phone.edgePort = second.port;
  return { command, invite: await phone.request("INVITE") };
}

/** An edge with an unacknowledged response or an unanswered request would use up all of its time to drain. */
async function waitsForNothing(edge: TestEdge) {
  await until("the offer", async () => (await second.metric("talkburst_sip_strays_total")) > 0);
  const before = await edge.metric("talkburst_sip_retransmissions_total", { direction: "out" });
  await edge.drain();
  return (await edge.metric("talkburst_sip_retransmissions_total", { direction: "out" })) === before;
}

describe("while the edge that holds a transaction lives", () => {
  it("a nonce of one edge works at the other, once", async () => {
    const draft = await phone.authorised(phone.draft("REGISTER"));
    phone.edgePort = second.port;
    phone.send(draft);
    expect((await rig.signal("register")).reply.flow.edge).toBe(second.id);
    for (const edge of [first, second]) {
      phone.edgePort = edge.port;
      const refusal = await phone.ask(amended(draft, { Via: phone.via() }));
      expect(parseChallenge(refusal.headers.get("www-authenticate")!)?.stale).toBe(true);
    }
    expect(rig.signals).toEqual([]);
  });

  it("a retransmission is not taken for a replay, and gets the response again", async () => {
    const draft = phone.send(await phone.authorised(phone.draft("REGISTER")));
    await rig.respond((await rig.signal("register")).reply, 200);
    const ok = await phone.response(draft);
    phone.edgePort = second.port;
    expect(await phone.ask(draft)).toEqual(ok);
    expect(rig.signals).toEqual([]);
  });

  it("the ACK of a 2xx ends its retransmission, and goes up", async () => {
    const { draft, reply, dialogId } = await call();
    await rig.respond(reply, 200, { statement: { focus } });
    phone.send(phone.within(await phone.response(draft, 200), "ACK", 2));
    expect(await rig.signal("ack")).toMatchObject({ user: ann, dialogId });
    expect(await waitsForNothing(first)).toBe(true);
  });

  it("a CANCEL finds its INVITE, and the ACK of the 487 does not go up", async () => {
    const { draft, reply } = await call();
    const cancelled = await phone.ask(sameHop("CANCEL", draft));
    expect((await rig.signal("cancel")).transaction).toBe(reply.transaction);
    await rig.respond(reply, 487);
    const refusal = await phone.response(draft, 487);
    expect([cancelled.status, tagOf(cancelled.to)]).toEqual([200, tagOf(refusal.to)]);
    phone.send(sameHop("ACK", draft, refusal));
    await until("the ACK", async () => (await second.metric("talkburst_sip_strays_total", { settled: "true" })) === 2);
    await second.drain();
    expect(rig.signals).toEqual([]);
  });

  it("responses go up in order, and the holder acknowledges a refusal", async () => {
    const { invite } = await invited();
    for (const status of [180, 183, 486]) phone.answer(invite, status);
    for (const status of [180, 183, 486]) expect((await rig.signal("response")).status).toBe(status);
    expect((await phone.request("ACK")).uri).toBe(invite.uri);
    expect(await waitsForNothing(first)).toBe(true);
  });

  it("a command that reaches the other edge is carried out by the holder", async () => {
    const { draft, reply } = await call();
    await rig.respond(reply, 486, {}, second.id);
    await phone.response(draft, 486);
    expect(await second.metric("talkburst_sip_server_transactions")).toBe(0);
  });
});

describe("when the edge that held a transaction is gone", () => {
  it("its nonces are stale", async () => {
    const draft = await phone.authorised(phone.draft("REGISTER"));
    await first.stop();
    phone.edgePort = second.port;
    expect(parseChallenge((await phone.ask(draft)).headers.get("www-authenticate")!)?.stale).toBe(true);
  });

  it("any edge answers the INVITE, repeats the 2xx and serves the dialog", async () => {
    const { draft, reply, dialogId } = await call();
    await first.stop();
    await rig.respond(reply, 200, { statement: { focus } }, "any");
    await phone.response(draft, 200);
    const ok = await phone.response(draft, 200);
    phone.send(phone.within(ok, "ACK", 2));
    phone.send(phone.within(ok, "BYE", 3));
    expect((await rig.signal("ack")).dialogId).toBe(dialogId);
    expect(await rig.signal("request")).toMatchObject({ user: ann, dialogId, reply: { flow: { edge: second.id } } });
  });

  it("a CANCEL goes through the aggregate", async () => {
    const { draft, reply } = await call();
    await first.stop();
    const cancel = phone.send(sameHop("CANCEL", draft));
    expect(await rig.signal("cancel")).toEqual({ user: ann, transaction: reply.transaction });
    await rig.respond(reply, 487, {}, "any");
    await phone.response(draft, 487);
    // On a busy machine the first copy may have been told 481.
    await phone.response(phone.send(cancel), 200);
  });

  it("a refusal is acknowledged without it, and goes up", async () => {
    const { command, invite } = await invited();
    await first.stop();
    phone.answer(invite, 603);
    const ack = await phone.request("ACK");
    expect([branchOf(ack.via), tagOf(ack.to), ack.cseq.number]).toEqual([branchOf(invite.via), "b1", 1]);
    expect(await rig.signal("response")).toMatchObject({ dialogId: command.dialogId, status: 603 });
  });

  it("another edge writes the same INVITE, and only one of them takes it over", async () => {
    const { command, invite } = await invited();
    await first.stop();
    await phone.flush();
    phone.inbox.length = 0;
    first = await rig.edge({}, [second]);
    await rig.request(command, second.id);
    await rig.request(command, first.id);
    expect(await phone.request("INVITE")).toEqual(invite);
    expect(await first.metric("talkburst_sip_client_transactions")).toBe(0);
  });

  it("another edge cancels its INVITE", async () => {
    const { command, invite } = await invited();
    await first.stop();
    await rig.cancel(command, "any");
    expect((await phone.request("CANCEL")).via).toEqual(invite.via);
    phone.answer(invite, 487);
    expect((await phone.request("ACK")).uri).toBe(invite.uri);
    expect((await rig.signal("response")).status).toBe(487);
  });
});

it("edges that share a port each take clients, and one takes all when the other has drained", async () => {
  await Promise.all([first.stop(), second.stop()]);
  const shared = { sharePorts: "true", sipPort: String(first.port) };
  first = await rig.edge(shared);
  second = await rig.edge(shared, [first]);
  const phones = await Promise.all(Array.from({ length: 64 }, (_, at) => rig.phone(at % 2 ? "udp" : "tcp", first)));
  await Promise.all(phones.map((each) => each.flush()));
  for (const edge of [first, second]) {
    for (const transport of ["udp", "tcp"]) {
      expect(await edge.metric("talkburst_sip_requests_total", { transport })).toBeGreaterThan(0);
    }
  }

  await first.drain();
  await first.stop();
  await Promise.all(phones.filter(({ transport }) => transport === "UDP").map((each) => each.flush()));
  expect((await rig.flowOf(await rig.phone("tcp", second))).edge).toBe(second.id);
});
