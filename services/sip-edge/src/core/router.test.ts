import type { Flow, Request } from "@talkburst/contracts/signalling";
import { freePort } from "@talkburst/runtime";
import { until } from "@talkburst/runtime/testing";
import { branchOf, type SipRequest } from "@talkburst/sip";
import { afterAll, afterEach, beforeAll, beforeEach, expect, it, onTestFinished } from "vitest";
import { host, NameServer, srv } from "../testing/name-server.ts";
import type { Phone } from "../testing/phone.ts";
import { ann, CORE, invitation, Rig, type TestEdge } from "../testing/rig.ts";

let rig: Rig;
let names: NameServer;
let first: Phone;
let second: Phone;
let edge: TestEdge;
/** Those that answer OPTIONS. */
let awake: Phone[];

beforeAll(async () => {
  [rig, names] = await Promise.all([Rig.start(), NameServer.start()]);
});
beforeEach(async () => {
  [first, second] = [await rig.phone("udp", { port: 0 }, CORE), await rig.phone("udp", { port: 0 }, CORE)];
  awake = [first, second];
  names.failing = false;
  names.asked.length = 0;
  names.records = [
    srv("_sip._udp.core.test", "one.core.test", first.port, 10, 0, 1),
    srv("_sip._udp.core.test", "one.core.test", second.port, 20, 0, 1),
    host("one.core.test", CORE),
  ];
});
afterEach(() => rig.reset());
afterAll(async () => {
  names.close();
  await rig.close();
});

async function start(settings: Record<string, string> = {}) {
  const started = await rig.edge({
    outboundProxy: "sip:core.test",
    dnsServers: names.address,
    proxyTimeout: "8s",
    ...settings,
  });
  edge = started;
  first.edgePort = second.edgePort = edge.port;
  const answering = setInterval(() => {
    for (const server of awake.filter(({ closed }) => !closed)) {
      const at = server.inbox.findIndex((frame) => frame.kind === "request" && frame.method === "OPTIONS");
      if (at >= 0) server.answer(server.inbox.splice(at, 1)[0] as SipRequest, 200);
    }
  }, 5);
  onTestFinished(async () => {
    clearInterval(answering);
    await started.stop();
  });
}

const flowOf = (port: number, trusted = true): Flow => ({
  edge: edge.id,
  transport: "udp",
  remote: { address: CORE, port },
  local: { address: "127.0.0.1", port: edge.port },
  trusted,
});
const invite = (): Request => invitation(flowOf(9), { throughCore: true, target: ann });
const bye = (flow: Flow, route: string): Request =>
  invitation(flow, { method: "BYE", toTag: "b1", cseq: 2, route: [route] });
const down = (count: number) =>
  until(`${count} down`, async () => (await edge.metric("talkburst_sip_proxy_targets", { state: "down" })) === count);

it("fails over at a 503 as a new transaction, and reports only the last (RFC 3263 4.3)", async () => {
  await start();
  const command = invite();
  await rig.request(command);
  const one = await first.request("INVITE");
  expect([one.uri, one.headers.list("route")]).toEqual([ann, ["<sip:core.test;lr>"]]);
  first.answer(one, 503);
  await first.request("ACK");
  const two = await second.request("INVITE");
  expect(branchOf(two.via)).not.toBe(branchOf(one.via));
  await rig.request(command);
  second.answer(two, 486);
  expect((await rig.signal("response")).status).toBe(486);
  expect(await edge.metric("talkburst_sip_requests_total", { direction: "out", method: "INVITE" })).toBe(2);

  await rig.request(invite());
  const again = await second.take(
    "another call",
    (frame): frame is SipRequest =>
      frame.kind === "request" && frame.method === "INVITE" && frame.callId !== command.callId,
  );
  second.answer(again, 503);
  first.answer(
    await first.take(
      "it too",
      (frame): frame is SipRequest => frame.kind === "request" && frame.callId === again.callId,
    ),
    503,
  );
  expect((await rig.signal("response")).status).toBe(503);
});

it("passes a silent server over, and cancels what it takes up late", async () => {
  await start({ proxyTimeout: "100ms", proxyProbeInterval: "1m" });
  await rig.request(invite());
  const late = await first.request("INVITE");
  second.answer(await second.request("INVITE"), 200);
  expect(await rig.signal("response")).toMatchObject({
    status: 200,
    flow: { remote: { port: second.port }, trusted: true },
  });
  first.answer(late, 100);
  first.answer(await first.request("CANCEL"), 200);
  first.answer(late, 487);
  await first.request("ACK");
  expect(rig.signals).toEqual([]);
});

it("finds a dead server by probing, and its return", async () => {
  awake = [second];
  await start({ proxyTimeout: "50ms", proxyProbeInterval: "100ms" });
  await down(1);
  first.inbox.length = 0;
  awake = [first, second];
  await down(0);
  expect(rig.signals).toEqual([]);
});

it("reports 503 when no connection can be made", async () => {
  names.records = [
    srv("_sip._tcp.core.test", "one.core.test", await freePort(CORE)),
    srv("_sip._tcp.core.test", "one.core.test", await freePort(CORE)),
    host("one.core.test", CORE),
  ];
  await start();
  await rig.request(invite());
  expect((await rig.signal("response")).status).toBe(503);
  expect(await edge.metric("talkburst_sip_failovers_total", { cause: "transport" })).toBe(1);
});

it("follows DNS in the background, and keeps the old answer while there is no new one", async () => {
  await start();
  names.records.shift();
  await until("the new answer", async () => (await edge.metric("talkburst_sip_proxy_targets")) === 1);
  names.failing = true;
  await until("a failure", async () => (await edge.metric("talkburst_sip_dns_failures_total")) > 0);
  await rig.request(invite());
  await second.request("INVITE");
});

it("leaves the decision to the edge that holds the attempt, and lets an heir cancel it", async () => {
  await start();
  const [holder, settings] = [edge, { outboundProxy: "sip:core.test", dnsServers: names.address, proxyTimeout: "8s" }];
  const other = await rig.edge(settings, [holder]);
  onTestFinished(() => other.stop());
  const command = invite();
  await rig.request(command);
  const one = await first.request("INVITE");
  awake = [];
  first.edgePort = other.port;
  first.answer(one, 503);
  await second.request("INVITE");
  expect(rig.signals).toEqual([]);

  await holder.stop();
  await rig.cancel(command, other.id);
  expect(branchOf((await first.request("CANCEL")).via)).toBe(branchOf(one.via));
  first.answer(one, 487);
  expect((await rig.signal("response")).status).toBe(487);
});

it("stays with a dialog's server, and goes on along the route when that is lost", async () => {
  await start({ proxyTimeout: "50ms" });
  await rig.request(bye(flowOf(second.port), "<sip:core.test;lr>"));
  await second.request("BYE");
  first.answer(await first.request("BYE"), 200);
  expect(await rig.signal("response")).toMatchObject({ method: "BYE", status: 200 });
  expect(await edge.metric("talkburst_sip_failovers_total")).toBe(1);
});

it("resolves no name that a client may have written, and sends to no address outside the core", async () => {
  const outsider = await rig.phone("udp", { port: 0 }, "127.0.0.9");
  names.records.push(host("out.core.test", outsider.address));
  await start();
  for (const [trusted, route] of [
    [false, "mine.core.test"],
    [true, "elsewhere.test"],
    [true, `out.core.test:${outsider.port}`],
    [true, outsider.sentBy],
  ] as const) {
    await rig.request(bye(flowOf(second.port, trusted), `<sip:${route};lr>`));
    second.answer(await second.request("BYE"), 200);
    await rig.signal("response");
  }
  expect(names.asked.filter((question) => /mine|elsewhere/.test(question))).toEqual([]);
  expect(outsider.inbox).toEqual([]);
});

it("uses a proxy that is not trusted, and does not believe it", async () => {
  await start({ trustedPeers: "" });
  await rig.request(invite());
  first.answer(await first.request("INVITE"), 200, { headers: [["P-Asserted-Identity", `"Boss" <${ann}>`]] });
  const { flow, identityDisplayName } = await rig.signal("response");
  expect([flow.trusted, identityDisplayName]).toEqual([false, undefined]);
});
