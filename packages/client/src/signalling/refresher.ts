import type { SipResponse } from "@talkburst/sip";
import { Alarm, now } from "../alarm.ts";
import type { ClientError } from "../api/errors.ts";
import type { Ending } from "../api/session.ts";
import type { Negotiation } from "../media/negotiation.ts";
import { backOffMs } from "../random.ts";
import { type Change, Changes } from "./changes.ts";
import type { Dialog } from "./dialog.ts";
import type { Offers } from "./offers.ts";
import type { Persona } from "./persona.ts";
import { sdpBody } from "./poc-headers.ts";
import { refusalOf, secondsIn } from "./refusal.ts";
import type { Proposal, Rider } from "./rider.ts";
import {
  glareDelayMs,
  type Interval,
  intervalHeaders,
  raisedInterval,
  type SessionTimer,
  timerDeadlines,
  timerOfAnswer,
} from "./session-timer.ts";
import type { UserAgent } from "./user-agent.ts";

export interface RefresherInit {
  readonly agent: UserAgent;
  readonly dialog: Dialog;
  readonly persona: Persona;
  readonly negotiation: Negotiation;
  readonly interval: Interval;
  readonly timer: SessionTimer | undefined;
}

/** What a refresher needs of the usage that it keeps alive. */
interface Usage {
  readonly ended: boolean;
  readonly rider: Rider | undefined;
  end(ending: Ending): void;
}

type TakeAnswer = (response: SipResponse, proposal: Proposal | undefined) => void;

/** Why a request of ours is sent. Each also refreshes the session. */
type Purpose = "refresh" | "change" | "rider";

const FIRST_RETRY_MS = 500;
const LONGEST_RETRY_MS = 30_000;
/** RFC 3261 14.2: the longest Retry-After of a server that has not finished an earlier exchange. */
const LONGEST_CHANGE_DELAY_MS = 10_000;

/** The client's own UPDATEs and re-INVITEs, one at a time, and the session timer that they restart (RFC 4028). */
export class Refresher {
  readonly #agent: UserAgent;
  readonly #dialog: Dialog;
  readonly #persona: Persona;
  readonly #negotiation: Negotiation;
  readonly #usage: Usage;
  readonly #offers: Offers;
  readonly #takeAnswer: TakeAnswer;
  readonly #changes: Changes;
  readonly #refreshAlarm = new Alarm(() => this.refresh());
  readonly #expiryAlarm = new Alarm(() => this.#usage.end({ reason: "expired" }));
  #interval: Interval;
  #timer: SessionTimer | undefined;
  #refreshAt = Infinity;
  #refreshing = false;
  #failures = 0;

  constructor(init: RefresherInit, usage: Usage, offers: Offers, takeAnswer: TakeAnswer) {
    this.#agent = init.agent;
    this.#dialog = init.dialog;
    this.#persona = init.persona;
    this.#negotiation = init.negotiation;
    this.#usage = usage;
    this.#offers = offers;
    this.#takeAnswer = takeAnswer;
    this.#changes = new Changes(init.negotiation, init.persona, () => this.refresh());
    this.#interval = init.interval;
    this.restartTimer(init.timer);
  }

  /** The session interval in force. */
  get seconds(): number {
    return this.#interval.seconds;
  }

  get mayOffer(): boolean {
    return !this.#usage.ended && !this.#refreshing && !this.#offers.underWay;
  }

  change(change: Change): Promise<void> {
    return this.#changes.add(change);
  }

  /** RFC 4028 7.4, with the next change if one waits. Over a new connection it also shows where the dialog now is. */
  refresh(): void {
    if (this.#usage.ended || this.#refreshing) return;
    const reinvite = !this.#dialog.allows("UPDATE");
    if ((reinvite || this.#changes.waiting) && this.#offers.underWay) this.#retryIn(FIRST_RETRY_MS);
    else this.#request(this.#changes.propose() ? "change" : "refresh");
  }

  offer(): void {
    if (this.mayOffer) this.#request("rider");
  }

  restartTimer(timer: SessionTimer | undefined): void {
    const { refreshAt, expiresAt } = timerDeadlines(timer, now());
    this.#timer = timer;
    this.#refreshAt = refreshAt;
    this.#interval = { ...this.#interval, seconds: timer?.seconds ?? this.#interval.seconds };
    this.#failures = 0;
    this.#refreshAlarm.set(refreshAt);
    this.#expiryAlarm.set(expiresAt);
  }

  close(): void {
    this.#refreshAlarm.clear();
    this.#expiryAlarm.clear();
    this.#changes.close();
  }

  #request(purpose: Purpose): void {
    // PoC Control Plane 6.1.4.5 prefers UPDATE.
    const reinvite = !this.#dialog.allows("UPDATE");
    const offers = purpose !== "refresh" || reinvite;
    const proposal = offers ? this.#usage.rider?.propose("request") : undefined;
    this.#refreshing = true;
    this.#offers.ours ||= offers;
    let outstanding = true;
    const conclude = (act: () => void): void => {
      if (!outstanding) return;
      outstanding = false;
      this.#refreshing = false;
      if (offers) this.#offers.ours = false;
      if (!this.#usage.ended) act();
      this.#changes.proceed();
      this.#usage.rider?.proceed();
    };
    this.#agent
      .request({
        draft: () =>
          this.#dialog.draft(reinvite ? "INVITE" : "UPDATE", {
            headers: [
              this.#persona.contact,
              ...this.#persona.capabilities,
              ...intervalHeaders(this.#interval, this.#timer?.refresher),
              ...(proposal?.headers ?? []),
            ],
            body: offers ? sdpBody(this.#negotiation.offer(proposal?.streams)) : undefined,
          }),
        accepted: (response, request) => {
          conclude(() => this.#refreshed(response, offers, proposal));
          if (reinvite) this.#agent.acknowledge(this.#dialog.draft("ACK", {}, request.cseq.number), request);
        },
      })
      .then(
        (response) => conclude(() => this.#refreshRefused(response, purpose, proposal)),
        (error: ClientError) => conclude(() => this.#refreshUnanswered(error, proposal)),
      );
  }

  #refreshed(response: SipResponse, answersOffer: boolean, proposal: Proposal | undefined): void {
    this.#dialog.refreshTarget(response);
    this.restartTimer(timerOfAnswer(response));
    if (answersOffer) this.#takeAnswer(response, proposal);
    this.#changes.accept();
  }

  /** RFC 4028 section 10: only 408 and 481 end the session at once. After others it lives until it expires. */
  #refreshRefused(response: SipResponse, purpose: Purpose, proposal: Proposal | undefined): void {
    const { status } = response;
    const raised = raisedInterval(this.#interval, response);
    const retryAfter = secondsIn(response.headers.get("retry-after"));
    const soon = retryAfter !== undefined && retryAfter * 1000 <= LONGEST_CHANGE_DELAY_MS;
    const passing = status === 491 || raised !== undefined || (status === 500 && soon);
    const error = refusalOf("the change of the session", response);
    const retryMs = status === 491 ? glareDelayMs(this.#dialog.calling, Math.random()) : (retryAfter ?? 0) * 1000;
    // The next offer is without the channel.
    const forChannel = status === 488 && Boolean(proposal?.streams.length);
    this.#changes.refuse(error, passing || forChannel);
    proposal?.refused(error, passing ? retryMs : undefined);
    if (raised) this.#interval = raised;
    if (status === 408 || status === 481)
      this.#usage.end({ reason: "failed", text: `a refresh was answered with ${status}` });
    else if (purpose === "rider" || (purpose === "change" && !passing)) this.#refreshAlarm.set(this.#refreshAt);
    else if (status === 491) this.#retryIn(retryMs);
    else if (raised) this.refresh();
    else this.#retryIn(Math.max(retryMs, this.#backOffMs()));
  }

  #refreshUnanswered(error: ClientError, proposal: Proposal | undefined): void {
    this.#changes.refuse(error, error.code === "unreachable");
    proposal?.refused(error, 0);
    if (error.code === "unreachable") this.#retryIn(this.#backOffMs());
    else this.#usage.end({ reason: "failed", text: error.message });
  }

  #backOffMs(): number {
    return backOffMs(this.#failures++, FIRST_RETRY_MS, LONGEST_RETRY_MS);
  }

  #retryIn(ms: number): void {
    this.#refreshAlarm.set(now() + ms);
    if (this.#changes.waiting) this.#changes.postpone(now() + Math.min(ms, LONGEST_CHANGE_DELAY_MS));
  }
}
