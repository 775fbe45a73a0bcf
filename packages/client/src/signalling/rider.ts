import type { ChannelStream, Description } from "@talkburst/sdp";
import type { HeaderFieldsInit } from "@talkburst/sip";
import type { ClientError } from "../api/errors.ts";

/** What a rider adds to one offer of ours. One of its two methods follows, unless the dialog ends. */
export interface Proposal {
  readonly streams: readonly ChannelStream[];
  readonly headers: HeaderFieldsInit;
  answered(answer: Description): void;
  /** `retryMs` is given when the refusal may pass, as glare does. */
  refused(error: ClientError, retryMs?: number): void;
}

/** The part that a Multicast PoC Channel takes in the offers and answers of a dialog. */
export interface Rider {
  /** An offer in a response can carry no session key, and so cannot join. */
  propose(within: "request" | "response"): Proposal;
  /** What the answer to this offer of the server should wait for, if anything. It never rejects. */
  prepare(offer: Description): Promise<void> | undefined;
  /** The streams that the answer accepts. */
  offered(offer: Description): readonly ChannelStream[];
  /** An exchange is over. Only now may the application hear of it, since a listener may hang up. */
  proceed(): void;
}
