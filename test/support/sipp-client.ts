import { randomUUID } from "node:crypto";
import { freePort } from "@talkburst/runtime";
import { BarePlane } from "./bare-plane.ts";
import { headerOf, received, type SippRun, sipp } from "./sipp.ts";
import type { TestStack } from "./stack.ts";

type Keys = Readonly<Record<string, string>>;

/** A dialog that outlasts the run of SIPp which set it up. */
export interface SippDialog {
  /** The 200 for its INVITE. */
  readonly answer: string;
  readonly plane: BarePlane;
  /** Runs a scenario in the dialog, and resolves to its trace. */
  run(scenario: string, keys?: Keys, meanwhile?: SippRun["meanwhile"]): Promise<string>;
}

/** A PoC Client over UDP. Each step is one run of SIPp on the same port, with a scenario of test/interop/sipp/client. */
export class SippClient {
  readonly name: string;
  readonly uri: string;
  readonly #stack: TestStack;
  readonly #port: number;
  readonly #instance = `urn:uuid:${randomUUID()}`;
  readonly #planes: BarePlane[] = [];

  private constructor(stack: TestStack, name: string, port: number) {
    this.name = name;
    this.uri = stack.uri(name);
    this.#stack = stack;
    this.#port = port;
  }

  /** Provisions its user with these fields. */
  static async create(stack: TestStack, name: string, fields: object = {}): Promise<SippClient> {
    await stack.putUser(name, fields);
    return new SippClient(stack, name, await freePort());
  }

  /** Runs a scenario that sends a request outside a dialog, and resolves to the final response. */
  async request(scenario: string, keys: Keys = {}): Promise<string> {
    return received(await this.#run(scenario, keys), "SIP/2.0").at(-1) ?? "";
  }

  /** Resolves to the MESSAGE that `send` causes. The server repeats it until SIPp listens. */
  async paged(send: () => Promise<unknown>): Promise<string> {
    return received(await this.#run("paged", {}, { meanwhile: send }), "MESSAGE")[0] ?? "";
  }

  /** `floorOptions` end the offer's `a=fmtp:TBCP`. */
  async setUp(target: string, floorOptions = ""): Promise<SippDialog> {
    const plane = await BarePlane.open();
    this.#planes.push(plane);
    const callId = randomUUID();
    const media = { speech_port: `${plane.speechPort}`, floor_port: `${plane.floorPort}`, floor_options: floorOptions };
    const [answer = ""] = received(await this.#run("set-up", { ...media, target }, { callId }), "SIP/2.0 200");
    const remote = { target: contactOf(answer), peer: headerOf(answer, "To") ?? "" };
    let sequence = 2;
    const run: SippDialog["run"] = (scenario, keys, meanwhile) =>
      this.#run(scenario, { ...media, ...remote, sequence: `${++sequence}`, ...keys }, { callId, meanwhile });
    return { answer, plane, run };
  }

  close(): void {
    for (const plane of this.#planes.splice(0)) plane.close();
  }

  #run(scenario: string, keys: Keys, more: Partial<SippRun> = {}): Promise<string> {
    const own = { user: this.name, port: this.#port, keys: { instance: this.#instance, ...keys } };
    return sipp(this.#stack, { scenario: `client/${scenario}`, transport: "udp", ...own, ...more });
  }
}

export function contactOf(message: string): string {
  return /<(.*?)>/.exec(headerOf(message, "Contact") ?? "")?.[1] ?? "";
}
