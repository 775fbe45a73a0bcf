import type { CoreContact, Flow, Register, ReplyPath } from "@talkburst/contracts/signalling";
import { flowFrom, type Handset } from "../../switchboard.fixture.ts";
import { tagged } from "../../tagged.ts";

export const POC = { "+g.poc.talkburst": "" };
export const CORE: Flow = { ...flowFrom("203.0.113.1"), trusted: true };

let serial = 0;

export function replyOver(flow: Flow): ReplyPath {
  return { transaction: `x${++serial}`, flow, head: new Uint8Array() };
}

export function instance(name: string): string {
  return `<urn:uuid:${name}>`;
}

interface ClientOptions extends Partial<Register> {
  readonly regId?: number | string;
  readonly port?: number;
  readonly tags?: Record<string, string>;
  readonly expiresSeconds?: number;
}

/** Registers one of a user's clients. All have the same Contact URI, as they may behind NATs. */
export function registerClient(handset: Handset, name: string, options: ClientOptions = {}): Handset {
  const { regId = 1, port = 5060, tags = POC, expiresSeconds, ...more } = options;
  const parameters = { ...tags, "+sip.instance": instance(name), "reg-id": String(regId) };
  const contacts = [{ uri: "sip:handset@10.0.0.1", parameters, expiresSeconds }];
  const reply = replyOver(flowFrom("192.0.2.1", port));
  const request = { reply, callId: name, cseq: serial, contacts, removeAll: false, path: [], outbound: true };
  return handset.signal(tagged("register", { ...request, ...more }));
}

/** A third-party REGISTER that names no client. */
export function registerAtCore(handset: Handset): Handset {
  const contact = { uri: "sip:scscf.ims.test", parameters: {}, expiresSeconds: 7200 };
  const request = { reply: replyOver(CORE), callId: "3pr", cseq: serial, route: [], server: "sip:poc.ims.test" };
  return handset.signal(tagged("coreRegister", { ...request, contact, enclosed: [] }));
}

/** The core's full state, as pairs of an address and a client. Without `described` it tells no parameters. */
export function notifyClients(handset: Handset, pairs: readonly [string, string][], described = true): Handset {
  const registered = pairs.map(([address, name]): CoreContact => {
    const parameters = described ? { ...POC, "+sip.instance": instance(name) } : {};
    return { address, id: name, contact: { uri: `sip:${name}@10.0.0.1`, parameters }, described };
  });
  const info = { version: ++serial, full: true, unregistered: [], registered, removed: [] };
  const notice = { terminated: false, reason: "", info };
  const content = { contacts: [], recordRoute: [], supported: [], allow: [], anonymous: false, notice };
  const id = handset.aggregate.state.regSubscription?.id ?? "";
  const dialog = { dialogId: id, callId: id, fromTag: "theirs", cseq: serial, authenticated: true };
  return handset.signal(tagged("request", { ...dialog, reply: replyOver(CORE), method: "NOTIFY", content }));
}
