import {
  type Contents,
  type HeaderFieldsInit,
  type NameAddress,
  type Party,
  routeTo,
  type SipMessage,
  type SipRequest,
  tagOf,
} from "@talkburst/sip";
import type { Alias } from "../settings.ts";
import { firstAddress } from "./poc-headers.ts";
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
  readonly #callId: string;
  readonly #local: Party;
  readonly #remote: Party;
  readonly #routeSet: readonly string[];
  readonly #sender: Sender;
  #target: string;
  #localSequence: number;
  #remoteSequence: number;
  #allowed: readonly string[] = [];

  /** 12.1.2. A subscriber's dialog may also begin with a NOTIFY (RFC 6665 4.4.1). */
  static ofCaller(request: SipRequest | Draft, answer: SipMessage, sender: Sender): Dialog {
    const sent = "kind" in request;
    const local = sent ? partyOf(request.from) : request.from;
    return new Dialog(answer, local, sent ? request.cseq.number : request.cseq, sender);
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
    this.#callId = peers.callId;
    this.#local = { ...local, displayName: sender.alias?.nickName ?? local.displayName };
    this.#remote = partyOf(answered ? peers.to : peers.from);
    this.#routeSet = answered ? recorded.toReversed() : recorded;
    this.#target = this.#remote.uri;
    this.#localSequence = sequence ?? 0;
    this.#remoteSequence = answered ? 0 : peers.cseq.number;
    this.refreshTarget(peers);
  }

  holds({ callId, from, to }: SipRequest): boolean {
    return callId === this.#callId && tagOf(to) === this.#local.tag && tagOf(from) === this.#remote.tag;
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
    this.#target = firstAddress(message, "contact")?.uri ?? this.#target;
    const allowed = message.headers.list("allow");
    if (allowed.length > 0) this.#allowed = allowed;
  }

  /** 12.2.1.1. Only an ACK is given its CSeq. */
  draft(method: string, { headers = [], body }: Contents = {}, cseq: number = ++this.#localSequence): Draft {
    const route = routeTo(this.#target, this.#routeSet);
    const [from, to, callId] = [this.#local, this.#remote, this.#callId];
    const fields = [...route.headers, ...this.#sender.headers, ...headers];
    return { method, uri: route.uri, from, to, callId, cseq, headers: fields, body };
  }
}
