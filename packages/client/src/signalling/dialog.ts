import {
  type Contents,
  type Party,
  routeTo,
  type SipMessage,
  type SipRequest,
  type SipResponse,
  tagOf,
} from "@talkburst/sip";
import { firstAddress } from "./poc-headers.ts";
import type { Draft } from "./user-agent.ts";

/** RFC 3261 12. */
export class Dialog {
  /** This end chose the Call-ID. */
  readonly calling: boolean;
  readonly #callId: string;
  readonly #local: Party;
  readonly #remote: Party;
  readonly #routeSet: readonly string[];
  #target: string;
  #localSequence: number;
  #remoteSequence: number;
  #allowed: readonly string[] = [];

  /** 12.1.2. */
  static ofCaller(invite: SipRequest, answer: SipResponse): Dialog {
    return new Dialog(invite, answer, tagOf(invite.from));
  }

  /** 12.1.1. */
  static ofInvitee(invite: SipRequest, localTag: string): Dialog {
    return new Dialog(invite, invite, localTag);
  }

  private constructor(invite: SipRequest, peers: SipMessage, localTag: string | undefined) {
    this.calling = peers.kind === "response";
    const [local, remote] = this.calling ? [invite.from, peers.to] : [invite.to, invite.from];
    const recorded = peers.headers.list("record-route");
    this.#callId = invite.callId;
    this.#local = { uri: local.uri, displayName: local.displayName, tag: localTag };
    this.#remote = { uri: remote.uri, displayName: remote.displayName, tag: tagOf(remote) };
    this.#routeSet = this.calling ? recorded.toReversed() : recorded;
    this.#target = remote.uri;
    this.#localSequence = this.calling ? invite.cseq.number : 0;
    this.#remoteSequence = this.calling ? 0 : invite.cseq.number;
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
    return { method, uri: route.uri, from, to, callId, cseq, headers: [...route.headers, ...headers], body };
  }
}
