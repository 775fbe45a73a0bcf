import { execFile } from "node:child_process";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { connect, createServer } from "node:net";
import { promisify } from "node:util";
import { createClient, RefusalError } from "@talkburst/client";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { TestStack } from "../support/stack.ts";

const root = new URL("../../", import.meta.url);
const page = await readFile(new URL("docs/client.md", root), "utf8");
const examples = [...page.matchAll(/```js\n(.*?)```/gs)].map(([, example]) => example);

let stack: TestStack;
let fleets = 0;

beforeAll(async () => {
  stack = await TestStack.start();
});
afterAll(() => stack?.stop());

function clientOf(name, { server, ...options } = {}) {
  const client = createClient({
    uri: stack.uri(name),
    password: stack.passwordOf(name),
    server: { host: stack.sipHost, port: stack.sipPort, ...server },
    ...options,
  });
  onTestFinished(() => client.close());
  return client;
}

/** A group of its own, with a registered client for each set of options. */
async function fleet(type, ...members) {
  const id = ++fleets;
  const names = members.map((_, index) => `user-${id}-${index}`);
  await Promise.all(names.map((name) => stack.putUser(name, { displayName: name })));
  const group = await stack.putGroup(`group-${id}`, names, { type, displayName: `Group ${id}` });
  const clients = names.map((name, index) => clientOf(name, members[index]));
  await Promise.all(clients.map((client) => client.register()));
  return { group, clients, names };
}

async function seesTalker(session) {
  return session.talker ?? (await session.next("taken"));
}

/** A TCP path to the edge that a test can cut. */
async function fragilePath() {
  const sockets = [];
  const listener = createServer((near) => {
    const far = connect(stack.sipPort, stack.sipHost);
    for (const socket of [near, far]) sockets.push(socket.on("error", () => socket.destroy()));
    near.pipe(far).pipe(near);
  }).listen(0, stack.sipHost);
  await once(listener, "listening");
  const cut = () => {
    for (const socket of sockets.splice(0)) socket.destroy();
  };
  onTestFinished(() => {
    listener.close();
    cut();
  });
  return { server: { port: listener.address().port, transport: "tcp" }, cut };
}

describe("the client against the running stack", () => {
  it.each(examples.map((example, index) => [index + 1, example]))(
    "runs example %i of docs/client.md, and lets its process end",
    async (number, example) => {
      const ann = stack.uri("ann");
      const outputs = [
        `${ann} has the floor\nBo heard 500 ms\n`,
        `${ann} is calling\nBo is in a 1-1 session without ringing\n`,
        "The floor is granted; pre-established: true, true\nFree for the next call: true\n",
        `${ann}: Call me back\nJoin us: Crew\n`,
      ];
      const access = { rules: [{ when: [{ identity: [ann] }], allow: ["allow-manual-answer-override"] }] };
      await Promise.all([stack.putUser("ann"), stack.putUser("bo", { access })]);
      await stack.putGroup("crew", ["ann", "bo"]);
      const env = {
        DOMAIN: stack.domain,
        SIP_PORT: String(stack.sipPort),
        ANN_PASSWORD: stack.passwordOf("ann"),
        BO_PASSWORD: stack.passwordOf("bo"),
      };
      const options = { cwd: root, env, timeout: 25_000 };
      const { stdout } = await promisify(execFile)(
        process.execPath,
        ["--input-type=module", "--eval", example],
        options,
      );
      expect(stdout).toBe(outputs[number - 1]);
    },
  );

  it("reports a wrong password and a refused call as typed errors", async () => {
    const { group, clients, names } = await fleet("chat", {});
    await expect(clientOf(names[0], { password: "wrong" }).register()).rejects.toBeInstanceOf(RefusalError);
    await expect(clients[0].call(group)).rejects.toMatchObject({ status: 404, warning: { code: 100 } });
  });

  it("rings, is accepted, and carries encoded frames between MBCP over UDP and TBCP over TCP", async () => {
    const manual = { answerMode: "manual", floorProtocol: "TBCP", server: { transport: "tcp" } };
    const { group, clients, names } = await fleet(
      "prearranged",
      { codecs: ["AMR-WB"] },
      { ...manual, codecs: ["PCMU", "AMR-WB"] },
    );
    const [caller, invitee] = clients;
    let calling: ReturnType<typeof caller.call>;
    const ringing = new Promise((onRinging) => {
      calling = caller.call(group, { onRinging });
    });
    const [invitation] = await Promise.all([invitee.next("invitation"), ringing]);
    expect(invitation).toMatchObject({ group: { uri: group }, caller: { uri: caller.uri, displayName: names[0] } });
    const [talking, listening] = await Promise.all([calling, invitation.accept()]);
    expect(talking).toMatchObject({ type: "prearranged", confirmed: true, group: listening.group });
    expect(talking.identity).toBe(listening.identity.replace(";transport=tcp", ""));

    const heard = [];
    listening.on("audio", ({ payload }) => heard.push({ payload }));
    await seesTalker(listening);
    expect((await talking.press()).outcome).toBe("granted");
    const clip = [1, 2, 3, 4, 5].map((byte) => ({ payload: new Uint8Array(33).fill(byte) }));
    await talking.play(clip);
    await expect.poll(() => heard).toEqual(clip);

    const [, ending] = await Promise.all([talking.hangUp(), listening.next("ended")]);
    expect(ending.reason).toBe("remote");
  });

  it("withdraws the invitation of a call that is aborted", async () => {
    const { group, clients } = await fleet("prearranged", {}, { answerMode: "manual" });
    const abort = new AbortController();
    const calling = clients[0].call(group, { signal: abort.signal });
    const invitation = await clients[1].next("invitation");
    abort.abort();
    await expect(calling).rejects.toMatchObject({ name: "AbortError" });
    expect(await invitation.next("withdrawn")).toEqual({ reason: "cancelled" });
  });

  it("gets the floor by a press straight after joining, with no repeated request", async () => {
    const noRetry = { timers: { floorRetryMs: 60_000 } };
    const { group, clients } = await fleet("chat", noRetry, noRetry);
    const first = await clients[0].join(group);
    expect(await first.press()).toMatchObject({ outcome: "denied", reason: "only-participant" });
    const second = await clients[1].join(group);
    expect((await second.press()).outcome).toBe("granted");
  });

  it("is heard and hears although its SDP names an address that is not its own, as behind a NAT", async () => {
    const { group, clients } = await fleet(
      "prearranged",
      { advertisedAddress: "127.0.0.2" },
      { advertisedAddress: "127.0.0.3" },
    );
    const [talking, listening] = await Promise.all([clients[0].call(group), clients[1].next("session")]);
    await Promise.all([talking.press(), seesTalker(listening)]);
    void talking.play(new Int16Array(8000 * 10).fill(1000));
    expect((await listening.next("audio")).pcm[0]).toBeCloseTo(1000, -2);
  });

  it("keeps its session through a broken TCP connection, and is reached over the new one", async () => {
    const path = await fragilePath();
    const { group, clients } = await fleet("prearranged", {}, { server: path.server });
    const [caller, invitee] = clients;
    const [talking, listening] = await Promise.all([caller.call(group), invitee.next("session")]);
    await Promise.all([talking.press(), seesTalker(listening)]);
    void talking.play(new Int16Array(8000 * 20));

    path.cut();
    await invitee.next("registrationLost");
    await Promise.all([listening.next("audio"), invitee.next("registered")]);
    const [, ending] = await Promise.all([talking.hangUp(), listening.next("ended")]);
    expect(ending.reason).toBe("remote");
    const [, again] = await Promise.all([caller.call(group), invitee.next("session")]);
    expect(invitee.sessions).toEqual([again]);
  });

  it("cannot be invited after it has closed", async () => {
    const { group, clients } = await fleet("prearranged", {}, {});
    await clients[1].close();
    await expect(clients[0].call(group)).rejects.toMatchObject({ status: 480 });
  });
});
