import { once } from "node:events";
import { mkdir, mkdtemp, readFile, rename, rm, symlink, writeFile } from "node:fs/promises";
import type { AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type ConnectionOptions, connect, createServer } from "node:tls";
import { freePort } from "@talkburst/runtime";
import { TestAuthority, until } from "@talkburst/runtime/testing";
import { afterAll, afterEach, beforeAll, expect, it, onTestFinished } from "vitest";
import { host, NameServer, srv } from "../testing/name-server.ts";
import { DOMAIN, Phone } from "../testing/phone.ts";
import { CORE, focus, invitation, Rig, type TestEdge } from "../testing/rig.ts";

let rig: Rig;
let edge: TestEdge;
let folder: string;
let authority: TestAuthority;
let port: number;

/** As Kubernetes updates a mounted Secret: a new folder, and one link swapped. */
async function mount(version: string, spoil = (cert: string) => cert) {
  const { certFile, keyFile } = await authority.issue(version, "127.0.0.1");
  await mkdir(join(folder, version));
  await writeFile(join(folder, version, "tls.crt"), spoil(await readFile(certFile, "utf8")));
  await rename(keyFile, join(folder, version, "tls.key"));
  await symlink(version, join(folder, "next"));
  await rename(join(folder, "next"), join(folder, "live"));
}

async function dial(options: ConnectionOptions = {}) {
  const socket = connect({ host: "127.0.0.1", port, ca: await readFile(authority.caFile), ...options });
  onTestFinished(() => void socket.destroy());
  await once(socket, "secureConnect");
  return { phone: Phone.over(socket), name: socket.getPeerCertificate().subject.CN };
}

beforeAll(async () => {
  folder = await mkdtemp(join(tmpdir(), "talkburst-tls-"));
  [rig, authority, port] = await Promise.all([Rig.start(), TestAuthority.create(folder), freePort()]);
  await mount("first");
  edge = await rig.edge({
    sipTlsPort: String(port),
    sipCertFile: join(folder, "live/tls.crt"),
    sipKeyFile: join(folder, "live/tls.key"),
    sipCaFile: authority.caFile,
    certificateReload: "100ms",
    sipT1: "50ms",
  });
});
afterEach(() => rig.reset());
afterAll(async () => {
  await rig.close();
  await rm(folder, { recursive: true });
});

it("answers a CRLF ping with a pong (RFC 5626 3.5.1)", async () => {
  const { phone } = await dial();
  phone.write("\r\n\r\n");
  await until("the pong", () => String(phone.raw) === "\r\n");
  expect(await edge.metric("talkburst_sip_keep_alives_total", { kind: "crlf", transport: "tls" })).toBe(1);
});

it("writes TLS and its port into Via and Contact, and sips for a sips target (RFC 3261 8.1.1.8)", async () => {
  const { phone } = await dial();
  const flow = await rig.flowOf(phone);
  await rig.request(invitation(flow));
  const plain = await phone.request("INVITE");
  expect(plain.via).toMatchObject({ transport: "TLS", port });
  expect(plain.headers.get("contact")).toMatch(new RegExp(`^<sip:.*:${port};transport=tls;`));
  await rig.request(invitation(flow, { target: "sips:ann@handset.invalid" }));
  expect((await phone.request("INVITE")).headers.get("contact")).toMatch(new RegExp(`^<sips:.*:${port};session=`));
});

it("answers a sips Contact with one (RFC 3261 12.1.1)", async () => {
  const { phone } = await dial();
  const draft = phone.send(await phone.authorised(phone.draft("INVITE", { Contact: "<sips:ann@handset.invalid>" })));
  await rig.respond((await rig.signal("invite")).reply, 200, { statement: { focus } });
  expect((await phone.response(draft)).headers.get("contact")).toMatch(/^<sips:/);
});

it("serves a sips URI only over TLS, and with a sips Contact (RFC 5630)", async () => {
  const [{ phone }, clear] = [await dial(), await rig.phone("udp", edge)];
  const uri = `sips:yard@${DOMAIN}`;
  expect((await phone.ask({ ...phone.draft("INVITE"), uri })).status).toBe(400);
  const refused = await clear.ask({ ...clear.draft("INVITE"), uri });
  expect([refused.status, refused.headers.get("warning")]).toEqual([480, `380 ${DOMAIN} "SIPS Not Allowed"`]);
  expect((await clear.ask(clear.draft("REGISTER", { Contact: "<sips:ann@handset.invalid>" }))).status).toBe(400);
});

it("refuses TLS 1.1, and closes a connection that does not shake hands", async () => {
  const old = { minVersion: "TLSv1", maxVersion: "TLSv1.1", ciphers: "DEFAULT@SECLEVEL=0" } as const;
  await expect(dial(old)).rejects.toThrow(/alert protocol version/);
  const silent = await rig.phone("tcp", { port });
  await until("the close", () => silent.closed);
  await expect.poll(() => edge.metric("talkburst_sip_connections_closed_total", { cause: "handshake" })).toBe(2);
});

it("takes a new certificate, keeps it against a broken one, and leaves connections open", async () => {
  const before = await dial();
  await rig.flowOf(before.phone);
  const reloads = (outcome: string) => edge.metric("talkburst_sip_certificate_reloads_total", { outcome });
  await mount("second");
  await expect.poll(() => reloads("loaded"), { timeout: 10_000 }).toBe(1);
  const failed = await reloads("failed");
  await mount("third", (cert) => `${cert}\n${cert.slice(0, 200)}`);
  await expect.poll(() => reloads("failed"), { timeout: 10_000 }).toBeGreaterThan(failed);
  expect([before.name, (await dial()).name]).toEqual(["first", "second"]);
  await before.phone.flush();
  expect(await edge.metric("talkburst_sip_certificate_expiry_timestamp_seconds")).toBeGreaterThan(Date.now() / 1000);
  await mount("fourth");
});

it.each([
  [CORE, 200],
  ["127.0.0.9", 503],
])("dials a core whose certificate is for %s, with the outcome %i", async (name, status) => {
  const { certFile, keyFile } = await authority.issue("core", name);
  const core = createServer({ cert: await readFile(certFile), key: await readFile(keyFile) }, async (socket) => {
    const phone = Phone.over(socket);
    onTestFinished(phone.close);
    await until("the INVITE or the close", () => phone.closed || phone.inbox.length > 0);
    if (!phone.closed) phone.answer(await phone.request("INVITE"), 200);
  }).listen(0, CORE);
  onTestFinished(() => void core.close());
  await once(core, "listening");
  const remote = { address: CORE, port: 1 };
  const flow = { edge: edge.id, transport: "tls", remote, local: { address: "127.0.0.1", port }, trusted: true };
  await rig.request(invitation(flow, { route: [`<sip:${CORE}:${(core.address() as AddressInfo).port};lr>`] }));
  expect((await rig.signal("response")).status).toBe(status);
});

it("holds an outbound proxy to the name in its URI, and passes over one that has another (RFC 5922 4)", async () => {
  const names = await NameServer.start();
  onTestFinished(() => names.close());
  names.records = [host("one.core.test", CORE)];
  const reached: [string, Phone][] = [];
  for (const [priority, name] of ["one.core.test", "core.test"].entries()) {
    const { certFile, keyFile } = await authority.issue("core", name);
    const pair = { cert: await readFile(certFile), key: await readFile(keyFile) };
    const core = createServer(pair, (socket) => reached.push([name, Phone.over(socket)])).listen(0, CORE);
    onTestFinished(() => void core.close());
    await once(core, "listening");
    names.records.push(srv("_sips._tcp.core.test", "one.core.test", (core.address() as AddressInfo).port, priority));
  }
  const { certFile, keyFile } = await authority.issue("edge", "127.0.0.1");
  const sipTlsPort = String(await freePort());
  const files = { sipCertFile: certFile, sipKeyFile: keyFile, sipCaFile: authority.caFile };
  const behind = await rig.edge({ ...files, sipTlsPort, outboundProxy: "sips:core.test", dnsServers: names.address });
  onTestFinished(() => behind.stop());
  const place = { address: CORE, port: 9 };
  await rig.request(
    invitation(
      { edge: behind.id, transport: "udp", remote: place, local: place, trusted: true },
      { throughCore: true },
    ),
  );
  const [, right] = await until("a connection", () => reached.find(([name]) => name === "core.test"));
  const invite = await right.request("INVITE");
  expect(invite.via).toMatchObject({ transport: "TLS", host: "127.0.0.1", port: Number(sipTlsPort) });
  expect(invite.headers.get("contact")).toMatch(/^<sips:/);
  expect(reached.flatMap(([name, phone]) => (name === "core.test" ? [] : phone.inbox))).toEqual([]);
});
