import { tagOf } from "@talkburst/sip";
import type { UserPlane } from "./media/user-plane.ts";
import { type PageListener, takePage } from "./paging/incoming-pages.ts";
import type { LiveRoster } from "./roster/live-roster.ts";
import { answerTo, readAnswerWish } from "./session/answer-mode.ts";
import type { Link } from "./session/bearer.ts";
import type { Handset } from "./session/handset.ts";
import { IncomingCall } from "./session/incoming-call.ts";
import { OnDemandReception } from "./session/on-demand-reception.ts";
import { MAX_SESSIONS } from "./settings.ts";
import { because, type IncomingRequest } from "./signalling/incoming-requests.ts";
import type { InviteUsage } from "./signalling/invite-usage.ts";
import { capabilities, METHODS, OPTION_TAGS } from "./signalling/poc-headers.ts";
import { Referrals } from "./signalling/referrals.ts";

/** Knows the dialogs of a client, and takes each request of the server to whom it is for. */
export class Switchboard {
  /** A stopped one stays for its last NOTIFY. */
  readonly rosters = new Set<LiveRoster>();
  readonly #handset: Handset;
  readonly #pages: PageListener;
  /** An ended one stays until its BYE is answered, since the server's may cross it. */
  readonly #usages = new Set<InviteUsage>();
  /** They outlive their sessions (RFC 5057). */
  readonly #referrals = new Set<Referrals>();
  readonly #invitations = new Map<IncomingCall, OnDemandReception>();
  #closed = false;

  constructor(handset: Handset, pages: PageListener) {
    this.#handset = handset;
    this.#pages = pages;
  }

  link(usage: InviteUsage, plane: UserPlane): Link {
    const { agent, settings } = this.#handset;
    const referrals = new Referrals(agent, usage, settings.timers.roundTripMs, () => this.#referrals.delete(referrals));
    this.#referrals.add(referrals);
    this.#usages.add(usage);
    this.#handset.owe(usage.finished.then(() => this.#usages.delete(usage)));
    return { usage, referrals, plane };
  }

  /** Over a new connection, this shows the server where each dialog now is. */
  refreshAll(): void {
    for (const usage of this.#usages) usage.refresh();
    for (const roster of this.rosters) roster.subscription.refresh();
  }

  /** Resolves when the server has taken note, or cannot. */
  async hangUpAll(): Promise<void> {
    for (const invitation of this.#invitations.keys()) invitation.withdraw("closed");
    const usages = [...this.#usages];
    for (const usage of usages) usage.end({ reason: "local" });
    await Promise.all(usages.map(({ finished }) => finished));
  }

  /** Takes no invitation or page any more, and awaits no report. */
  close(): void {
    this.#closed = true;
    for (const referrals of this.#referrals) referrals.abandon();
  }

  /** RFC 3261 8.2, in its order. */
  serve(incoming: IncomingRequest): void {
    const { request } = incoming;
    const unsupported = request.headers.list("require").filter((tag) => !OPTION_TAGS.includes(tag.toLowerCase()));
    if (!METHODS.includes(request.method)) incoming.respond(405, { headers: capabilities });
    else if (unsupported.length > 0) incoming.respond(420, { headers: [["Unsupported", unsupported.join(", ")]] });
    else if (request.method === "NOTIFY") this.#notified(incoming);
    else if (tagOf(request.to) !== undefined) this.#serveInDialog(incoming);
    else if (request.method === "OPTIONS") incoming.respond(200, { headers: capabilities });
    else if (request.method !== "INVITE" && request.method !== "MESSAGE") incoming.respond(481);
    else if (this.#closed) incoming.respond(480);
    else if (request.method === "INVITE") this.#invited(incoming);
    else takePage(this.#handset, incoming, this.#pages);
  }

  /** RFC 6665 4.1.3. */
  #notified(incoming: IncomingRequest): void {
    const subscribers = [...this.#referrals, ...[...this.rosters].map(({ subscription }) => subscription)];
    const subscriber = subscribers.find((each) => each.holds(incoming.request));
    if (subscriber) subscriber.notified(incoming);
    else incoming.respond(481);
  }

  #serveInDialog(incoming: IncomingRequest): void {
    const { request } = incoming;
    const usage = [...this.#usages].find(({ dialog }) => dialog.holds(request));
    const [ringing] = [...this.#invitations].find(([, reception]) => reception.holds(request)) ?? [];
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
    const engagements = [...this.#handset.lineup.sessions, ...this.#invitations.keys()];
    const answer = answerTo(readAnswerWish(request), this.#handset);
    // RFC 3261 8.2.2.2.
    if (engagements.some(({ callId }) => callId === request.callId)) incoming.respond(482);
    else if (engagements.length >= MAX_SESSIONS) incoming.respond(486, because(`In ${MAX_SESSIONS} sessions already`));
    else if (answer.kind === "refusal") incoming.respond(answer.status, because(answer.cause));
    else this.#offer(incoming, answer.kind === "automatic");
  }

  #offer(incoming: IncomingRequest, automatic: boolean): void {
    const reception = OnDemandReception.screen(this.#handset, incoming, () => this.#invitations.delete(invitation));
    if (!reception) return;
    const invitation = new IncomingCall(this.#handset, reception);
    this.#invitations.set(invitation, reception);
    // If accepting fails the server has been told, and the application never knew of it.
    if (automatic) this.#handset.owe(invitation.accept());
    else invitation.ring();
  }
}
