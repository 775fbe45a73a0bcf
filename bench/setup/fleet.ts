import { fileURLToPath } from "node:url";
import type { Client, ClientOptions } from "@talkburst/client";
import { until } from "@talkburst/runtime/testing";
import type { TestStack } from "../../test/support/stack.ts";
import { fewAtOnce } from "../overload/subscribers.ts";
import type { Program, Workbench } from "../workbench.ts";
import { monotonicMs } from "./clock.ts";
import { type Mode, switchOn } from "./handset.ts";
import type { Question, Roll } from "./members.ts";

const MEMBERS = fileURLToPath(new URL("members.ts", import.meta.url));
const PATIENCE_MS = 60_000;

/** One call. Its times count from the press. */
export interface Call {
  readonly mode: Mode;
  readonly size: number;
  readonly grantedMs: number;
  readonly allJoinedMs: number;
}

async function ask(members: Program, message: Roll | Question): Promise<number> {
  members.writeLine(JSON.stringify(message));
  return Number(await members.readLine());
}

/** A caller and the members of its groups, all with pre-established sessions or all without. */
export class Fleet {
  readonly #stack: TestStack;
  readonly #mode: Mode;
  readonly #caller: Client;
  readonly #members: Program;

  private constructor(stack: TestStack, mode: Mode, caller: Client, members: Program) {
    this.#stack = stack;
    this.#mode = mode;
    this.#caller = caller;
    this.#members = members;
  }

  /** A smaller group is part of the larger ones. The caller is the last of each list, where it takes longest to find. */
  static async provision(bench: Workbench, stack: TestStack, mode: Mode, sizes: readonly number[]): Promise<Fleet> {
    const callerName = `${mode}-caller`;
    const names = Array.from({ length: Math.max(...sizes) - 1 }, (_, index) => `${mode}-member-${index}`);
    await fewAtOnce([callerName, ...names], (name) => stack.putUser(name));
    for (const size of sizes) await stack.putGroup(`${mode}-${size}`, [...names.slice(0, size - 1), callerName]);

    const server = { host: stack.sipHost, port: stack.sipPort };
    const optionsOf = (name: string): ClientOptions => ({
      uri: stack.uri(name),
      password: stack.passwordOf(name),
      server,
    });
    const members = bench.start(process.execPath, [MEMBERS]);
    await ask(members, { mode, members: names.map(optionsOf) });
    const caller = await switchOn(optionsOf(callerName), mode);
    bench.defer(() => caller.close());
    return new Fleet(stack, mode, caller, members);
  }

  /** Resolves when the session is over, and the services have forgotten it. */
  async call(size: number): Promise<Call> {
    const [stack, mode] = [this.#stack, this.#mode];
    const [group, signal] = [stack.uri(`${mode}-${size}`), AbortSignal.timeout(PATIENCE_MS)];
    const pressedAt = monotonicMs();
    const session = await this.#caller.call(group, { signal });
    await session.press();
    const grantedMs = monotonicMs() - pressedAt;
    if (session.floor !== "granted") throw new Error(`the call to ${group} was not granted the floor`);
    if (session.preEstablished !== (mode === "pre-established"))
      throw new Error(`the call to ${group} was not ${mode}`);

    const allJoinedMs = (await ask(this.#members, { joined: size - 1 })) - pressedAt;
    await session.hangUp();
    await ask(this.#members, "left");
    const groupsInMemory = (): Promise<number> =>
      stack.metric("session-control", "talkburst_log_aggregates", 'kind="controlling"');
    await until("the session to be closed", async () => (await groupsInMemory()) === 0, PATIENCE_MS);
    return { mode, size, grantedMs, allJoinedMs };
  }
}
