import { type Client, type ClientOptions, createClient, type QoeProfile, type Session } from "@talkburst/client";
import { until } from "@talkburst/runtime/testing";
import { TestStack } from "../../test/support/stack.ts";
import type { Workbench } from "../workbench.ts";
import { qoeOf } from "./mix.ts";

const AT_ONCE = 16;
const GREETING_MS = 15_000;

/** A provisioned user, and the chat group that it joins. */
export interface Subscriber {
  readonly profile: QoeProfile;
  readonly options: ClientOptions;
  readonly group: string;
}

export function startStack(bench: Workbench, settings: Readonly<Record<string, string>>): Promise<TestStack> {
  // Empty is the default, which tests raise.
  const starting = TestStack.start({ sipCongestionDelay: "", ...settings });
  // An interruption may come while it starts. One that fails to start has stopped itself.
  bench.defer(async () => (await starting.catch(() => undefined))?.stop());
  return starting;
}

/** Preparation must not be an overload itself. */
export async function fewAtOnce<T, R>(items: readonly T[], work: (item: T, index: number) => Promise<R>): Promise<R[]> {
  const results: R[] = [];
  const waiting = items.entries();
  const lane = async (): Promise<void> => {
    for (const [index, item] of waiting) results[index] = await work(item, index);
  };
  await Promise.all(Array.from({ length: AT_ONCE }, lane));
  return results;
}

/** A chat group whose members all subscribe to that profile, and ask for it. */
export async function provision(
  stack: TestStack,
  name: string,
  profile: QoeProfile,
  members: number,
): Promise<Subscriber[]> {
  const names = Array.from({ length: members }, (_, index) => `${name}-${index}`);
  for (const each of names) await stack.putUser(each, { qoe: profile });
  const group = await stack.putGroup(name, names, { type: "chat" });
  const server = { host: stack.sipHost, port: stack.sipPort };
  return names.map((each) => ({
    profile,
    // The library decodes G.711, and passes AMR on as it is.
    options: { uri: stack.uri(each), password: stack.passwordOf(each), server, qoe: qoeOf(profile), codecs: ["AMR"] },
    group,
  }));
}

/** Clients that stay in their sessions. */
export class Participants {
  readonly #clients: Client[] = [];

  join(subscribers: readonly Subscriber[]): Promise<Session[]> {
    return fewAtOnce(subscribers, (subscriber) => this.#join(subscriber));
  }

  async close(): Promise<void> {
    await fewAtOnce(this.#clients.splice(0), (client) => client.close());
  }

  /** The floor's greeting shows that the relay has seated the leg. */
  async #join({ profile, options, group }: Subscriber): Promise<Session> {
    const client = createClient(options);
    this.#clients.push(client);
    let isGreeted = false;
    client.on("session", (session) => session.on("idle", () => (isGreeted = true)));
    const session = await client.join(group);
    if (session.qoe !== profile) throw new Error(`${options.uri} was assigned ${session.qoe}, not ${profile}`);
    await until(`the floor to greet ${options.uri}`, () => isGreeted, GREETING_MS);
    return session;
  }
}
