import {
  type Client,
  createClient,
  type PlayResult,
  type Priority,
  type ServerAddress,
  type Session,
} from "@talkburst/client";
import type { DemoUser } from "./fleet.ts";
import { step, stopwatch, type Timeline } from "./timeline.ts";

/** One handset of the demo. It puts what its client tells it on the timeline. */
export class Member {
  readonly user: DemoUser;
  readonly client: Client;
  readonly #timeline: Timeline;
  #session: Session | undefined;

  constructor(user: DemoUser, server: Required<ServerAddress>, timeline: Timeline) {
    this.user = user;
    this.client = createClient({ ...user, server });
    this.#timeline = timeline;
    this.client.on("session", (session) => {
      this.#session = session;
      session.on("revoked", ({ reason }) => this.note(`loses the floor: ${reason}`));
    });
  }

  get session(): Session {
    if (!this.#session) throw new Error(`${this.user.name} is not in the call`);
    return this.#session;
  }

  note(what: string, measured?: string): void {
    this.#timeline.note(this.user.name, what, measured);
  }

  /** Resolves once the floor is granted. The wait is timed from now, unless the request was made before. */
  async obtainFloor(priority: Priority, waited: () => string = stopwatch("pressing")): Promise<void> {
    const what = `${this.user.name} to get the floor`;
    const result = await step(what, this.session.press({ priority }));
    if (result.outcome === "cancelled") throw new Error(`expected ${what}, but the call ended`);
    if (result.outcome === "denied") throw new Error(`expected ${what}, but it was denied (${result.reason})`);
    const limit = result.stopTalkingSeconds === undefined ? "" : ` for up to ${result.stopTalkingSeconds} s`;
    this.note(`gets the floor${limit}`, waited());
  }

  /** Plays a clip, and lets go of the button unless the floor was lost. */
  async talk(clip: Int16Array): Promise<PlayResult> {
    const result = await this.session.play(clip);
    if (!result.complete) return result;
    this.note("releases the floor", `talked for ${(result.playedMs / 1000).toFixed(2)} s`);
    await this.session.release();
    return result;
  }
}
