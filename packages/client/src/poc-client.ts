import { tagOf } from "@talkburst/sip";
import { Announcer } from "./announcer.ts";
import type { CallOptions, Client, ClientEvents, DispatchOptions } from "./api/client.ts";
import { ClientError } from "./api/errors.ts";
import type { Roster, WatchOptions } from "./api/roster.ts";
import type { Recipients, Session } from "./api/session.ts";
import type { Network } from "./network.ts";
import { LiveRoster } from "./roster/live-roster.ts";
import { type CallPlan, dispatchCall, factoryCall, groupCall, reinvitees, rejoiningCall } from "./session/call-plan.ts";
import type { Handset } from "./session/handset.ts";
import { IncomingCall } from "./session/incoming-call.ts";
import { OutgoingCall } from "./session/outgoing-call.ts";
import { PocSession, type SessionInit } from "./session/poc-session.ts";
import type { Settings } from "./settings.ts";
import { because, type IncomingRequest } from "./signalling/incoming-requests.ts";
import type { InviteUsage } from "./signalling/invite-usage.ts";
import { answersAutomatically, capabilities, METHODS, OPTION_TAGS } from "./signalling/poc-headers.ts";
import { Referrals } from "./signalling/referrals.ts";
import { Registration } from "./signalling/registration.ts";
import { UserAgent } from "./signalling/user-agent.ts";

/** Sessions and ringing invitations together. Beyond this, an invitation gets 486. */
export const MAX_SESSIONS = 64;
export const MAX_ROSTERS = 64;
/** How long `close` waits for the server, in round trips (T1). */
const CLOSING_ROUND_TRIPS = 8;

export class PocClient extends Announcer<ClientEvents> implements Client {
  readonly uri: string;
  readonly #handset: Handset;
  readonly #registration: Registration;
  /** An ended one stays until its BYE is answered, since the server's may cross it. */
  readonly #sessions = new Map<InviteUsage, Session>();
  /** They outlive their sessions (RFC 5057). */
  readonly #referrals = new Set<Referrals>();
  /** A stopped one stays for its last NOTIFY. */
  readonly #rosters = new Set<LiveRoster>();
  readonly #invitations = new Set<IncomingCall>();
  readonly #calls = new Set<OutgoingCall>();
  readonly #owed = new Set<Promise<unknown>>();
  #closing: Promise<void> | undefined;

  constructor(settings: Settings, network: Network) {
    super();
    this.uri = settings.uri;
    const agent = new UserAgent(settings, network, {
      requested: (incoming): void => this.#serve(incoming),
      lost: (error): void => this.#registration.interrupt(error),
      restored: (): void => {
        this.#registration.renew();
        for (const usage of this.#sessions.keys()) usage.refresh();
        for (const roster of this.#rosters) roster.subscription.refresh();
      },
    });
    this.#handset = {
      settings,
      network,
      agent,
      begin: (init): Session => this.#begin(init),
      owe: (work): void => this.#owe(work),
    };
    this.#registration = new Registration(settings, agent, {
      gained: (): void => this.announce("registered", undefined),
      lost: (error): void => this.announce("registrationLost", error),
    });
  }

  get registered(): boolean {
    return this.#registration.registered;
  }

  get sessions(): readonly Session[] {
    return [...this.#sessions.values()].filter(({ ending }) => !ending);
  }

  async register(): Promise<void> {
    this.#refuseIfClosed();
    await this.#registration.register();
  }

  async call(group: string, options: CallOptions = {}): Promise<Session> {
    return this.#originate(groupCall(this.#handset.settings, group, "prearranged", options), options);
  }

  async join(group: string, options: CallOptions = {}): Promise<Session> {
    return this.#originate(groupCall(this.#handset.settings, group, "chat", options), options);
  }

  async dispatch(group: string, options: DispatchOptions = {}): Promise<Session> {
    return this.#originate(dispatchCall(this.#handset.settings, group, options), options);
  }

  async invite(recipients: Recipients, options: CallOptions = {}): Promise<Session> {
    return this.#originate(factoryCall(this.#handset.settings, recipients, options), options);
  }

  async rejoin(identity: string, options: CallOptions = {}): Promise<Session> {
    return this.#originate(rejoiningCall(this.#handset.settings, identity, options), options);
  }

  async reinitiate(identity: string, options: CallOptions = {}): Promise<Session> {
    try {
      return await this.rejoin(identity, options);
    } catch (error) {
      const recipients = reinvitees(error, this.uri);
      if (recipients.length === 0) throw error;
      return this.invite(recipients, options);
    }
  }

  async watch(target: string, options: WatchOptions = {}): Promise<Roster> {
    this.#refuseIfClosed();
    const { signal } = options;
    signal?.throwIfAborted();
    if ([...this.#rosters].filter(({ ending }) => !ending).length >= MAX_ROSTERS) {
      throw new ClientError("busy", `${MAX_ROSTERS} rosters are being watched already; stop one first`);
    }
    const roster = new LiveRoster(this.#handset, target, options, () => this.#rosters.delete(roster));
    const abort = (): void => roster.abandon(signal?.reason);
    signal?.addEventListener("abort", abort);
    this.#rosters.add(roster);
    try {
      await roster.known;
      return roster;
    } finally {
      signal?.removeEventListener("abort", abort);
    }
  }

  close(): Promise<void> {
    // Set before anything ends, since a listener may call in again.
    this.#closing ??= Promise.resolve().then(() => this.#shutDown());
    return this.#closing;
  }

  #refuseIfClosed(): void {
    if (this.#closing) throw new ClientError("closed", "the client is closed");
  }

  async #originate(plan: CallPlan, { signal, onRinging }: CallOptions): Promise<Session> {
    this.#refuseIfClosed();
    signal?.throwIfAborted();
    const call = new OutgoingCall(this.#handset, plan, onRinging);
    const abort = (): void => call.abandon(signal?.reason);
    signal?.addEventListener("abort", abort);
    this.#calls.add(call);
    try {
      return await call.session;
    } finally {
      signal?.removeEventListener("abort", abort);
      this.#calls.delete(call);
    }
  }

  #begin(init: SessionInit): Session {
    const { usage } = init;
    const { agent, settings } = this.#handset;
    const referrals = new Referrals(agent, usage, settings.timers.roundTripMs, () => this.#referrals.delete(referrals));
    this.#referrals.add(referrals);
    const session = new PocSession(init, referrals, settings.timers);
    this.#sessions.set(usage, session);
    this.#owe(usage.finished.then(() => this.#sessions.delete(usage)));
    this.announce("session", session);
    return session;
  }

  #owe(work: Promise<unknown>): void {
    const forget = (): boolean => this.#owed.delete(owed);
    const owed: Promise<unknown> = work.then(forget, forget);
    this.#owed.add(owed);
  }

  /** RFC 3261 8.2, in its order. */
  #serve(incoming: IncomingRequest): void {
    const { request } = incoming;
    const unsupported = request.headers.list("require").filter((tag) => !OPTION_TAGS.includes(tag.toLowerCase()));
    if (!METHODS.includes(request.method)) incoming.respond(405, { headers: capabilities });
    else if (unsupported.length > 0) incoming.respond(420, { headers: [["Unsupported", unsupported.join(", ")]] });
    else if (request.method === "NOTIFY") this.#notified(incoming);
    else if (tagOf(request.to) !== undefined) this.#serveInDialog(incoming);
    else if (request.method === "INVITE") this.#invited(incoming);
    else if (request.method === "OPTIONS") incoming.respond(200, { headers: capabilities });
    else incoming.respond(481);
  }

  /** RFC 6665 4.1.3. */
  #notified(incoming: IncomingRequest): void {
    const subscribers = [...this.#referrals, ...[...this.#rosters].map(({ subscription }) => subscription)];
    const subscriber = subscribers.find((each) => each.holds(incoming.request));
    if (subscriber) subscriber.notified(incoming);
    else incoming.respond(481);
  }

  #serveInDialog(incoming: IncomingRequest): void {
    const { request } = incoming;
    const usage = [...this.#sessions.keys()].find(({ dialog }) => dialog.holds(request));
    const ringing = [...this.#invitations].find((invitation) => invitation.holds(request));
    if (usage) usage.serve(incoming);
    else if (!ringing) incoming.respond(481);
    // RFC 3311 5.2: the INVITE's own offer has no answer yet.
    else if (request.method !== "BYE") incoming.respond(500, { headers: [["Retry-After", 1]] });
    else {
      // RFC 3261 15.1.2.
      incoming.respond(200);
      ringing.withdraw("cancelled");
    }
  }

  #invited(incoming: IncomingRequest): void {
    const { request } = incoming;
    const engagements = [...this.sessions, ...this.#invitations];
    if (this.#closing) incoming.respond(480);
    // RFC 3261 8.2.2.2.
    else if (engagements.some(({ callId }) => callId === request.callId)) incoming.respond(482);
    else if (engagements.length >= MAX_SESSIONS) incoming.respond(486, because(`In ${MAX_SESSIONS} sessions already`));
    else this.#offer(incoming);
  }

  #offer(incoming: IncomingRequest): void {
    const invitation = IncomingCall.screen(this.#handset, incoming, () => {
      if (invitation) this.#invitations.delete(invitation);
    });
    if (!invitation) return;
    this.#invitations.add(invitation);
    if (answersAutomatically(incoming.request, this.#handset.settings.answerMode, this.sessions.length > 0)) {
      // If it fails the server has been told, and the application never knew of it.
      this.#owe(invitation.accept());
    } else {
      invitation.ring();
      this.announce("invitation", invitation);
    }
  }

  async #shutDown(): Promise<void> {
    const { agent, settings } = this.#handset;
    this.#owe(this.#registration.stop());
    for (const call of this.#calls) call.abandon(new ClientError("closed", "the client was closed during the call"));
    for (const invitation of this.#invitations) invitation.withdraw("closed");
    for (const usage of this.#sessions.keys()) usage.end({ reason: "local" });
    for (const referrals of this.#referrals) referrals.abandon();
    for (const roster of this.#rosters) roster.abandon(new ClientError("closed", "the client was closed"));

    let timeout: ReturnType<typeof setTimeout> | undefined;
    const patience = new Promise((resolve) => {
      timeout = setTimeout(resolve, CLOSING_ROUND_TRIPS * settings.timers.roundTripMs);
    });
    await Promise.race([this.#settleDebts(), patience]);
    clearTimeout(timeout);
    for (const roster of this.#rosters) roster.subscription.forget();
    agent.close();
    this.finish("the client is closed");
  }

  /** Paying one may make another, as when a cancelled call is answered. */
  async #settleDebts(): Promise<void> {
    while (this.#owed.size > 0) await Promise.all(this.#owed);
  }
}
