// A process of its own, so that a thousand clients that answer do not hold up the caller's clock. It takes one line of
// JSON at a time, and answers each with one: first its roll, then a question.
import { createInterface } from "node:readline";
import type { Client, ClientOptions } from "@talkburst/client";
import { until } from "@talkburst/runtime/testing";
import { fewAtOnce } from "../overload/subscribers.ts";
import { monotonicMs } from "./clock.ts";
import { type Mode, switchOn } from "./handset.ts";

export interface Roll {
  readonly mode: Mode;
  readonly members: readonly ClientOptions[];
}

/** When had this many joined? Or, when have all left again? */
export type Question = { readonly joined: number } | "left";

const PATIENCE_MS = 120_000;

/** Since the last call ended. */
const joinedAt = new Map<Client, number>();
let clients: Client[] = [];

/** A member has joined when the floor first speaks to it: from then on it hears the talker. */
async function enrol({ mode, members }: Roll): Promise<number> {
  clients = await fewAtOnce(members, (options) => switchOn(options, mode));
  for (const client of clients) {
    client.on("session", (session) => {
      if (session.preEstablished !== (mode === "pre-established"))
        throw new Error(`${client.uri} was not invited ${mode}`);
      for (const greeting of ["taken", "idle"] as const)
        session.on(greeting, () => joinedAt.set(client, joinedAt.get(client) ?? monotonicMs()));
    });
  }
  return monotonicMs();
}

async function answer(question: Question): Promise<number> {
  if (question !== "left") {
    await until(`${question.joined} members to join`, () => joinedAt.size >= question.joined, PATIENCE_MS);
    return Math.max(...joinedAt.values());
  }
  await until("the members to leave", () => clients.every(({ sessions }) => sessions.length === 0), PATIENCE_MS);
  joinedAt.clear();
  return monotonicMs();
}

for await (const line of createInterface(process.stdin)) {
  console.log(await (clients.length === 0 ? enrol(JSON.parse(line)) : answer(JSON.parse(line))));
}
// The benchmark has gone, and the clients' sockets would keep this process alive.
process.exit();
