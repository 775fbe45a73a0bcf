import { createClient } from "@talkburst/client";
import { freePort } from "@talkburst/runtime";
import { until } from "@talkburst/runtime/testing";
import { afterAll, afterEach, beforeAll, describe, expect, it, onTestFailed, onTestFinished } from "vitest";
import { host, NameServer, srv } from "../../services/sip-edge/src/testing/name-server.ts";
import { Phone } from "../../services/sip-edge/src/testing/phone.ts";
import { Handset } from "../support/handsets.ts";
import { TestStack } from "../support/stack.ts";
import { isTone, tone } from "../support/tone.ts";
import { Kamailio } from "./kamailio/kamailio.ts";

const CORE_NAME = "core.test";
const clip = tone(437, 400);

let names: NameServer;
let stack: TestStack;
/** Clients register at `home`. The SRV records prefer `entry`, which passes requests on to it. */
let home: Kamailio;
let entry: Kamailio;
const handsets: Handset[] = [];

const facts = () => ({
  DOMAIN: stack.domain,
  CORE_NAME,
  TALKBURST: `sip:${stack.sipHost}:${stack.sipPort}`,
  TALKBURST_IP: stack.sipHost,
  TALKBURST_PORT: stack.sipPort,
});
const startEntry = () => entry.start({ ...facts(), HOME_PROXY: home.uri });
const reaches = (count: number, service: string, name: string, ...labels: string[]) =>
  until(
    `${name} ${labels} to be ${count}`,
    async () => (await stack.metric(service, name, ...labels)) === count,
    15_000,
  );
const subscribed = (count: number) =>
  reaches(count, "session-control", "talkburst_session_core_registrations", "active");
const down = (count: number) => reaches(count, "sip-edge", "talkburst_sip_proxy_targets", "down");

beforeAll(async () => {
  home = new Kamailio("127.0.0.2", await freePort("127.0.0.2"));
  entry = new Kamailio("127.0.0.3", await freePort("127.0.0.3"));
  names = await NameServer.start();
  names.records = [
    srv(`_sip._udp.${CORE_NAME}`, `entry.${CORE_NAME}`, entry.port, 10),
    srv(`_sip._udp.${CORE_NAME}`, `home.${CORE_NAME}`, home.port, 20),
    host(`entry.${CORE_NAME}`, entry.host),
    host(`home.${CORE_NAME}`, home.host),
  ];
  stack = await TestStack.start({
    trustedPeers: `${home.host},${entry.host}`,
    outboundProxy: `sip:${CORE_NAME}`,
    dnsServers: names.address,
    inviteUnregistered: "true",
    proxyProbeInterval: "1s",
  });
  await Promise.all([home.start({ ...facts(), ENTRY_IP: entry.host }), startEntry()]);
}, 60_000);
afterEach(() => Promise.all(handsets.splice(0).map(({ client }) => client.close())));
afterAll(async () => {
  await Promise.all([home?.kill(), entry?.kill(), stack?.stop()]);
  names?.close();
});

/** Talkburst has another password for each, so only Kamailio can have authenticated them. */
async function registered(...users: string[]): Promise<Handset[]> {
  onTestFailed(() => console.error(home.output, entry.output, stack.output));
  for (const name of users) {
    const uri = await stack.putUser(name, { password: "known to no client" });
    const client = createClient({
      uri,
      password: stack.passwordOf(name),
      server: { host: home.host, port: home.port },
    });
    handsets.push(new Handset(name, client));
    await client.register();
  }
  return [...handsets];
}

async function talk(talker: Handset, ...listeners: Handset[]): Promise<void> {
  await talker.told("granted");
  await Promise.all(listeners.map((each) => each.told(`taken ${talker.client.uri}`)));
  await talker.session.play(clip);
  await until("the tone", () => listeners.every(({ audio }) => audio.length >= 20));
  expect(listeners.map(({ audio }) => isTone(audio, clip))).not.toContain(false);
}

describe("behind Kamailio", { timeout: 40_000 }, () => {
  it("carries a group call with asserted identities, and a REFER and BYEs within it", async () => {
    const [ann, bo, cy] = await registered("ann", "bo", "cy");
    await subscribed(3);
    await until("the reg event", () => /notifying of cy: active[^\n]*\n?<reginfo[\s\S]*sip:cy@/.test(home.output));
    const rules = [
      {
        when: ["is-list-member"],
        allow: ["allow-initiate-conference", "join-handling", "allow-invite-users-dynamically"],
      },
    ];
    await ann.client.call(await stack.putGroup("crew", ["ann", "bo", "cy"], { rules }));
    await talk(ann, bo, cy);
    expect(bo.session.caller?.uri).toBe(ann.client.uri);

    await cy.session.hangUp();
    await reaches(2, "session-control", "talkburst_session_participants");
    await ann.session.add(cy.client.uri);
    await until("Cy's return", () => cy.client.sessions.length === 1);
    await Promise.all([ann.session.hangUp(), cy.session.hangUp()]);
    await until("our BYE", () => bo.client.sessions.length === 0);
    for (const method of ["REFER", "NOTIFY", "BYE"])
      expect(home.output).toContain(`relaying ${method} within a dialog`);
    expect(await stack.metric("sip-edge", "talkburst_sip_authentications_total", "digest")).toBe(0);

    const traced = stack.output.split("\n").filter((line) => /a call was (answered|accepted)/.test(line));
    expect(traced).toHaveLength(4);
    expect(traced.some((line) => line.includes(ann.session.callId) && line.includes("sessionId"))).toBe(true);

    await Promise.all([ann, bo, cy].map(({ client }) => client.close()));
    await reaches(0, "session-control", "talkburst_session_core_registrations");
    await until("the subscription's end", () => home.output.includes("notifying of cy: terminated"));
  });

  it("ignores the same header, and a third-party REGISTER, from a peer that is not trusted", async () => {
    const stranger = await Phone.udp(stack.sipPort, "127.0.0.4");
    onTestFinished(stranger.close);
    const asserted = { "P-Asserted-Identity": `<${stack.uri("ann")}>`, From: `<${stack.uri("ann")}>;tag=a` };
    const thirdParty = { From: `<${home.uri}>;tag=a`, To: `<${stack.uri("ann")}>`, Contact: `<${home.uri}>` };
    expect((await stranger.ask({ ...stranger.draft("INVITE", asserted), uri: stack.uri("crew") })).status).toBe(401);
    expect((await stranger.ask(stranger.draft("REGISTER", thirdParty))).status).toBe(401);
  });

  it("fails over between two behind SRV records, and returns to the first", async () => {
    const [di, ed] = await registered("di", "ed");
    await subscribed(2);
    const group = await stack.putGroup("pair", ["di", "ed"]);
    const passedOn = () => entry.output.split("passing INVITE").length;
    await down(0);
    await entry.kill();
    await di.client.call(group);
    await talk(di, ed);
    await down(1);
    await di.session.hangUp();
    await until("our BYE", () => ed.client.sessions.length === 0);

    const before = passedOn();
    await startEntry();
    await down(0);
    await di.client.call(group);
    await until("the INVITE at the first", () => passedOn() > before);
    await Promise.all([di.client.close(), ed.client.close()]);
    await reaches(0, "session-control", "talkburst_session_core_registrations");
    expect(passedOn()).toBe(before + 1);
  });

  it("invites the users of a core that sends no third-party REGISTER", async () => {
    await home.kill();
    await home.start({ ...facts(), ENTRY_IP: entry.host, NO_THIRD_PARTY: 1 });
    const [fay, gus] = await registered("fay", "gus");
    await fay.client.call(await stack.putGroup("quiet", ["fay", "gus"]));
    await talk(fay, gus);
    await reaches(0, "session-control", "talkburst_session_core_registrations");
  });
});
