import { setTimeout as sleep } from "node:timers/promises";
import { RefusalError, type Roster, type Session } from "@talkburst/client";
import type { SessionView } from "./screen.ts";
import {
  denialText,
  endingText,
  failureText,
  mediaText,
  nameOf,
  queueText,
  revocationText,
  rosterLines,
} from "./wording.ts";

/** An invitee may ask who is in an ad-hoc session before its own answer has made it one of them. */
const WATCH_AGAIN_MS = [200, 1000];

export interface Display {
  /** Something has happened that the user should read. */
  notice(text: string): void;
  /** The view has changed, and this tells how, for a user who cannot see it. */
  changed(text?: string): void;
}

/** One session as the user follows it: its floor and its roster, put into words. */
export class Conversation {
  readonly session: Session;
  readonly title: string;
  /** Resolves once the roster is there, or is known not to come. */
  readonly watched: Promise<void>;
  #roster: Roster | undefined;
  #queuePosition: number | undefined;

  constructor(session: Session, title: string, watch: () => Promise<Roster>, display: Display) {
    this.session = session;
    this.title = title;
    session.on("granted", ({ stopTalkingSeconds: limit }) =>
      display.changed(`You have the floor${limit ? `, for up to ${limit} s` : ""}`),
    );
    session.on("queued", (place) => {
      this.#queuePosition = place.position;
      display.changed(queueText(place));
    });
    session.on("taken", (talker) => display.changed(`${nameOf(talker)} is talking`));
    session.on("idle", () => display.changed("The floor is free"));
    session.on("multicast", (on) => display.changed(on ? "Listening by multicast" : "Listening by unicast"));
    session.on("media", (media) => display.notice(mediaText(media)));
    session.on("denied", (denial) => display.notice(denialText(denial)));
    session.on("revoked", (revocation) => display.notice(revocationText(revocation)));
    session.on("ended", (ending) => {
      void this.#roster?.stop();
      display.notice(endingText(ending));
    });
    this.watched = this.#follow(watch, display).catch((error: unknown) => {
      if (!session.ending) display.notice(`You cannot see who is here: ${failureText(error)}`);
    });
  }

  /** Only while it is kept up to date. */
  get roster(): Roster | undefined {
    return this.#roster?.ending ? undefined : this.#roster;
  }

  view(): SessionView {
    const { floor, talker, onHold, locked, multicast } = this.session;
    const participants = this.roster?.participants;
    return {
      title: this.title,
      floor,
      talker,
      queuePosition: this.#queuePosition,
      onHold,
      locked,
      multicast,
      participants,
    };
  }

  async #follow(watch: () => Promise<Roster>, display: Display): Promise<void> {
    let watching = watch();
    for (const delay of WATCH_AGAIN_MS) {
      watching = watching.catch(async (error: unknown) => {
        if (!(error instanceof RefusalError) || this.session.group || this.session.ending) throw error;
        await sleep(delay);
        return watch();
      });
    }
    const roster = await watching;
    if (this.session.ending) return roster.stop();
    this.#roster = roster;
    const tell = (change: Parameters<typeof rosterLines>[0]): void => {
      display.changed();
      for (const line of rosterLines(change)) display.changed(line);
    };
    roster.on("change", tell).on("ended", () => display.changed());
    tell({ joined: roster.participants, left: [] });
  }
}
