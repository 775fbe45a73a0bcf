import { until } from "@talkburst/runtime/testing";
import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import { Handsets } from "../support/handsets.ts";
import { sipp } from "../support/sipp.ts";
import { TestStack } from "../support/stack.ts";

let stack: TestStack;
let handsets: Handsets;
const feature = "+g.poc.talkburst";

beforeAll(async () => {
  stack = await TestStack.start({ trustedPeers: "127.0.0.2" });
  handsets = new Handsets(stack);
});
afterEach(() => handsets.close());
afterAll(() => stack?.stop());

describe.each(["udp", "tcp"])("SIPp over %s", (transport) => {
  let count = 0;
  /** A user for SIPp, and a group that it shares with one of our clients. */
  async function fleet(options = {}, fields = {}) {
    const user = `sipp-${transport}-${++count}`;
    await stack.putUser(user);
    const peer = await handsets.add("peer", options);
    return { user, peer, group: await stack.putGroup(`${user}-group`, [user, peer.name], fields) };
  }

  it("registers, calls a pre-arranged group, refreshes and leaves", async () => {
    const { user, peer, group } = await fleet();
    await sipp(stack, { scenario: "call", transport, user, keys: { target: `${group};session=prearranged`, feature } });
    expect(peer.session.caller.uri).toBe(stack.uri(user));
    await until("the peer's session to end", () => peer.session.ending);
  });

  it("joins a chat group", async () => {
    const { user, group } = await fleet({}, { type: "chat" });
    expect(await sipp(stack, { scenario: "call", transport, user, keys: { target: group, feature } })).toContain(
      "session=chat",
    );
  });

  it("is called, rings, answers and is hung up on", async () => {
    const { user, peer, group } = await fleet();
    const registrations = () => stack.metric("session-control", "talkburst_session_registrations");
    const before = await registrations();
    const run = sipp(stack, { scenario: "stand-by", incoming: "answer", transport, user });
    await until("SIPp to register", async () => (await registrations()) > before);
    const session = await peer.client.call(group);
    expect(await session.press()).toMatchObject({ outcome: "granted" });
    await session.hangUp();
    const order = (await run).match(/^(SIP\/2.0 \d+|[A-Z]+(?= sip:))/gm);
    expect(order.slice(4)).toEqual(["INVITE", "SIP/2.0 180", "SIP/2.0 200", "ACK", "BYE", "SIP/2.0 200"]);
  });

  it("cancels a call that rings", async () => {
    const { user, peer, group } = await fleet({ answerMode: "manual" });
    const withdrawn = peer.client.next("invitation").then((invitation) => invitation.next("withdrawn"));
    await sipp(stack, { scenario: "cancel", transport, user, keys: { target: group, feature } });
    expect(await withdrawn).toEqual({ reason: "cancelled" });
  });

  it.each([
    [";session=chat", feature, (group) => `"101 Correct Session Type of ${group} is \\"session=prearranged\\""`],
    ["", "audio", () => '"120 Routing error in network"'],
    [";uriusage=user", feature, (group) => `"130 Conflicting URI: ${group};uriusage=user"`],
  ])("is refused with a warning: %s %s", async (parameter, tag, text) => {
    const { user, group } = await fleet();
    const messages = await sipp(stack, {
      scenario: "refused",
      transport,
      user,
      keys: { target: group + parameter, feature: tag },
    });
    expect(/^Warning: 399 \S+ (.*?)\r?$/m.exec(messages)[1]).toBe(text(group));
  });

  it("is believed as a SIP core at a trusted address, and challenged at any other", async () => {
    const { user, peer, group } = await fleet();
    const run = { scenario: "asserted", transport, user, keys: { target: group, feature } };
    await sipp(stack, { ...run, from: "127.0.0.2" });
    expect(peer.session.caller.uri).toBe(stack.uri(user));
    await expect(sipp(stack, run)).rejects.toThrow("SIP/2.0 401");
  });
});
