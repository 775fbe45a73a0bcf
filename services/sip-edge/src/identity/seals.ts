import { createHmac, createSecretKey, type KeyObject, timingSafeEqual } from "node:crypto";
import type { Focus } from "@talkburst/contracts/call";
import { type CSeq, magicCookie, percentDecode, type SipRequest, sequenceKey, serverKey } from "@talkburst/sip";

/** What finds a dialog: its aggregate, and its id there. */
export interface DialogKey {
  readonly user: string;
  readonly dialogId: string;
}

/** Characters of five bits each. A capability gets 80 bits; a name that only has to be unique gets 60. */
const CAPABILITY = 16;
const NAME = 12;
const SERVER = 6;
const serverSuffix = new RegExp(`\\.[0-9a-v]{${SERVER}}$`, "i");

/** The branch is that of one attempt among several, so its failure need not be the request's. */
export function namesServer(branch: string): boolean {
  return serverSuffix.test(branch);
}

/** The end of an instance's id, which is the part that differs. */
export function edgeName(id: string): string {
  return id.slice(-8);
}

/** Leaves only what is the same in a token and in a user part, in either letter case, and never a dot. */
function escapeField(text: string): string {
  return text.replace(/[^a-z0-9-]+/g, (run) => Buffer.from(run).toString("hex").replace(/../g, "_$&"));
}

function unescapeField(text: string): string {
  return percentDecode(text.replaceAll("_", "%"));
}

/**
 * Tags, branches, nonces and session identities: values that leave in SIP and must be recognised when they come back,
 * at any edge and after any restart. Their form is therefore part of the stored format.
 */
export class Seals {
  readonly #key: KeyObject;
  readonly #atDomain: string;

  constructor(secret: string, domain: string) {
    this.#key = createSecretKey(Buffer.from(secret));
    this.#atDomain = `@${domain}`;
  }

  /** ReplyPath.transaction. `method` lets a CANCEL name its INVITE. */
  transaction(request: SipRequest, method: string = request.method): string {
    return this.#mac(CAPABILITY, "transaction", serverKey(request, method));
  }

  /** The user is part of it, so that nobody can take the id of another's dialog by copying its headers. */
  dialogId(user: string, request: SipRequest): string {
    return this.#mac(NAME, "dialog", user, sequenceKey(request));
  }

  /** The To tag of a response that sets up no dialog: the same for every retransmission (RFC 3261 8.2.7). */
  plainTag(request: string): string {
    return this.#mac(NAME, "plain", request);
  }

  dialogTag({ user, dialogId }: DialogKey, callId: string): string {
    return this.#seal("tag", callId, [this.#shorten(user), dialogId]);
  }

  openTag(tag: string | undefined, callId: string): DialogKey | undefined {
    const [user, dialogId] = this.#open("tag", callId, tag);
    return user === undefined || dialogId === undefined ? undefined : { user: this.#lengthen(user), dialogId };
  }

  /**
   * A CANCEL has the branch of its INVITE (RFC 3261 9.1). A request that may go to several servers of a core has a branch
   * for each `server`, which differs after a dot.
   */
  branch(edge: string, dialog: DialogKey, cseq: CSeq, server?: string): string {
    if (server !== undefined) return `${this.branch(edge, dialog, cseq)}.${this.#mac(SERVER, "server", server)}`;
    const name = edgeName(edge);
    const method = cseq.method === "CANCEL" ? "INVITE" : cseq.method;
    return `${magicCookie}${name}${this.#mac(NAME, "branch", name, dialog.user, dialog.dialogId, `${cseq.number} ${method}`)}`;
  }

  /** The name of the edge in a branch of ours. */
  openBranch(branch: string, dialog: DialogKey, cseq: CSeq): string | undefined {
    const folded = branch.toLowerCase().replace(serverSuffix, "");
    const name = folded.slice(magicCookie.length, -NAME);
    return same(folded, this.branch(name, dialog, cseq).toLowerCase()) ? name : undefined;
  }

  /** The user part of a PoC Session Identity (PoC Control Plane 5.7). */
  sessionToken({ group, sessionId }: Focus): string {
    return this.#seal("session", "", [this.#shorten(group), sessionId]);
  }

  openSessionToken(token: string | undefined): { group: string; sessionId: string } | undefined {
    const [group, sessionId] = this.#open("session", "", token);
    return group === undefined || sessionId === undefined ? undefined : { group: this.#lengthen(group), sessionId };
  }

  nonce(issuer: string, issuedAt: number, serial: number): string {
    return this.#seal("nonce", "", [edgeName(issuer), issuedAt.toString(36), serial.toString(36)]);
  }

  /** `issuer` is an edge's name, and `issuedAt` is by that edge's clock. */
  openNonce(nonce: string): { issuer: string; issuedAt: number } | undefined {
    // Uses are counted by the text, so another spelling must not pass.
    const [issuer, issuedAt] = nonce === nonce.toLowerCase() ? this.#open("nonce", "", nonce) : [];
    return issuer === undefined || issuedAt === undefined
      ? undefined
      : { issuer, issuedAt: Number.parseInt(issuedAt, 36) };
  }

  /** `bound` is not carried, but must be the same when it is opened. */
  #seal(purpose: string, bound: string, fields: readonly string[]): string {
    const text = fields.map(escapeField).join(".");
    return `${text}.${this.#mac(CAPABILITY, purpose, bound, text)}`;
  }

  #open(purpose: string, bound: string, sealed = ""): string[] {
    // RFC 3261 7.3.1: a token means the same in any letter case.
    const folded = sealed.toLowerCase();
    const dot = folded.lastIndexOf(".");
    if (dot < 0) return [];
    const text = folded.slice(0, dot);
    const genuine = same(folded.slice(dot + 1), this.#mac(CAPABILITY, purpose, bound, text));
    return genuine ? text.split(".").map(unescapeField) : [];
  }

  #mac(length: number, ...parts: string[]): string {
    const digest = createHmac("sha256", this.#key).update(parts.join("\n")).digest();
    const eight = (offset: number): string => digest.readUIntBE(offset, 5).toString(32).padStart(8, "0");
    return (eight(0) + eight(5)).slice(0, length);
  }

  /** An address in our domain goes by its user part, in which there is no colon. */
  #shorten(address: string): string {
    const local = address.startsWith("sip:") && address.endsWith(this.#atDomain);
    return local ? address.slice("sip:".length, -this.#atDomain.length) : address;
  }

  #lengthen(short: string): string {
    return short.includes(":") ? short : `sip:${short}${this.#atDomain}`;
  }
}

function same(given: string, expected: string): boolean {
  const [left, right] = [Buffer.from(given), Buffer.from(expected)];
  return left.length === right.length && timingSafeEqual(left, right);
}
