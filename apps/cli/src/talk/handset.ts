import type { Client, Invitation, Session } from "@talkburst/client";
import type { TalkSettings, Target } from "./config.ts";
import { Conversation, type Display } from "./conversation.ts";
import type { View } from "./screen.ts";
import { failureText, invitationText, nameOf, targetName } from "./wording.ts";

const KEPT_NOTICES = 5;
const PAGE = 10;

interface Attempt {
  readonly target: Target;
  readonly cancelling: AbortController;
}

/** What a user knows of a client, and what each key makes it do. */
export class Handset implements Display {
  readonly client: Client;
  readonly #settings: TalkSettings;
  readonly #onChange: (text?: string) => void;
  #conversations: Conversation[] = [];
  #selected: Conversation | undefined;
  #ringing: Invitation[] = [];
  #attempt: Attempt | undefined;
  #alertedBy: string | undefined;
  #notices: string[] = [];
  #scrolled = 0;

  constructor(client: Client, settings: TalkSettings, onChange: (text?: string) => void) {
    this.client = client;
    this.#settings = settings;
    this.#onChange = onChange;
    client.on("registered", () => this.changed(`Registered as ${client.uri}`));
    client.on("registrationLost", (error) => this.notice(`Not registered, and trying again: ${failureText(error)}`));
    client.on("invitation", (invitation) => this.#ring(invitation));
    client.on("session", (session) => this.#begin(session));
    client.on("alert", ({ from, text }) => {
      this.#alertedBy = from?.uri;
      this.notice(`${from ? nameOf(from) : "Someone"} asks you to call back${text ? `: ${text}` : ""}`);
    });
    client.on("advertisement", ({ from, note, groups }) => {
      const names = groups.map(({ uri, displayName }) => (displayName ? `${displayName} (${uri})` : uri)).join(", ");
      this.notice(`${from ? nameOf(from) : "Someone"} tells you of ${names}${note ? `: ${note}` : ""}`);
    });
  }

  /** The one that keys and the microphone act on. */
  get selected(): Conversation | undefined {
    return this.#selected;
  }

  notice(text: string): void {
    this.#notices = [...this.#notices, text].slice(-KEPT_NOTICES);
    this.#onChange(text);
  }

  changed(text?: string): void {
    this.#onChange(text);
  }

  view(): Omit<View, "recordedSeconds"> {
    const [invitation] = this.#ringing;
    return {
      user: this.client.uri,
      registered: this.client.registered,
      calling: this.#attempt && targetName(this.#attempt.target),
      ringing: invitation && invitationText(invitation),
      canCall: this.#settings.target !== undefined && !this.#selected,
      canCallBack: this.#alertedBy !== undefined,
      sessions: this.#conversations.map((each) => each.view()),
      selected: this.#selected ? this.#conversations.indexOf(this.#selected) : 0,
      scrolled: this.#scrolled,
      notices: this.#notices,
    };
  }

  /** A failure becomes a notice, and gives no session. */
  async dial(target: Target): Promise<Session | undefined> {
    if (this.#attempt) return undefined;
    const cancelling = new AbortController();
    const { signal } = cancelling;
    const options = { signal, subject: this.#settings.subject, onRinging: (): void => this.notice("It rings") };
    this.#attempt = { target, cancelling };
    this.changed(`Calling ${targetName(target)}`);
    try {
      const session = await (target.kind === "invite"
        ? this.client.invite(target.users, options)
        : this.client[target.kind](target.group, options));
      // Calling asks for the floor, which someone with nothing to say must not keep from the others.
      if (!this.#hasVoice) void session.release();
      return session;
    } catch (error) {
      this.notice(signal.aborted ? "The call is cancelled" : `The call failed: ${failureText(error)}`);
      return undefined;
    } finally {
      this.#attempt = undefined;
      this.changed();
    }
  }

  /** Resolves to whether it arrived. */
  async alert(user: string): Promise<boolean> {
    try {
      await this.client.alert(user, { text: this.#settings.subject });
      this.notice(`${user} has your alert`);
      return true;
    } catch (error) {
      this.notice(`The alert failed: ${failureText(error)}`);
      return false;
    }
  }

  /** A key that means nothing now does nothing. */
  key(name: string): void {
    this.#act(name)
      .catch((error: unknown) => this.notice(`That failed: ${failureText(error)}`))
      .finally(() => this.changed());
  }

  get #hasVoice(): boolean {
    return (this.#settings.send ?? this.#settings.microphone) !== undefined;
  }

  async #act(key: string): Promise<unknown> {
    const session = this.#selected?.session;
    const { target } = this.#settings;
    switch (key) {
      case "space":
        return session && this.#toggleFloor(session);
      case "a":
        return this.#ringing.shift()?.accept();
      case "d":
        return this.#ringing.shift()?.decline();
      case "h":
        return session?.onHold ? session.resume() : session?.hold();
      case "k":
        return session?.setLocked(!session.locked);
      case "l":
        return this.#attempt ? this.#attempt.cancelling.abort() : session?.hangUp();
      case "c":
        return target && !session && this.dial(target);
      case "b":
        return this.#callBack();
      case "n":
      case "tab":
        return this.#select(this.#conversations[(this.view().selected + 1) % this.#conversations.length]);
      case "up":
      case "pageup":
        return this.#scroll(key === "up" ? -1 : -PAGE);
      case "down":
      case "pagedown":
        return this.#scroll(key === "down" ? 1 : PAGE);
      default:
        return undefined;
    }
  }

  #toggleFloor(session: Session): Promise<unknown> {
    if (["requesting", "queued", "granted"].includes(session.floor)) return session.release();
    if (!this.#hasVoice) this.notice("You have no voice: start with --send or --microphone");
    return session.press({ priority: this.#settings.priority });
  }

  async #callBack(): Promise<void> {
    const user = this.#alertedBy;
    if (user && (await this.dial({ kind: "invite", users: [user] })) && this.#alertedBy === user) {
      this.#alertedBy = undefined;
    }
  }

  #scroll(rows: number): void {
    const count = this.#selected?.roster?.participants.length ?? 0;
    this.#scrolled = Math.max(0, Math.min(count - 1, this.#scrolled + rows));
  }

  /** Nobody talks in a session that is out of sight. */
  #select(conversation: Conversation | undefined): void {
    if (conversation === this.#selected) return;
    void this.#selected?.session.release();
    this.#selected = conversation;
    this.#scrolled = 0;
  }

  #ring(invitation: Invitation): void {
    this.#ringing.push(invitation);
    invitation.once("withdrawn", () => {
      this.#ringing = this.#ringing.filter((each) => each !== invitation);
      this.notice(`Missed: ${invitationText(invitation)}`);
    });
    this.changed(`Ringing: ${invitationText(invitation)}`);
  }

  #begin(session: Session): void {
    const party = session.group ?? session.caller;
    const dialled = this.#attempt && targetName(this.#attempt.target);
    const title = party ? nameOf(party) : (dialled ?? "a private call");
    const conversation = new Conversation(session, title, () => this.client.watch(session.identity), this);
    this.#conversations.push(conversation);
    // A call that comes in must not take the keys away from a user who is in another.
    if (!this.#selected || (dialled && !session.caller)) this.#select(conversation);
    session.once("ended", () => {
      this.#conversations = this.#conversations.filter((each) => each !== conversation);
      if (this.#selected === conversation) this.#select(this.#conversations[0]);
    });
    this.notice(session.caller ? `Answered: ${invitationText(session)}` : `Connected: ${title}`);
  }
}
