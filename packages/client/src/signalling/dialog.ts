import {
  type Contents,
  type HeaderFieldsInit,
  type NameAddress,
  type Party,
  routeTo,
  type SipMessage,
  type SipRequest,
  type SipResponse,
  tagOf,
} from "@talkburst/sip";
import type { Alias } from "../settings.ts";
import { firstAddress } from "./poc-headers.ts";
import { sessionIdentityIn } from "./session-facts.ts";
import type { Draft } from "./user-agent.ts";

/** What each request of a dialog says about its sender. */
export interface Sender {
  readonly headers: HeaderFieldsInit;
  readonly alias?: Alias | undefined;
}

function partyOf(address: NameAddress): Party {
  return { uri: address.uri, displayName: address.displayName, tag: tagOf(address) };
}

/** RFC 3261 12. */
export class Dialog {
  /** This end chose the Call-ID. */
  readonly calling: boolean;
  readonly callId: string;
  readonly #local: Party;
  readonly #remote: Party;
  readonly #routeSet: readonly string[];
  readonly #sender: Sender;
  #target: string;
  #localSequence: number;
  #remoteSequence: number;
  #allowed: readonly string[] = [];
  #standing = false;

  /** 12.1.2. A subscriber's dialog may also begin with a NOTIFY (RFC 6665 4.4.1). */
  static ofCaller(request: SipRequest | Draft, answer: SipMessage, sender: Sender, provisional?: SipResponse): Dialog {
    const sent = "kind" in request;
    const local = sent ? partyOf(request.from) : request.from;
    const dialog = new Dialog(answer, local, sent ? request.cseq.number : request.cseq, sender);
    // PoC Control Plane 6.1.3.1: what a provisional response has said holds until the answer says otherwise.
    if (provisional && tagOf(provisional.to) === tagOf(answer.to)) {
      for (const response of [provisional, answer]) dialog.refreshTarget(response);
    }
    return dialog;
  }

  /** 12.1.1. */
  static ofInvitee(invite: SipRequest, localTag: string, sender: Sender): Dialog {
    return new Dialog(invite, { ...partyOf(invite.to), tag: localTag }, undefined, sender);
  }

  /** `peers` is the other end's first message, and `sequence` that of this end's request, if it has sent one. */
  private constructor(peers: SipMessage, local: Party, sequence: number | undefined, sender: Sender) {
    const answered = peers.kind === "response";
    const recorded = peers.headers.list("record-route");
    this.calling = sequence !== undefined;
    this.#sender = sender;
    this.callId = peers.callId;
    this.#local = local;
    this.#remote = partyOf(answered ? peers.to : peers.from);
    this.#routeSet = answered ? recorded.toReversed() : recorded;
    this.#target = this.#remote.uri;
    this.#localSequence = sequence ?? 0;
    this.#remoteSequence = answered ? 0 : peers.cseq.number;
    this.refreshTarget(peers);
  }

  get target(): string {
    return this.#target;
  }

  /** It is a Pre-established Session: a Contact that names a PoC Session does not replace its conference URI. */
  stand(): void {
    this.#standing = true;
  }

  holds({ callId, from, to }: SipRequest): boolean {
    return callId === this.callId && tagOf(to) === this.#local.tag && tagOf(from) === this.#remote.tag;
  }

  allows(method: string): boolean {
    return this.#allowed.includes(method);
  }

  /** 12.2.2: false for a request that a later one has overtaken. */
  admit(request: SipRequest): boolean {
    if (request.cseq.number < this.#remoteSequence) return false;
    this.#remoteSequence = request.cseq.number;
    return true;
  }

  /** 12.2.1.2 and 12.2.2. */
  refreshTarget(message: SipMessage): void {
    const invites = this.#standing && sessionIdentityIn(message) !== undefined;
    if (!invites) this.#target = firstAddress(message, "contact")?.uri ?? this.#target;
    const allowed = message.headers.list("allow");
    if (allowed.length > 0) this.#allowed = allowed;
  }

  /** 12.2.1.1. Only an ACK is given its CSeq. */
  draft(method: string, contents: Contents = {}, cseq: number = ++this.#localSequence): Draft {
    return this.#draft(this.#sender, method, contents, cseq);
  }

  /** For a call within a Pre-established Session, which has a sender of its own. */
  draftAs(sender: Sender, method: string, contents: Contents): Draft {
    return this.#draft(sender, method, contents, ++this.#localSequence);
  }

  #draft(sender: Sender, method: string, { headers = [], body }: Contents, cseq: number): Draft {
    const route = routeTo(this.#target, this.#routeSet);
    const from = { ...this.#local, displayName: sender.alias?.nickName ?? this.#local.displayName };
    const fields = [...route.headers, ...sender.headers, ...headers];
    return { method, uri: route.uri, from, to: this.#remote, callId: this.callId, cseq, headers: fields, body };
  }
}
