import { until } from "@talkburst/runtime/testing";
import { afterAll, afterEach, beforeAll, expect, it } from "vitest";
import { Rig, type TestEdge } from "../testing/rig.ts";
import { flowTimerSeconds } from "./flow-timer.ts";
import { RecentSources, SOURCE_LIFETIME_MS } from "./recent-sources.ts";

let rig: Rig;
let edge: TestEdge;

beforeAll(async () => {
  rig = await Rig.start();
  edge = await rig.edge();
});
afterEach(() => rig.reset());
afterAll(() => rig.close());

const transaction = `2112a442${"07".repeat(12)}`;
const stun = (start: string) => Buffer.from(start + transaction, "hex");
const dropped = (cause: string) => edge.metric("talkburst_sip_dropped_total", { cause });

it("answers a STUN Binding request on the SIP port (RFC 5626 8)", async () => {
  const phone = await rig.phone("udp", edge);
  phone.write(stun("00010000"));
  await until("the response", () => phone.raw.length > 0);
  const port = (phone.port ^ 0x2112).toString(16).padStart(4, "0");
  expect(Buffer.from(phone.raw).toString("hex")).toBe(`0101000c${transaction}002000080001${port}5e12a443`);
  expect(await edge.metric("talkburst_sip_keep_alives_total", { kind: "stun" })).toBe(1);
});

it("takes an indication in silence, and drops and counts any other STUN", async () => {
  const phone = await rig.phone("udp", edge);
  for (const start of ["00110000", "00010004", "01010000"]) phone.write(stun(start));
  await phone.flush();
  expect(phone.inbox).toEqual([]);
  expect([await dropped("stun-malformed"), await dropped("stun-unsupported")]).toEqual([1, 1]);
  expect(await edge.metric("talkburst_sip_malformed_total")).toBe(0);
});

it("drops and counts Binding requests beyond the rate, and serves SIP all the same", async () => {
  const phone = await rig.phone("udp", edge);
  for (let sent = 0; sent < 100; sent++) phone.write(stun("00010000"));
  await phone.flush();
  expect(await dropped("stun-rate")).toBeGreaterThan(0);
  expect(phone.inbox.length + (await dropped("stun-rate"))).toBe(100);
});

it("gives a UDP client a flow timer that its NAT outlasts (RFC 5626 4.4.2)", () => {
  const told = (flowTimer) => ["udp", "tcp", "tls"].map((transport) => flowTimerSeconds({ transport }, { flowTimer }));
  expect(told(120_000)).toEqual([29, 120, 120]);
  expect(told(10_500)).toEqual([10, 10, 10]);
});

it("forgets a source that has long been silent, and the most silent one when it is full", () => {
  const sources = new RecentSources(2);
  const at = (port) => ({ address: "192.0.2.1", port });
  for (const [now, port] of [1, 2, 1, 3].entries()) sources.heard(at(port), now);
  expect([1, 2, 3].map((port) => sources.silenceOf(at(port), 10))).toEqual([8, undefined, 7]);
  expect(sources.silenceOf(at(3), 4 + SOURCE_LIFETIME_MS)).toBeUndefined();
});
