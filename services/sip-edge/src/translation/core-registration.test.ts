import { afterAll, afterEach, beforeAll, expect, it } from "vitest";
import { amended, bytesOf, DOMAIN, type Phone } from "../testing/phone.ts";
import { ann, CORE, invitation, Rig, type TestEdge } from "../testing/rig.ts";

let rig: Rig;
let edge: TestEdge;

beforeAll(async () => {
  rig = await Rig.start();
  edge = await rig.edge({ coreIdentities: "sip:scscf@ims.test" });
});
afterEach(() => rig.reset());
afterAll(() => rig.close());

const thirdParty = (core: Phone) =>
  core.draft("REGISTER", { From: "<sip:scscf.ims.test>;tag=c", Contact: `<sip:${core.sentBy}>`, Expires: "600000" });

it("takes a core's REGISTER without an asserted identity, and reads the client's within it (TS 24.229 5.4.1.7)", async () => {
  const core = await rig.phone("udp", edge, CORE);
  const own = bytesOf(
    core.draft("REGISTER", { Contact: '<sip:a@h.invalid>;+g.poc.talkburst;audio;+sip.instance="<urn:x:1>"' }),
  );
  const part = (type: string, content: unknown) => `--b\r\nContent-Type: ${type}\r\n\r\n${content}\r\n`;
  const body = `${part("application/3gpp-ims+xml", "<ims-3gpp/>")}${part("message/sip", own)}--b--\r\n`;
  core.send({ ...amended(thirdParty(core), { "Content-Type": "multipart/mixed;boundary=b" }), body });
  const signal = await rig.signal("coreRegister");
  expect(signal).toMatchObject({
    user: ann,
    server: `sip:${DOMAIN}`,
    route: [`<sip:${core.sentBy};lr>`],
    contact: { expiresSeconds: 600_000 },
  });
  expect(signal.enclosed.map(({ contact }) => contact.parameters)).toEqual([
    { "+g.poc.talkburst": "", "+sip.instance": "<urn:x:1>" },
  ]);
});

it("challenges one from a stranger, and one that a core only passes on", async () => {
  const [core, stranger] = [await rig.phone("udp", edge, CORE), await rig.phone("udp", edge)];
  expect((await stranger.ask(thirdParty(stranger))).status).toBe(401);
  for (const below of [
    core.via("192.0.2.1"),
    core.via(CORE, ";received=192.0.2.1"),
    core.via("192.0.2.1", `;received=${CORE}`),
    core.via(),
    core.via(CORE, `;received=192.0.2.1;received=${CORE}`),
    core.via(CORE, `;received=192.0.2.1 ; Received = ${CORE}`),
  ])
    expect((await core.ask(amended(thirdParty(core), { Via: `${core.via()}, ${below}` }))).status).toBe(401);
  core.send(amended(thirdParty(core), { Via: `${core.via()}, ${core.via(CORE)}` }));
  await rig.signal("coreRegister");
});

const mallory = `<sip:mallory@${DOMAIN}>`;
const removal = (core: Phone, sender: string, asserted?: string) =>
  amended(thirdParty(core), { From: `${sender};tag=c`, "P-Asserted-Identity": asserted, Contact: "*", Expires: "0" });

it.each([
  [mallory, mallory, 403],
  [mallory, undefined, 401],
  [mallory, "<sip:scscf.ims.test>", 401],
  ["<tel:+1555>", undefined, 401],
  ["<tel:555;phone-context=ims.test>", undefined, 401],
  ["<sip:scscf.ims.test>", mallory, 403],
  ["<sip:scscf.ims.test>", `<sip:scscf.ims.test>, ${mallory}`, 403],
  ["<sip:scscf@ims.test>", "<tel:+1555>", 403],
  ["<sip:scscf.ims.test>", "<", 401],
])("lets no user de-register another through a B2BUA: From %s, asserted %s", async (sender, asserted, status) => {
  const core = await rig.phone("udp", edge, CORE);
  expect((await core.ask(removal(core, sender, asserted))).status).toBe(status);
  expect(rig.signals).toEqual([]);
});

it.each([
  ["<sip:scscf.ims.test>", "<sip:scscf.ims.test:5060>"],
  ["<sip:scscf@IMS.test:5060;lr>", undefined],
  ["<sip:scscf.ims.test>", "<sip:scscf@ims.test>"],
])(
  "knows the core by a URI without a user part, or a configured one: From %s, asserted %s",
  async (sender, asserted) => {
    const core = await rig.phone("udp", edge, CORE);
    core.send(removal(core, sender, asserted));
    expect(await rig.signal("coreRegister")).toMatchObject({ user: ann, contact: { expiresSeconds: 0 } });
  },
);

it("subscribes, and passes on only the core's notifications (RFC 3680)", async () => {
  const [core, stranger] = [await rig.phone("udp", edge, CORE), await rig.phone("udp", edge)];
  core.send(thirdParty(core));
  const { reply, route } = await rig.signal("coreRegister");
  const terms = { event: "reg", expiresSeconds: 900, limited: false };
  await rig.request(
    invitation(reply.flow, {
      method: "SUBSCRIBE",
      target: ann,
      route,
      throughCore: true,
      subscribe: terms,
      statement: {},
    }),
  );
  const subscribe = await core.request("SUBSCRIBE");
  expect(["event", "expires", "accept", "contact"].map((name) => subscribe.headers.get(name))).toEqual([
    "reg",
    "900",
    "application/reginfo+xml",
    `<sip:127.0.0.1:${edge.port}>`,
  ]);
  core.answer(subscribe, 200, { headers: [["Expires", 300]] });
  expect((await rig.signal("response")).expiresSeconds).toBe(300);

  const contact = (event: string) =>
    `<contact id="${event}" state="active" event="${event}"><uri>sip:a@h.invalid</uri><unknown-param name="+SIP.instance">"&lt;urn:x:1&gt;"</unknown-param></contact>`;
  const [staying, leaving] = [
    ["created", "registered", "refreshed", "shortened"],
    ["expired", "deactivated", "probation", "unregistered", "rejected"],
  ];
  const document = `<reginfo xmlns="urn:ietf:params:xml:ns:reginfo" version="3" state="partial">
    <registration aor="${ann}" id="a" state="active">${[...staying, ...leaving].map(contact).join("")}</registration>
    <registration aor="tel:+1-555" id="b" state="terminated"/></reginfo>`;
  const headers = {
    To: subscribe.headers.get("from"),
    "Call-ID": subscribe.callId,
    Event: "reg",
    "Subscription-State": "active;expires=299",
    "Content-Type": "application/reginfo+xml",
  };
  expect((await stranger.ask(stranger.draft("NOTIFY", headers, document))).status).toBe(403);
  expect((await core.ask(core.draft("NOTIFY", headers, document.replace("partial", "some")))).status).toBe(400);
  core.send(core.draft("NOTIFY", headers, document));
  expect((await rig.signal("request")).content.notice).toMatchObject({
    terminated: false,
    expiresSeconds: 299,
    info: {
      version: 3,
      full: false,
      unregistered: ["tel:+1555"],
      registered: staying.map((id) => ({
        id,
        address: ann,
        contact: { parameters: { "+sip.instance": "<urn:x:1>" } },
      })),
      removed: leaving.map((id) => ({ id })),
    },
  });
});
