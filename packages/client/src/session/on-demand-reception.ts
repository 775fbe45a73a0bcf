import type { SipRequest } from "@talkburst/sip";
import type { QoeProfile } from "../api/options.ts";
import { judge, type Terms } from "../media/negotiation.ts";
import { Dialog } from "../signalling/dialog.ts";
import { because, type IncomingRequest } from "../signalling/incoming-requests.ts";
import { InviteUsage } from "../signalling/invite-usage.ts";
import { sdpBody, sdpIn } from "../signalling/poc-headers.ts";
import { judgeInterval, type Timing } from "../signalling/session-timer.ts";
import { type Bearer, onDemand } from "./bearer.ts";
import { abilitiesOf, type Handset, type Media, openMedia, sessionSecondsOf } from "./handset.ts";
import type { Acceptance, Reception } from "./incoming-call.ts";

/** An initial INVITE, whose acceptance makes a dialog and opens media. */
export class OnDemandReception implements Reception {
  readonly incoming: IncomingRequest;
  readonly timing: Timing;
  readonly qoe: QoeProfile | undefined;
  readonly #handset: Handset;
  readonly #earlyDialog: Dialog;
  readonly #onOver: () => void;
  /** Until a dialog has it. */
  #media: Media | undefined;
  #over = false;

  /** Refuses an INVITE that could never be accepted, and returns nothing then (PoC Control Plane 6.2.1.2 step 1). */
  static screen(handset: Handset, incoming: IncomingRequest, onOver: () => void): OnDemandReception | undefined {
    const verdict = judge(sdpIn(incoming.request), abilitiesOf(handset));
    const timing = judgeInterval(incoming.request, sessionSecondsOf(handset));
    if (!verdict.ok) incoming.respond(488, because(verdict.cause));
    else if (!timing.ok) incoming.respond(422, timing);
    else return new OnDemandReception(handset, incoming, timing, verdict.terms, onOver);
    return undefined;
  }

  private constructor(handset: Handset, incoming: IncomingRequest, timing: Timing, terms: Terms, onOver: () => void) {
    this.incoming = incoming;
    this.timing = timing;
    this.qoe = terms.qoe;
    this.#handset = handset;
    this.#earlyDialog = Dialog.ofInvitee(incoming.request, incoming.localTag, { headers: [] });
    this.#onOver = onOver;
  }

  /** The request belongs to the early dialog. */
  holds(request: SipRequest): boolean {
    return this.#earlyDialog.holds(request);
  }

  async prepare(): Promise<void> {
    try {
      this.#media = await openMedia(this.#handset);
    } catch (error) {
      this.incoming.respond(500, because("No media socket could be opened"));
      throw error;
    }
    if (this.#over) this.#media.plane.close();
  }

  answer({ persona, listening, headers }: Acceptance): Bearer {
    const { incoming, timing } = this;
    const [handset, media] = [this.#handset, this.#media];
    const verdict = media?.negotiation.takeOffer(sdpIn(incoming.request));
    if (!media || !verdict?.ok) throw new Error("an INVITE was answered without being screened and prepared");
    const { plane, negotiation } = media;
    this.#media = undefined;
    negotiation.wishes = { ...negotiation.wishes, ...listening };
    const acknowledged = new Promise<void>((resolve) => {
      incoming.onAck = (ack): void => {
        resolve();
        // RFC 3261 13.3.1.4.
        if (!ack) usage.end({ reason: "failed", text: "the server did not acknowledge the answer" });
      };
    });
    const usage = new InviteUsage({
      agent: handset.agent,
      dialog: Dialog.ofInvitee(incoming.request, incoming.localTag, persona),
      persona,
      negotiation,
      interval: timing.timer,
      wishedSeconds: sessionSecondsOf(handset),
      timer: timing.timer,
      acknowledged,
    });
    // PoC Control Plane 5.4: the nick name is in the To header, where the server may have written the real one.
    incoming.respond(200, { headers, body: sdpBody(negotiation.describe()) }, persona.alias?.nickName);
    return onDemand(handset.link(usage, plane), verdict.terms);
  }

  over(): void {
    this.#over = true;
    this.#media?.plane.close();
    this.#onOver();
  }
}
