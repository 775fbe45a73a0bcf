import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { parseMessage } from "../message/parse.ts";
import { createAck, createCancel, createRequest, createResponse } from "../message/write.ts";
import { createVia } from "../syntax/via.ts";
import { ClientTransactions } from "./client-transactions.ts";
import { DeadlineQueue } from "./deadline-queue.ts";
import { clientKey } from "./matching.ts";
import { ServerTransactions } from "./server-transactions.ts";

const request = (method: string, branch = "z9hG4bK1", tag?: string, cseq = 1) =>
  createRequest({
    method,
    uri: "sip:b@h",
    via: createVia("udp", { host: "h" }, branch),
    from: { uri: "sip:a@h", tag: "a" },
    to: { uri: "sip:b@h", tag },
    callId: "call",
    cseq,
  });
const invite = request("INVITE");
const bye = request("BYE");
const response = (status: number, to = invite) => createResponse(to, status, { toTag: "b" });

function describeEffect(effect): string {
  if (effect.kind === "response") return `up:${effect.response.status}`;
  if (effect.kind !== "send") return effect.cause ?? effect.kind;
  const message = parseMessage(effect.bytes);
  return String(message.status ?? message.method);
}

/** Runs a table on virtual time until it is empty, and tells what it did when. */
function timeline(table, steps: Record<number, (now: number) => unknown>): string {
  const log: string[] = [];
  const times = Object.keys(steps).map(Number);
  let now = 0;
  while (times.length > 0 || table.size > 0) {
    const timer = table.deadline <= (times[0] ?? Infinity);
    now = timer ? table.deadline : times.shift();
    const effects = timer ? table.advance(now) : steps[now](now);
    if (Array.isArray(effects)) log.push(...effects.map((effect) => `${describeEffect(effect)}@${now}`));
  }
  return [...log, `end@${now}`].join(" ");
}

const at = (what: string, ...times: number[]) => times.map((time) => `${what}@${time}`).join(" ");
const doublingToT2 = [0, 500, 1500, 3500, 7500, 11_500, 15_500, 19_500, 23_500, 27_500, 31_500];

function client(sent, reliable: boolean, script: Record<number, number | string> = {}) {
  const table = new ClientTransactions();
  const step = (what) => (now) => {
    if (what === "cancel") return table.cancel(sent, now);
    if (what === "cancelled") return table.receive(response(200, createCancel(sent)), now);
    return what === "error" ? table.transportFailed(clientKey(sent), now) : table.receive(response(what, sent), now);
  };
  const steps = Object.fromEntries(Object.entries(script).map(([time, what]) => [time, step(what)]));
  return timeline(table, { 0: (now) => table.start(sent, undefined, reliable, now), ...steps });
}

function server(received, reliable: boolean, script: Record<number, number | string> = {}) {
  const table = new ServerTransactions();
  const step = (what) => (now) => {
    if (what === "again") return table.absorb(received, now);
    if (what === "ack") return table.acknowledge(createAck(received, response(486)), now);
    if (what === "ack-2xx") return table.acknowledge(request("ACK", "z9hG4bK2", "B"), now);
    return table.respond(response(what, received), now);
  };
  table.open(received, undefined, reliable, 0);
  return timeline(table, Object.fromEntries(Object.entries(script).map(([time, what]) => [time, step(what)])));
}

describe("an INVITE client transaction (RFC 3261 17.1.1)", () => {
  it("retransmits by Timer A, without a cap, until Timer B", () => {
    expect(client(invite, false)).toBe(
      `${at("INVITE", 0, 500, 1500, 3500, 7500, 15_500, 31_500)} timeout@32000 end@32000`,
    );
    expect(client(invite, true)).toBe("INVITE@0 timeout@32000 end@32000");
  });

  it("acknowledges each copy of a refusal until Timer D, and passes up the first", () => {
    expect(client(invite, false, { 10: 180, 40000: 486, 40500: 486 })).toBe(
      "INVITE@0 up:180@10 ACK@40000 up:486@40000 ACK@40500 end@72000",
    );
    expect(client(invite, true, { 10: 486 })).toBe("INVITE@0 ACK@10 up:486@10 end@10");
  });

  it("passes up every 2xx until Timer M, and nothing else (RFC 6026 7.2)", () => {
    expect(client(invite, true, { 10: 200, 20: 180, 30: 486, 40: 200, 50: "cancel" })).toBe(
      "INVITE@0 up:200@10 up:200@40 end@32010",
    );
  });

  it("holds a CANCEL until a provisional response, sends it once, and waits 64*T1 (9.1)", () => {
    expect(client(invite, true, { 5: "cancel", 10: 100, 20: "cancel", 25: 180, 30: "cancelled" })).toBe(
      "INVITE@0 CANCEL@10 up:100@10 up:180@25 timeout@32010 end@32010",
    );
  });

  it("lets a 2xx win the race with its CANCEL (9.1)", () => {
    expect(client(invite, true, { 10: 180, 20: "cancel", 30: 200, 40: "cancelled" })).toBe(
      "INVITE@0 up:180@10 CANCEL@20 up:200@30 end@32030",
    );
  });

  it("cancels an INVITE that rings beyond Timer C (16.8)", () => {
    expect(client(invite, true, { 10: 180 })).toBe("INVITE@0 up:180@10 CANCEL@200010 timeout@232010 end@232010");
  });

  it("ends on a transport error (17.1.4)", () => {
    expect(client(invite, false, { 10: "error" })).toBe("INVITE@0 transport@10 end@10");
  });
});

describe("a non-INVITE client transaction (RFC 3261 17.1.2)", () => {
  it("retransmits by Timer E, up to T2, until Timer F", () => {
    expect(client(bye, false)).toBe(`${at("BYE", ...doublingToT2)} timeout@32000 end@32000`);
    expect(client(bye, true, { 10: 100 })).toBe("BYE@0 up:100@10 timeout@32000 end@32000");
  });

  it("slows to T2 after a provisional response, and absorbs copies until Timer K", () => {
    expect(client(bye, false, { 10: 100, 5000: 200, 5010: 200 })).toBe(
      "BYE@0 up:100@10 BYE@500 BYE@4500 up:200@5000 end@10000",
    );
    expect(client(bye, true, { 10: 200 })).toBe("BYE@0 up:200@10 end@10");
  });
});

describe("an INVITE server transaction (RFC 3261 17.2.1)", () => {
  it("sends 100 after 200 ms, repeats the latest provisional response, and gives up at Timer C", () => {
    expect(server(invite, false, { 300: 180, 400: "again" })).toBe(
      "100@200 180@300 180@400 unanswered@200300 end@200300",
    );
  });

  it("retransmits a refusal by Timer G until Timer H", () => {
    expect(server(invite, false, { 0: 486 })).toBe(`${at("486", ...doublingToT2)} unacknowledged@32000 end@32000`);
    expect(server(invite, true, { 0: 486 })).toBe("486@0 unacknowledged@32000 end@32000");
  });

  it("keeps its first final response, and absorbs everything from the ACK until Timer I", () => {
    expect(server(invite, false, { 0: 486, 10: 200, 15: "ack-2xx", 20: "again", 600: "ack", 700: "again" })).toBe(
      "486@0 486@20 486@500 end@5600",
    );
    expect(server(invite, true, { 0: 486, 10: "ack" })).toBe("486@0 end@10");
  });

  it("retransmits a 2xx over any transport until its ACK (13.3.1.4), and lives until Timer L (RFC 6026 7.1)", () => {
    expect(server(invite, true, { 0: 200 })).toBe(`${at("200", ...doublingToT2)} unacknowledged@32000 end@32000`);
    expect(server(invite, false, { 0: 200, 10: "again", 600: "ack-2xx", 700: "again" })).toBe(
      "200@0 200@500 end@32000",
    );
  });
});

describe("a non-INVITE server transaction (RFC 3261 17.2.2)", () => {
  it("repeats its latest response on request, until Timer J", () => {
    expect(server(bye, false, { 1: "again", 2: 100, 3: "again", 4: 200, 5: 500, 6: "again" })).toBe(
      "100@2 100@3 200@4 200@6 end@32004",
    );
    expect(server(bye, true, { 4: 200 })).toBe("200@4 end@4");
  });

  it("ends without a 408 when it is given no answer (RFC 4320 4.2)", () => {
    expect(server(bye, false)).toBe("unanswered@32000 end@32000");
  });
});

it("a CANCEL finds its INVITE, and a reused branch does not (RFC 3261 17.2.3)", () => {
  const table = new ServerTransactions();
  table.open(invite, "first", false, 0);
  expect(table.find(createCancel(invite), "INVITE")).toEqual({ context: "first", answered: false, refused: false });
  expect(table.find(createCancel(invite))).toBeUndefined();
  expect(table.find(request("INVITE", "z9hG4bK1", undefined, 2))).toBeUndefined();
});

it("over a network that loses, repeats and reorders, each side has one outcome and nothing is left", async () => {
  const fates = fc.array(fc.array(fc.nat(3000), { maxLength: 2 }), { minLength: 1, maxLength: 30 });
  const property = fc.property(
    fc.constantFrom(invite, bye),
    fc.constantFrom(200, 486),
    fates,
    (sent, status, delays) => {
      const [clients, servers] = [new ClientTransactions(), new ServerTransactions()];
      const flying = [];
      const outcomes = [];
      let [now, packets, served] = [0, 0, 0];
      const perform = (effects = []) => {
        for (const effect of effects) {
          if (effect.kind === "send") {
            for (const delay of delays[packets++ % delays.length])
              flying.push({ due: now + delay, bytes: effect.bytes });
          } else if (effect.kind === "response" || effect.kind === "failed") outcomes.push(describeEffect(effect));
        }
      };
      const arrive = (message) => {
        if (message.kind === "response") return clients.receive(message, now);
        if (message.method === "ACK") return void servers.acknowledge(message, now);
        const absorbed = servers.absorb(message, now);
        if (absorbed) return absorbed;
        served++;
        servers.open(message, undefined, false, now);
        return servers.respond(response(status, message), now);
      };

      perform(clients.start(sent, undefined, false, now));
      while (clients.size + servers.size + flying.length > 0) {
        flying.sort((one, other) => one.due - other.due);
        now = Math.min(clients.deadline, servers.deadline, flying[0]?.due ?? Infinity);
        expect(now).toBeLessThan(120_000);
        perform([...clients.advance(now), ...servers.advance(now)]);
        if (flying[0]?.due <= now) perform(arrive(parseMessage(flying.shift().bytes)));
      }
      expect(served).toBeLessThanOrEqual(1);
      expect([[`up:${status}`], ["timeout"]]).toContainEqual(
        sent === invite && status === 200 ? [...new Set(outcomes)] : outcomes,
      );
    },
  );
  await fc.assert(property, { seed: 6026, numRuns: 300 });
});

it("the queue of deadlines always gives the earliest", async () => {
  const property = fc.property(fc.array(fc.tuple(fc.nat(15), fc.option(fc.nat(50))), { size: "medium" }), (changes) => {
    const queue = new DeadlineQueue();
    const items = Array.from({ length: 16 }, () => ({ deadline: 0, slot: -1 }));
    const model = new Map();
    for (const [index, deadline] of changes) {
      if (deadline === null) queue.delete(items[index]);
      else queue.set(items[index], deadline);
      model.set(index, deadline ?? Infinity);
      expect(queue.first?.deadline ?? Infinity).toBe(Math.min(...model.values()));
    }
  });
  await fc.assert(property, { seed: 17, numRuns: 200 });
});
