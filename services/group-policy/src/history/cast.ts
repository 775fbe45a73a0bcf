import type { Role } from "@talkburst/contracts/controlling";
import type { Who } from "./entries.ts";

export interface Member {
  readonly user: string;
  phase: "invited" | "ringing" | "calling" | "joined";
  role?: Role;
  readonly callId?: string;
}

/** The floor mentions a participant for a moment after it has left, so the latest to leave are remembered. */
const REMEMBERED_DEPARTURES = 2000;

/** The users behind a session's participant ids. */
export class Cast {
  readonly present = new Map<string, Member>();
  /** Those who have left, and those whose arrival history no longer has. */
  readonly #others = new Map<string, string>();

  who(participant: string): Who {
    return { user: this.present.get(participant)?.user ?? this.#others.get(participant), participant };
  }

  remember(participant: string, user: string): void {
    this.#others.set(participant, user);
    const [oldest = ""] = this.#others.keys();
    if (this.#others.size > REMEMBERED_DEPARTURES) this.#others.delete(oldest);
  }

  dismiss(participant: string): Member | undefined {
    const member = this.present.get(participant);
    this.present.delete(participant);
    if (member) this.remember(participant, member.user);
    return member;
  }
}
