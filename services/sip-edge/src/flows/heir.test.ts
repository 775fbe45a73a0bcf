import { createSocket } from "node:dgram";
import { once } from "node:events";
import { until } from "@talkburst/runtime/testing";
import { afterAll, afterEach, beforeAll, expect, it, onTestFinished } from "vitest";
import { Phone } from "../testing/phone.ts";
import { focus, invitation, Rig, type TestEdge } from "../testing/rig.ts";
import { sourceInbox } from "./heir.ts";

let rig: Rig;
let first: TestEdge;
let second: TestEdge;

beforeAll(async () => {
  rig = await Rig.start();
  first = await rig.edge();
  second = await rig.edge({}, [first]);
});
afterEach(() => rig.reset());
afterAll(() => rig.close());

const total = async (name, labels) => (await first.metric(name, labels)) + (await second.metric(name, labels));
const transactions = (edge: TestEdge) => edge.metric("talkburst_sip_client_transactions");

/** A phone behind a NAT that lets in only the edge to which it last sent, and its flow at an edge that is gone. */
async function behindNat() {
  const nat = createSocket("udp4").bind(0, "127.0.0.1");
  await once(nat, "listening");
  const phone = await Phone.udp(nat.address().port);
  let edgePort = 0;
  nat.on("message", (datagram, { port }) => {
    if (port === phone.port) nat.send(datagram, edgePort, "127.0.0.1");
    else if (port === edgePort) nat.send(datagram, phone.port, "127.0.0.1");
  });
  onTestFinished(() => {
    phone.close();
    nat.close();
  });
  const keepAlive = async (edge: TestEdge, datagram: string | Uint8Array = "\r\n\r\n") => {
    const before = await edge.metric("talkburst_sip_keep_alives_total");
    edgePort = edge.port;
    phone.write(datagram);
    await until("the keep-alive", async () => (await edge.metric("talkburst_sip_keep_alives_total")) > before);
  };
  const [remote, local] = [nat.address().port, first.port].map((port) => ({ address: "127.0.0.1", port }));
  return { phone, keepAlive, flow: { edge: "gone", transport: "udp", remote, local, trusted: false } };
}

it.each([
  ["CRLF", "\r\n\r\n"],
  ["STUN", Buffer.from(`000100002112a442${"07".repeat(12)}`, "hex")],
])("a request for a gone edge's flow leaves once, from the edge that has its %s keep-alives", async (_kind, ping) => {
  const { phone, keepAlive, flow } = await behindNat();
  await keepAlive(second, ping);
  const command = invitation(flow);
  const before = await total("talkburst_sip_requests_total", { direction: "out" });
  await Promise.all([first, second, first].map(({ id }) => rig.request(command, id)));
  await rig.request(command, first.id);
  const invite = await phone.request("INVITE");
  expect(await total("talkburst_sip_requests_total", { direction: "out" })).toBe(before + 1);

  phone.answer(invite, 200);
  expect(await rig.signal("response")).toMatchObject({ status: 200, dialogId: command.dialogId });
  await rig.request({ ...command, method: "ACK", toTag: "b1" }, first.id);
  await phone.request("ACK");
});

it("of two edges that have heard the client, the later one sends, whichever has the command", async () => {
  const { phone, keepAlive, flow } = await behindNat();
  await keepAlive(first);
  const silence = async () => (await second.context.bus.ask(sourceInbox, first.id, flow.remote)).silenceMs;
  await until("some silence", async () => (await silence()) > 300);
  await keepAlive(second);
  for (const { id } of [first, second]) {
    const command = invitation(flow);
    await rig.request(command, id);
    await phone.take("the INVITE", (frame) => frame.callId === command.callId);
  }
});

it.each(["holder", "other edge"])(
  "an edge sends by itself while nobody has heard the client, and hands over when a repetition reaches the %s",
  async (reached) => {
    const { phone, keepAlive, flow } = await behindNat();
    const command = invitation(flow);
    const before = await transactions(first);
    await rig.request(command, first.id);
    await rig.request(command, second.id);
    expect(await transactions(first)).toBe(before + 1);

    await keepAlive(second);
    await rig.request(command, reached === "holder" ? first.id : second.id);
    const invite = await phone.request("INVITE");
    await until("the hand-over", async () => (await transactions(first)) === before);
    phone.answer(invite, 180);
    expect((await rig.signal("response")).status).toBe(180);
    await rig.cancel(command, first.id);
    await phone.request("CANCEL");
  },
);

it("a request that has had a response stays where it is", async () => {
  const { phone, keepAlive, flow } = await behindNat();
  await keepAlive(first);
  const command = invitation(flow);
  await rig.request(command, first.id);
  phone.answer(await phone.request("INVITE"), 180);
  await rig.signal("response");
  await keepAlive(second);
  const before = await total("talkburst_sip_handovers_total");
  // The second copy waits in line behind whatever the first has set off.
  for (let copy = 0; copy < 2; copy++) await rig.request(command, first.id);
  expect(await total("talkburst_sip_handovers_total")).toBe(before);
});

it("a response for a gone edge's flow takes the same way", async () => {
  const { phone, keepAlive } = await behindNat();
  const leaving = await rig.edge({}, [first, second]);
  await keepAlive(leaving);
  const draft = phone.send(await phone.authorised(phone.draft("INVITE")));
  const { reply } = await rig.signal("invite");
  await leaving.stop();
  await keepAlive(second);
  await rig.respond(reply, 200, { statement: { focus } }, first.id);
  await phone.response(draft, 200);
});

it("an edge sends by itself when the one that heard the client does not take the command, and reports a timeout", async () => {
  const deaf = await rig.nats.standIn("sip-edge", async ({ bus, nats }) => {
    bus.serve(sourceInbox, () => ({ silenceMs: 0 }));
    await nats.flush();
    return {};
  });
  const hasty = await rig.edge({ sipT1: "10ms" }, [deaf]);
  onTestFinished(() => Promise.all([deaf.stop(), hasty.stop()]));
  const [{ flow }, phone] = [await behindNat(), await rig.phone("udp", hasty)];
  await rig.request(invitation({ ...flow, remote: { address: phone.address, port: phone.port } }), hasty.id);
  await phone.request("INVITE");
  expect(await hasty.metric("talkburst_sip_handovers_total", { outcome: "failed" })).toBe(1);
  expect((await rig.signal("response")).status).toBe(408);
});
