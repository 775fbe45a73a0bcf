import { randomInt } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { until } from "@talkburst/runtime/testing";
import {
  addressOf,
  bodyParts,
  decodeText,
  type FaultCause,
  parseMessage,
  parseNameAddress,
  parseUri,
  parseVia,
  StreamFramer,
} from "@talkburst/sip";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { credentialsFor, DOMAIN, PASSWORD, Phone } from "../../services/sip-edge/src/testing/phone.ts";
import { TestStack } from "../support/stack.ts";

// The messages name hosts that are not ours. The edge answers only the source, so nothing leaves loopback.
const folder = new URL("../../../shared/rfc4475/", import.meta.url);
const load = (name: string) => readFileSync(new URL(`${name}.dat`, folder));

interface Expectation {
  readonly section: string;
  /** What the parser makes of it as a datagram: a request, a response, or the cause of a fault. */
  readonly parsed: "request" | "response" | FaultCause;
  /** The edge's response. A valid REGISTER or INVITE gets as far as its challenge. */
  readonly status: number | "none";
  /** Text that the response must hold. */
  readonly saying?: string;
}

const row = (section, parsed, status, saying?): Expectation => ({ section, parsed, status, saying });

// Where the RFC lets an element either refuse a message or mend it, the edge refuses, unless the fault is in a header
// that it does not read.
const expectations: Record<string, Expectation> = {
  // Its To has a tag, which is of no dialog.
  wsinv: row("3.1.1.1", "request", 481),
  intmeth: row("3.1.1.2", "request", 501),
  esc01: row("3.1.1.3", "request", 401),
  escnull: row("3.1.1.4", "request", 401),
  esc02: row("3.1.1.5", "request", 501),
  lwsdisp: row("3.1.1.6", "request", 200),
  longreq: row("3.1.1.7", "request", 401, "sip1.example.com"),
  dblreq: row("3.1.1.8", "request", 401, "8 REGISTER"),
  semiuri: row("3.1.1.9", "request", 200),
  transports: row("3.1.1.10", "request", 200, "SIP/2.0/UNKNOWN"),
  mpart01: row("3.1.1.11", "request", 403, "120 Routing error"),
  unreason: row("3.1.1.12", "response", "none"),
  noreason: row("3.1.1.13", "response", "none"),
  badinv01: row("3.1.2.1", "header-value", 400, "Malformed Via"),
  clerr: row("3.1.2.2", "truncated", 400, "Content-Length"),
  ncl: row("3.1.2.3", "content-length", 400, "Malformed Content-Length"),
  scalar02: row("3.1.2.4", "header-value", 400, "Malformed CSeq"),
  scalarlg: row("3.1.2.5", "header-value", "none"),
  quotbal: row("3.1.2.6", "header-value", 400, "Malformed To"),
  ltgtruri: row("3.1.2.7", "request-uri", 400, "Request-URI"),
  lwsruri: row("3.1.2.8", "start-line", 400, "start line"),
  lwsstart: row("3.1.2.9", "start-line", 400, "start line"),
  trws: row("3.1.2.10", "start-line", 400, "start line"),
  escruri: row("3.1.2.11", "request-uri", 400, "Request-URI has headers"),
  baddate: row("3.1.2.12", "request", 401),
  // The parser leaves Contact to whoever needs it.
  regbadct: row("3.1.2.13", "request", 400, "Malformed Contact"),
  badaspec: row("3.1.2.14", "header-value", 400, "Malformed To"),
  baddn: row("3.1.2.15", "header-value", 400, "Malformed From"),
  badvers: row("3.1.2.16", "version", 505),
  mismatch01: row("3.1.2.17", "method-mismatch", 400, "CSeq names"),
  mismatch02: row("3.1.2.18", "method-mismatch", 400, "CSeq names"),
  bigcode: row("3.1.2.19", "start-line", "none"),
  badbranch: row("3.2.1", "request", 200),
  insuf: row("3.3.1", "missing-header", 400, "Missing From"),
  unkscm: row("3.3.2", "request", 416),
  novelsc: row("3.3.3", "request", 416),
  unksm2: row("3.3.4", "request", 400, "address of record"),
  bext01: row("3.3.5", "request", 420, "Unsupported: nothingSupportsThis, nothingSupportsThisEither\r\n"),
  invut: row("3.3.6", "request", 415, "Accept: application/sdp"),
  regaut01: row("3.3.7", "request", 401, "WWW-Authenticate: Digest"),
  multi01: row("3.3.8", "repeated-header", 400, "More than one"),
  mcl01: row("3.3.9", "content-length", 400, "More than one Content-Length"),
  bcast: row("3.3.10", "response", "none"),
  zeromf: row("3.3.11", "request", 200),
  cparam01: row("3.3.12", "request", 401),
  cparam02: row("3.3.13", "request", 401),
  regescrt: row("3.3.14", "request", 401),
  sdp01: row("3.3.15", "request", 406, "Warning: 399"),
  inv2543: row("3.4.1", "request", 401),
};

const cases = Object.entries(expectations).map(([name, expectation]) => ({
  name,
  ...expectation,
  // This copy lacks its empty line, a fault that would hide the one which the section is about.
  bytes: name === "baddn" ? Buffer.concat([load(name), Buffer.from("\r\n")]) : load(name),
}));

/** On a stream the end of a message is what Content-Length says, and nothing else (RFC 3261 18.3). */
const onStream: Record<string, readonly (number | "closed")[]> = {
  clerr: [],
  // The second request is read too: it lacks a Contact, and is longer than it says.
  dblreq: [401, 400, "closed"],
  inv2543: [400, "closed"],
  mcl01: [400, "closed"],
  ncl: [400, "closed"],
};

it("every message has an expectation", () => {
  const files = readdirSync(folder).filter((file) => file.endsWith(".dat"));
  expect(files.sort()).toEqual(cases.map(({ name }) => `${name}.dat`).sort());
});

describe("the parser", () => {
  const parse = (name: string) => parseMessage(load(name));

  it.each(cases)("reads $name as $parsed ($section)", ({ name, bytes, parsed }) => {
    const message = parseMessage(bytes);
    expect(message.cause ?? message.kind).toBe(parsed);
    if (name in onStream) return;
    const framer = new StreamFramer();
    const [frame] = [...bytes].flatMap((byte) => framer.push(Uint8Array.of(byte)));
    expect([frame.cause ?? frame.kind, frame.headers.fields]).toEqual([parsed, message.headers.fields]);
  });

  it("finds the values behind folding and white space (3.1.1.1)", () => {
    const { from, to, cseq, headers } = parse("wsinv");
    expect([from.displayName, from.parameters.get("tag"), to.parameters.get("tag"), cseq.number]).toEqual([
      'J Rosenberg \\"',
      "98asjd8",
      "1918181833n",
      9,
    ]);
    expect(headers.list("via").map((hop) => parseVia(hop)?.transport)).toEqual(["UDP", "TCP", "UDP"]);
    expect(parseNameAddress(headers.get("contact"))?.parameters.get("q")).toBe("0.33");
  });

  it("takes % as an escape in URIs, once, and nowhere else (3.1.1.3 to 3.1.1.5, 3.1.1.9)", () => {
    const { to, headers } = parse("esc01");
    expect(addressOf(to.uri)).toBe("sip:user@example.com");
    const { parameters } = parseUri(parseNameAddress(headers.get("contact"))!.uri);
    expect(Object.fromEntries(parameters)).toEqual({ lr: "", name: "value%41" });
    expect(addressOf(parse("escnull").to.uri)).toBe("sip:null-%00-null@example.com");
    expect(parse("esc02").headers.list("contact")).toHaveLength(2);
    expect(parseUri(parse("semiuri").uri)).toMatchObject({ user: "user;par=u%40example.net", host: "example.com" });
  });

  it("finds a text part and a binary one (3.1.1.11)", () => {
    const [text, signature] = bodyParts(parse("mpart01"));
    expect(decodeText(text.content)).toBe("Hello");
    // A DER sequence whose own header says how long it is.
    expect(signature.content.length).toBe(4 + Buffer.from(signature.content).readUInt16BE(2));
  });
});

describe("the running edge", () => {
  let stack: TestStack;
  /** Without rport a response goes to the port in the Via, so these take the ports that the messages name. */
  const phones = new Map<number, Phone>();
  const coreAddress = `127.44.76.${randomInt(1, 255)}`;

  beforeAll(async () => {
    stack = await TestStack.start({ domain: DOMAIN, trustedPeers: coreAddress });
    for (const user of ["user", "j.user", "watson", "null-%00-null"]) {
      const path = `/v1/users/${encodeURIComponent(`sip:${user}@${DOMAIN}`)}`;
      expect((await stack.admin("PUT", path, { password: PASSWORD })).ok).toBe(true);
    }
    const address = `127.44.75.${randomInt(1, 255)}`;
    for (const port of [5060, 5050]) phones.set(port, await Phone.udp(stack.sipPort, address, port));
  });
  afterAll(async () => {
    for (const phone of phones.values()) phone.close();
    await stack?.stop();
  });

  const dropped = () => stack.metric("sip-edge", "talkburst_sip_dropped_total");
  async function connection(): Promise<Phone> {
    const phone = await Phone.tcp(stack.sipPort);
    onTestFinished(() => phone.close());
    return phone;
  }

  async function judge(phone: Phone, { bytes, status, saying = "" }: (typeof cases)[number]) {
    const before = await dropped();
    phone.write(bytes);
    if (status !== "none") {
      await until("the response", () => phone.inbox.shift());
      expect(decodeText(phone.raw)).toMatch(new RegExp(`^SIP/2.0 ${status} `));
      expect(decodeText(phone.raw)).toContain(saying);
    }
    await phone.flush();
    expect(phone.inbox.splice(0)).toEqual([]);
    expect(await dropped()).toBe(before + Number(status === "none"));
  }

  it.each(cases)("answers $name over UDP with $status ($section)", (each) =>
    judge(phones.get(each.name === "quotbal" ? 5050 : 5060)!, each),
  );

  it.each(cases.filter(({ name }) => !(name in onStream)))(
    "answers $name over TCP with $status ($section)",
    async (each) => judge(await connection(), each),
  );

  it.each(Object.entries(onStream))("goes by Content-Length alone for %s over TCP: %j", async (name, outcomes) => {
    const phone = await connection();
    phone.write(load(name));
    const seen = () => [...phone.inbox.map((frame) => frame.status), ...(phone.closed ? ["closed"] : [])];
    await (await connection()).flush();
    await until("the outcome", () => seen().length >= outcomes.length);
    expect(seen()).toEqual(outcomes);
  });

  /** Sends the message, and sends it again with an answer to its challenge. */
  async function authenticated(name: string, username: string) {
    const phone = phones.get(5060)!;
    const text = load(name).toString("latin1");
    const { callId, uri } = parseMessage(load(name));
    const final = () => phone.take("a final response", (frame) => frame.callId === callId && frame.status >= 200);
    phone.write(load(name));
    const credentials = credentialsFor(await final(), { username, uri });
    phone.write(Buffer.from(text.replace("\r\n", `\r\nAuthorization: ${credentials}\r\n`), "latin1"));
    return final();
  }

  async function bindings(name: string, username: string) {
    const response = await authenticated(name, username);
    expect(response.status).toBe(200);
    return response.headers.list("contact").map((contact) => parseNameAddress(contact)!);
  }

  it("registers Contacts as they were meant (3.1.1.8, 3.3.12 to 3.3.14)", async () => {
    const uri = "sip:+19725552222@gw1.example.net";
    const [beside] = await bindings("cparam01", "watson");
    expect([beside.uri, beside.parameters.has("unknownparam")]).toEqual([uri, true]);
    const inside = (await bindings("cparam02", "watson")).find((contact) => contact.uri === `${uri};unknownparam`);
    expect(inside?.parameters.has("unknownparam")).toBe(false);
    expect(await bindings("regescrt", "user")).toMatchObject([
      { uri: "sip:user@example.com?Route=%3Csip:sip.example.com%3E" },
    ]);
    expect(await bindings("dblreq", "j.user")).toMatchObject([{ uri: "sip:j.user@host.example.com" }]);
  });

  it("does not cut an address short at an escaped null (3.1.1.4)", async () => {
    const core = await Phone.udp(stack.sipPort, coreAddress, 5060);
    onTestFinished(() => core.close());
    const asserted = `\r\nP-Asserted-Identity: <sip:null-%00-null@${DOMAIN}>\r\n`;
    core.write(load("escnull").toString().replace("\r\n", asserted));
    const { headers } = await until("the response", () => core.inbox.shift());
    const contacts = headers.list("contact").map((contact) => parseNameAddress(contact)?.uri);
    expect(contacts).toEqual(["sip:%00@host5.example.com", "sip:%00%00@host5.example.com"]);
  });

  it.each(["esc01", "longreq", "baddate", "inv2543"])("takes %s as far as the group that it names", async (name) => {
    expect((await authenticated(name, "user")).status).toBe(404);
  });
});
