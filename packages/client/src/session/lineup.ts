import { now } from "../alarm.ts";
import type { DispatchRole, ListeningOptions, Session } from "../api/session.ts";
import type { Outlook } from "../multicast/tuner.ts";
import { flag, type Settings } from "../settings.ts";
import { type Equipment, PocSession, type Preference, type SessionInit, type Siblings } from "./poc-session.ts";

/** Room for a session that is being set up. */
export interface Place {
  /** Starts the session, and tells the application. */
  begin(init: SessionInit): Session;
  /** Does nothing after `begin`. */
  giveUp(): void;
}

/** PoC Control Plane 6.2.1.3, note 3: a fleet member that hears one session at a time must not miss its dispatcher. */
export function listeningOf(
  { hearsAll }: Settings,
  { primary, locked }: ListeningOptions,
  role: DispatchRole | undefined,
): Required<ListeningOptions> {
  return {
    primary: flag("primary", primary ?? (!hearsAll && role === "fleet-member")),
    locked: flag("locked", locked ?? false),
  };
}

/** The simultaneous sessions of a client: how many there may be, and which is preferred (PoC Control Plane 6.1.12). */
export class Lineup implements Siblings {
  readonly #equipment: Equipment;
  readonly #settings: Settings;
  readonly #announce: (session: Session) => void;
  readonly #sessions = new Set<PocSession>();
  readonly #places = new Set<Place>();
  #lastEndedAt = -Infinity;
  #covered = true;

  constructor(equipment: Equipment, announce: (session: Session) => void) {
    this.#equipment = equipment;
    this.#settings = equipment.settings;
    this.#announce = announce;
  }

  get sessions(): readonly Session[] {
    return [...this.#sessions];
  }

  get full(): boolean {
    return this.#sessions.size + this.#places.size >= this.#settings.maxSessions;
  }

  /** The server does not say which session it passes on, so beside another none can count on its audio. */
  get audibleSince(): number {
    if (this.#settings.hearsAll) return -Infinity;
    return this.#sessions.size > 1 ? Infinity : this.#lastEndedAt;
  }

  get outlook(): Outlook {
    if (!this.#settings.hearsAll && this.#sessions.size > 1) return "crowded";
    return this.#covered ? "clear" : "uncovered";
  }

  setCoverage(covered: boolean): void {
    this.#covered = covered;
    this.#retune();
  }

  reserve(): Place {
    const place: Place = {
      begin: (init): Session => {
        place.giveUp();
        return this.#begin(init);
      },
      giveUp: (): void => void this.#places.delete(place),
    };
    this.#places.add(place);
    return place;
  }

  async prefer(session: PocSession, preference: Preference): Promise<void> {
    const others = [...this.#sessions].filter((other) => other !== session && other[preference]);
    await Promise.all(others.map((other) => other.concede(preference)));
  }

  ended(session: PocSession): void {
    this.#sessions.delete(session);
    this.#lastEndedAt = now();
    this.#retune();
  }

  #retune(): void {
    for (const session of this.#sessions) session.retune();
  }

  #begin(init: SessionInit): Session {
    const session = new PocSession(init, this.#equipment, this);
    this.#sessions.add(session);
    this.#retune();
    session.start();
    this.#announce(session);
    return session;
  }
}
