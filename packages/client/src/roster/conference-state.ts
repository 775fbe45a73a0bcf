import type { ConferenceInfo, ConferenceUser } from "@talkburst/sip-bodies";
import type { Participant, RosterChange } from "../api/roster.ts";

/** Further users are left out. */
const MAX_PARTICIPANTS = 65_536;

function participantOf({ uri, displayName, role, status, joiningMethod }: ConferenceUser): Participant {
  return { uri, displayName, role, status, joiningMethod };
}

function alike(one: Participant, other: Participant): boolean {
  return (["displayName", "role", "status", "joiningMethod"] as const).every((key) => one[key] === other[key]);
}

/**
 * What a subscriber makes of conference documents (RFC 4575 4.6). A large session's full state goes on in partial
 * ones, so those whom it has not named yet have left only once the user count is reached.
 */
export class ConferenceState {
  readonly #users = new Map<string, Participant>();
  /** Known from before the last full state, and not named since. */
  #doubted = new Set<string>();
  /** Undefined while only a full state can help. */
  #version: number | undefined;
  #count = 0;
  #assembling = false;

  get participants(): Participant[] {
    return [...this.#users.values()];
  }

  /** More of a full state is to come. */
  get assembling(): boolean {
    return this.#assembling;
  }

  /** A repeated or overtaken document changes nothing. `gap` means that a full state is needed. */
  take(info: ConferenceInfo): RosterChange | "gap" {
    const known = this.#version;
    if (known !== undefined && info.version <= known) return { joined: [], updated: [], left: [] };
    if (info.state === "partial" && (known === undefined || info.version !== known + 1)) return "gap";
    this.#version = info.version;
    if (info.state === "full") {
      this.#doubted = new Set(this.#users.keys());
      this.#assembling = true;
      this.#count = 0;
    }
    this.#count = info.userCount ?? this.#count;

    const left = this.#remove(info.gone);
    const joined: Participant[] = [];
    const updated: Participant[] = [];
    for (const user of info.users.map(participantOf)) {
      const before = this.#users.get(user.uri);
      this.#doubted.delete(user.uri);
      if (before ? alike(before, user) : this.#users.size >= MAX_PARTICIPANTS) continue;
      this.#users.set(user.uri, user);
      (before ? updated : joined).push(user);
    }
    const whole = this.#users.size - this.#doubted.size >= this.#count;
    return { joined, updated, left: whole ? [...left, ...this.conclude().left] : left };
  }

  /** No more of the full state is expected. */
  conclude(): RosterChange {
    this.#assembling = false;
    return { joined: [], updated: [], left: this.#remove([...this.#doubted]) };
  }

  #remove(uris: readonly string[]): Participant[] {
    return uris.flatMap((uri) => {
      const user = this.#users.get(uri);
      this.#users.delete(uri);
      this.#doubted.delete(uri);
      return user ?? [];
    });
  }
}
