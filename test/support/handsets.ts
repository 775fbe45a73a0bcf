import { type AudioFrame, type Client, type ClientOptions, createClient, type Session } from "@talkburst/client";
import { until } from "@talkburst/runtime/testing";
import type { TestStack } from "./stack.ts";

export interface HandsetOptions extends Partial<Omit<ClientOptions, "server">> {
  readonly transport?: "udp" | "tcp";
  /** Fields of the user in the admin API. */
  readonly user?: object;
}

/** A registered client that remembers all it has heard. */
export class Handset {
  readonly name: string;
  readonly client: Client;
  readonly audio: AudioFrame[] = [];
  /** Floor events, as "granted", "taken sip:...", "denied listen-only" and so on. */
  readonly floor: string[] = [];
  #session: Session | undefined;

  constructor(name: string, client: Client) {
    this.name = name;
    this.client = client;
    client.on("session", (session) => {
      this.#session = session;
      session.on("audio", (frame) => this.audio.push(frame));
      session.on("granted", () => this.floor.push("granted"));
      session.on("idle", () => this.floor.push("idle"));
      session.on("queued", ({ position }) => this.floor.push(`queued ${position}`));
      session.on("taken", ({ uri }) => this.floor.push(`taken ${uri}`));
      session.on("denied", ({ reason }) => this.floor.push(`denied ${reason}`));
      session.on("revoked", ({ reason }) => this.floor.push(`revoked ${reason}`));
    });
  }

  /** Its latest session. */
  get session(): Session {
    if (!this.#session) throw new Error(`${this.name} has no session`);
    return this.#session;
  }

  /** Waits until the floor has told it something, or that very thing. */
  async told(event?: string): Promise<void> {
    await until(`${this.name} to be told ${event ?? "of the floor"}`, () =>
      this.floor.some((each) => each === (event ?? each)),
    );
  }
}

/** Each handset's side of a session, once it is in it. An identity's parameters differ with the transport. */
export function sidesOf(session: Session, ...members: readonly Handset[]): Promise<Session[]> {
  const bare = ({ identity }: Session): string => identity.replace(/;.*/, "");
  return Promise.all(
    members.map(({ name, client }) =>
      until(`${name} to be in the session`, () => client.sessions.find((each) => bare(each) === bare(session))),
    ),
  );
}

/** The handsets of one test. Names are made unique, so that tests can share a stack. */
export class Handsets {
  static #count = 0;
  readonly #stack: TestStack;
  readonly #all: Handset[] = [];

  constructor(stack: TestStack) {
    this.#stack = stack;
  }

  /** Provisions a user and registers its client. */
  async add(label: string, { transport, user, ...options }: HandsetOptions = {}): Promise<Handset> {
    const stack = this.#stack;
    const name = `${label}${++Handsets.#count}`;
    const uri = await stack.putUser(name, user);
    const server = { host: stack.sipHost, port: stack.sipPort, transport };
    const handset = new Handset(name, createClient({ uri, password: stack.passwordOf(name), server, ...options }));
    this.#all.push(handset);
    await handset.client.register();
    return handset;
  }

  /** Provisions a group of these handsets, and returns its address. */
  group(members: readonly Handset[], fields: object = {}): Promise<string> {
    return this.#stack.putGroup(
      `group${++Handsets.#count}`,
      members.map(({ name }) => name),
      fields,
    );
  }

  /** The first calls a pre-arranged group of them all. Resolves when it has the floor and all others know. */
  async call(members: readonly Handset[]): Promise<string> {
    const [caller, ...others] = members;
    if (!caller) throw new Error("a call needs a caller");
    const group = await this.group(members);
    await caller.client.call(group);
    await caller.told("granted");
    await Promise.all(others.map((other) => other.told(`taken ${caller.client.uri}`)));
    return group;
  }

  async close(): Promise<void> {
    await Promise.all(this.#all.splice(0).map(({ client }) => client.close()));
  }
}
