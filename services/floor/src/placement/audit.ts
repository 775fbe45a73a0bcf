import type { Logger } from "@talkburst/runtime";
import type { Session } from "./session.ts";

/**
 * While an instance is frozen or cut off, its sessions are placed elsewhere and may end there. An idle floor would
 * never find that out, nor would one opened on waking by an assignment that had waited. So once the instance is in
 * touch with the fleet again, each session is checked, one at a time.
 */
export class Audit {
  readonly #log: Logger;
  readonly #sessions: () => readonly Session[];
  readonly #check: (session: Session) => Promise<void>;
  #due = false;
  #running = false;

  constructor(log: Logger, sessions: () => readonly Session[], check: (session: Session) => Promise<void>) {
    this.#log = log;
    this.#sessions = sessions;
    this.#check = check;
  }

  /** The fleet's view is unsettled for some seconds after every gap in our own heartbeats. */
  consider(fleetIsSettled: boolean): void {
    if (!fleetIsSettled) this.#due = true;
    else if (this.#due && !this.#running) void this.#run();
  }

  async #run(): Promise<void> {
    this.#due = false;
    this.#running = true;
    for (const session of this.#sessions()) {
      await this.#check(session).catch((error: unknown) => {
        this.#log.debug({ err: error, sessionId: session.id }, "a floor could not be checked against the log");
        this.#due = true;
      });
    }
    this.#running = false;
  }
}
