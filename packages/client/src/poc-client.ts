import { waitAtMost } from "./alarm.ts";
import { Announcer } from "./announcer.ts";
import type { CallOptions, Client, ClientEvents, DispatchOptions, UnregisterOptions } from "./api/client.ts";
import { ClientError } from "./api/errors.ts";
import type { ServiceSettings } from "./api/options.ts";
import type { AdvertiseOptions, AlertOptions } from "./api/paging.ts";
import type { PreEstablishedSession } from "./api/pre-established.ts";
import type { Roster, WatchOptions } from "./api/roster.ts";
import type { Outcome, Recipient, Recipients, Session } from "./api/session.ts";
import { Enrolment } from "./enrolment/enrolment.ts";
import type { Network } from "./network.ts";
import { advertisementPage, alertPage, type Page, sendPage } from "./paging/pages.ts";
import { PreEstablishment } from "./pre-established/pre-establishment.ts";
import { LiveRoster } from "./roster/live-roster.ts";
import type { Link } from "./session/bearer.ts";
import { type CallPlan, dispatchCall, factoryCall, groupCall, reinvitees, rejoiningCall } from "./session/call-plan.ts";
import { Dialler } from "./session/dialler.ts";
import type { Handset } from "./session/handset.ts";
import { Lineup } from "./session/lineup.ts";
import { flag, refuse, type Settings, settleService } from "./settings.ts";
import { UserAgent } from "./signalling/user-agent.ts";
import { Switchboard } from "./switchboard.ts";

export const MAX_ROSTERS = 64;
export const MAX_PRE_ESTABLISHED = 8;
/** Alerts and advertisements that wait for their answer. */
export const MAX_PAGES = 256;
/** How long `close` waits for the server, in round trips (T1). */
const CLOSING_ROUND_TRIPS = 8;

/** Puts the parts of a client together, and is what the application holds. */
export class PocClient extends Announcer<ClientEvents> implements Client {
  readonly uri: string;
  readonly #handset: Handset;
  readonly #enrolment: Enrolment;
  readonly #switchboard: Switchboard;
  readonly #dialler: Dialler;
  readonly #preEstablished = new Set<PreEstablishment>();
  readonly #owed = new Set<Promise<unknown>>();
  #pages = 0;
  #closing: Promise<void> | undefined;

  constructor(settings: Settings, network: Network) {
    super();
    this.uri = settings.uri;
    const agent = new UserAgent(settings, network, {
      requested: (incoming): void => this.#switchboard.serve(incoming),
      lost: (error): void => enrolment.registration.interrupt(error),
      redialled: (): void => enrolment.registration.renew(),
      restored: (): void => {
        this.#switchboard.refreshAll();
        for (const each of this.#preEstablished) each.hurry();
      },
    });
    const enrolment = new Enrolment(settings, agent, {
      gained: (): void => this.announce("registered", undefined),
      lost: (error): void => this.announce("registrationLost", error),
    });
    this.#enrolment = enrolment;
    this.#handset = {
      settings,
      network,
      agent,
      get service(): ServiceSettings {
        return enrolment.publication.service;
      },
      lineup: new Lineup({ settings, network, agent }, (session) => this.announce("session", session)),
      link: (usage, plane): Link => this.#switchboard.link(usage, plane),
      ring: (invitation): void => this.announce("invitation", invitation),
      owe: (work): void => this.#owe(work),
    };
    this.#switchboard = new Switchboard(this.#handset, {
      alerted: (alert): void => this.announce("alert", alert),
      advertised: (advertisement): void => this.announce("advertisement", advertisement),
    });
    this.#dialler = new Dialler(this.#handset, (order) =>
      [...this.#preEstablished].find((each) => each.canCarry(order.plan))?.call(order),
    );
  }

  get registered(): boolean {
    return this.#enrolment.registration.registered;
  }

  get sessions(): readonly Session[] {
    return this.#handset.lineup.sessions;
  }

  get settings(): ServiceSettings {
    return this.#handset.service;
  }

  async register(): Promise<void> {
    this.#refuseIfClosed();
    await this.#enrolment.enter();
  }

  async unregister({ keepAdvertisements = false }: UnregisterOptions = {}): Promise<void> {
    this.#refuseIfClosed();
    if (flag("keepAdvertisements", keepAdvertisements) && !this.#handset.settings.advertisements) {
      refuse("the client's option advertisements", false, "true to keep advertisements");
    }
    await Promise.all([this.#hangUpAll("unregistered"), this.#enrolment.leave(keepAdvertisements)]);
  }

  async changeSettings(changes: Partial<ServiceSettings>): Promise<void> {
    this.#refuseIfClosed();
    const { service, settings } = this.#handset;
    await this.#enrolment.publication.change(settleService({ ...changes }, service, settings.supportsManual));
  }

  setMulticastCoverage(covered: boolean): void {
    this.#handset.lineup.setCoverage(flag("covered", covered));
  }

  async preEstablish(): Promise<PreEstablishedSession> {
    this.#refuseIfClosed();
    if (this.#preEstablished.size >= MAX_PRE_ESTABLISHED) {
      throw new ClientError(
        "busy",
        `there are ${MAX_PRE_ESTABLISHED} pre-established sessions already; release one first`,
      );
    }
    const preEstablished = new PreEstablishment(this.#handset, () => this.#preEstablished.delete(preEstablished));
    this.#preEstablished.add(preEstablished);
    await preEstablished.open();
    return preEstablished;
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
    const [{ signal }, { rosters }] = [options, this.#switchboard];
    signal?.throwIfAborted();
    if ([...rosters].filter(({ ending }) => !ending).length >= MAX_ROSTERS) {
      throw new ClientError("busy", `${MAX_ROSTERS} rosters are being watched already; stop one first`);
    }
    const roster = new LiveRoster(this.#handset, target, options, () => rosters.delete(roster));
    const abort = (): void => roster.abandon(signal?.reason);
    signal?.addEventListener("abort", abort);
    rosters.add(roster);
    try {
      await roster.known;
      return roster;
    } finally {
      signal?.removeEventListener("abort", abort);
    }
  }

  async alert(user: string, options: AlertOptions = {}): Promise<Outcome> {
    return this.#page(alertPage(user, options));
  }

  async advertise(recipients: Recipient | readonly Recipient[], options: AdvertiseOptions): Promise<Outcome> {
    return this.#page(advertisementPage(this.#handset.settings, recipients, options));
  }

  close(): Promise<void> {
    // Set before anything ends, since a listener may call in again.
    this.#closing ??= Promise.resolve().then(() => this.#shutDown());
    return this.#closing;
  }

  #refuseIfClosed(): void {
    if (this.#closing) throw new ClientError("closed", "the client is closed");
  }

  #originate(plan: CallPlan, options: CallOptions): Promise<Session> {
    this.#refuseIfClosed();
    return this.#dialler.dial(plan, options);
  }

  async #page(page: Page): Promise<Outcome> {
    this.#refuseIfClosed();
    if (this.#pages >= MAX_PAGES) throw new ClientError("busy", `${MAX_PAGES} messages wait for their answer already`);
    this.#pages++;
    try {
      return await sendPage(this.#handset, page);
    } finally {
      this.#pages--;
    }
  }

  #owe(work: Promise<unknown>): void {
    const forget = (): boolean => this.#owed.delete(owed);
    const owed: Promise<unknown> = work.then(forget, forget);
    this.#owed.add(owed);
  }

  #hangUpAll(why: "closed" | "unregistered"): Promise<void> {
    this.#dialler.abandonAll(new ClientError("closed", `the client was ${why} during the call`));
    for (const each of this.#preEstablished) void each.release();
    return this.#switchboard.hangUpAll();
  }

  async #shutDown(): Promise<void> {
    const { agent, settings } = this.#handset;
    const { rosters } = this.#switchboard;
    this.#owe(this.#enrolment.leave(false));
    this.#owe(this.#hangUpAll("closed"));
    this.#switchboard.close();
    for (const roster of rosters) roster.abandon(new ClientError("closed", "the client was closed"));

    await waitAtMost(CLOSING_ROUND_TRIPS * settings.timers.roundTripMs, this.#settleDebts());
    for (const roster of rosters) roster.subscription.forget();
    this.#enrolment.stop();
    agent.close();
    this.finish("the client is closed");
  }

  /** Paying one may make another, as when a cancelled call is answered. */
  async #settleDebts(): Promise<void> {
    while (this.#owed.size > 0) await Promise.all(this.#owed);
  }
}
