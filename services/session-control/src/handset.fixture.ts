import type { ConferenceUser, Party, Recipient, Recipients } from "@talkburst/contracts/call";
import type { UserEvent, UserState } from "@talkburst/contracts/participating";
import type {
  Content,
  Flow,
  Notification,
  ReplyPath,
  Request,
  Respond,
  ServiceSettings,
  Signal,
} from "@talkburst/contracts/signalling";
import { Rehearsal } from "@talkburst/event-log/testing";
import { userAggregate } from "./participating/aggregate.ts";
import type { Subscription, UserCommand, UserEffect } from "./participating/model.ts";
import type { Switchboard } from "./switchboard.fixture.ts";
import { tagged } from "./tagged.ts";

export const GROUP = "sip:yard@example.org";
export const SECRET = "the cluster's secret";
export const FACTORY = "sip:poc-factory@example.org";
export const uri = (name: string): string => `sip:${name}@example.org`;
export const DISPATCHER_TAGS = { "+g.poc.talkburst": "", "+g.poc.dispatcher": "" };

/** A resource list, of names or of whole entries. */
export function list(...entries: readonly (string | Partial<Recipient>)[]): Recipients {
  return {
    entries: entries.map((entry) => ({
      address: "",
      hidden: false,
      ...(typeof entry === "string" ? { address: uri(entry) } : entry),
    })),
  };
}

export function sdp({
  formats = "0",
  lines = [] as string[],
  floor = "queuing=1; tb_priority=3",
  port = 4000,
  qoe = "",
} = {}): string {
  const head = [
    "v=0",
    "o=- 1 1 IN IP4 192.0.2.1",
    "s=-",
    "c=IN IP4 192.0.2.1",
    "t=0 0",
    ...(qoe ? [`a=poc-qoe:${qoe}`] : []),
  ];
  const streams = [
    `m=audio ${port} RTP/AVP ${formats}`,
    ...lines,
    `m=application ${port + 2} udp TBCP`,
    `a=fmtp:TBCP ${floor}`,
  ];
  return `${[...head, ...streams].join("\r\n")}\r\n`;
}

export function flowFrom(address = "192.0.2.1", port = 5060): Flow {
  return {
    edge: "edge-1",
    transport: "udp",
    remote: { address, port },
    local: { address: "198.51.100.1", port: 5060 },
    trusted: false,
  };
}

export type Sent = ({ readonly kind: "respond" } & Respond) | ({ readonly kind: "request" | "cancel" } & Request);

export interface CallOptions extends Partial<Content> {
  readonly address?: string;
  readonly displayName?: string;
  readonly asDispatcher?: boolean;
  readonly parameters?: Record<string, string>;
  readonly sessionId?: string;
  readonly acceptContact?: string[];
  readonly isFocus?: boolean;
  readonly features?: Record<string, string>;
}

interface ResponseOptions extends Partial<Content> {
  readonly request?: Request;
  readonly unconfirmed?: boolean;
  readonly toTag?: string;
  readonly displayName?: string;
  readonly identityDisplayName?: string;
}

/** One user's aggregate, and the client that talks to it. */
export class Handset {
  readonly aggregate: Rehearsal<UserState, UserCommand, UserEvent, UserEffect>;
  readonly received: Sent[] = [];
  readonly address: string;
  subscription: Subscription = { displayName: "", floorPriority: 1 };
  flow = flowFrom();
  dialogId = "";
  /** The NOTIFYs that it has got, which it answers by itself with this status, if it has one. */
  readonly notifications: Notification[] = [];
  notifyStatus: number | undefined = 200;
  /** The Connects and Disconnects that it has got, which it acknowledges by itself with this reason, if it has one. */
  readonly signals: (UserEffect & { kind: "connect" | "disconnect" })[] = [];
  ackReason: number | undefined = 0;
  /** It answers a MESSAGE within a dialog by itself with this status, if it has one. */
  mediaStatus: number | undefined = 200;
  lastSignal: Signal["kind"];
  readonly #board: Switchboard;
  #cseq = 0;
  #read = 0;
  #inviteTransaction = "";

  constructor(board: Switchboard, address: string) {
    this.#board = board;
    this.address = address;
    this.aggregate = new Rehearsal(
      userAggregate({ ...board.policy, multicastSecret: SECRET }),
      address,
      board.controlling.now,
    );
  }

  /** What it has received since it was last asked, as "180", "403 121", "BYE" or "CANCEL". */
  heard(): string[] {
    const news = this.received.slice(this.#read);
    this.#read = this.received.length;
    return news.map((sent) => {
      if (sent.kind === "respond")
        return sent.warning?.code ? `${sent.status} ${sent.warning.code}` : String(sent.status);
      return sent.kind === "cancel" ? "CANCEL" : sent.method;
    });
  }

  /** The last response that it got. */
  get response(): Respond {
    const found = this.received.findLast((sent) => sent.kind === "respond");
    if (!found) throw new Error(`${this.address} has got no response`);
    return found;
  }

  /** The last request that it got, other than ACK and NOTIFY. */
  get request(): Request {
    const found = this.received.findLast(
      (sent): sent is Sent & Request => sent.kind !== "respond" && !["ACK", "NOTIFY"].includes(sent.method),
    );
    if (!found) throw new Error(`${this.address} has got no request`);
    return found;
  }

  signal(kind: Signal["kind"]): this {
    this.lastSignal = kind;
    this.#board.tellUser(this, { kind: "signal", signal: { kind }, subscription: this.subscription });
    return this;
  }

  register(
    expiresSeconds?: number,
    parameters: Record<string, string> = { "+g.poc.talkburst": "" },
    contact = "sip:handset@192.0.2.1",
  ): this {
    const contacts = [{ uri: contact, parameters, expiresSeconds }];
    this.signal(
      tagged("register", {
        reply: this.#reply(),
        callId: "registration",
        cseq: ++this.#cseq,
        contacts,
        removeAll: false,
        path: [],
      }),
    );
    if (expiresSeconds === undefined) this.received.pop();
    return this;
  }

  call({
    parameters = {},
    sessionId,
    acceptContact = ["+g.poc.talkburst"],
    isFocus,
    address = GROUP,
    displayName = "",
    asDispatcher,
    features: more,
    ...content
  }: CallOptions = {}): this {
    this.dialogId = `d${this.#board.serial()}`;
    const reply = this.#reply();
    this.#inviteTransaction = reply.transaction;
    const features: Record<string, string> = {
      ...more,
      ...(isFocus && { isfocus: "" }),
      ...(asDispatcher && DISPATCHER_TAGS),
    };
    const contacts = [{ uri: "sip:handset@192.0.2.1", parameters: features }];
    return this.signal(
      tagged("invite", {
        reply,
        dialogId: this.dialogId,
        callId: this.dialogId,
        cseq: ++this.#cseq,
        target: { address, uri: address, parameters, sessionId },
        from: { ...this.#party(), displayName },
        to: { address, displayName: "" },
        fromTag: "theirs",
        identityDisplayName: "",
        acceptContact,
        content: this.#content({ contacts, sdp: sdp(), ...content }),
      }),
    );
  }

  publish(settings: Partial<ServiceSettings>): this {
    this.signal(tagged("publish", { reply: this.#reply(), settings: { entity: "", ...settings } }));
    const { status } = this.response;
    if (status !== 200) throw new Error(`the PUBLISH got ${status}`);
    this.received.pop();
    return this;
  }

  cancel(): this {
    return this.signal(tagged("cancel", { transaction: this.#inviteTransaction }));
  }

  ack(answer?: string): this {
    return this.signal(tagged("ack", { dialogId: this.dialogId, cseq: this.#cseq, sdp: answer }));
  }

  send(method: string, content: Partial<Content> = {}, authenticated = false): this {
    const { dialogId } = this;
    const request = {
      reply: this.#reply(),
      dialogId,
      method,
      callId: dialogId,
      fromTag: "theirs",
      cseq: ++this.#cseq,
      authenticated,
    };
    return this.signal(tagged("request", { ...request, content: this.#content(content) }));
  }

  /** Discrete Media, in its latest call's dialog. */
  post(content: string, type = "text/plain"): this {
    return this.send("MESSAGE", { body: { type, content: Buffer.from(content) } });
  }

  /** The content of each MESSAGE with Discrete Media that it has got. */
  get posts(): string[] {
    return this.received.flatMap((sent) =>
      sent.kind === "request" && sent.media ? Buffer.from(sent.media.content).toString() : [],
    );
  }

  /** In its latest call's dialog. */
  refer(
    recipients: Recipients,
    {
      dispatcher = false,
      silent = false,
      ...content
    }: Partial<Content> & { dispatcher?: boolean; silent?: boolean } = {},
  ): this {
    return this.send("REFER", { recipients, refer: { dispatcher, silent }, ...content });
  }

  /** A REFER or a SUBSCRIBE in a dialog of its own, which becomes the one that `send` uses. */
  ask(method: string, { address = GROUP, sessionId, ...content }: CallOptions): this {
    this.dialogId = `d${this.#board.serial()}`;
    const { dialogId } = this;
    const contacts = [{ uri: "sip:handset@192.0.2.1", parameters: {} }];
    const dialog = {
      dialogId,
      callId: dialogId,
      from: this.#party(),
      to: { address, displayName: "" },
      fromTag: "theirs",
    };
    const target = { address, uri: address, parameters: {}, sessionId };
    const request = { ...dialog, reply: this.#reply(), method, cseq: ++this.#cseq, target };
    return this.signal(tagged("initialRequest", { ...request, content: this.#content({ contacts, ...content }) }));
  }

  subscribe({
    limited = false,
    expiresSeconds,
    ...target
  }: CallOptions & { limited?: boolean; expiresSeconds?: number } = {}): this {
    return this.ask("SUBSCRIBE", { ...target, subscribe: { event: "conference", limited, expiresSeconds } });
  }

  /** What the NOTIFYs of its REFERs have said, as "180" or "480 117". */
  get outcomes(): string[] {
    return this.notifications.flatMap(({ body }) =>
      body?.$case === "outcome" ? `${body.value.status} ${body.value.warning?.code || ""}`.trim() : [],
    );
  }

  /** The participants, as its NOTIFYs add up to, by address. */
  get conference(): Map<string, ConferenceUser> {
    const users = new Map<string, ConferenceUser>();
    for (const { body } of this.notifications) {
      if (body?.$case !== "conference") continue;
      if (body.value.full) users.clear();
      for (const address of body.value.gone) users.delete(address);
      for (const user of body.value.users) users.set(user.shownAs.address, user);
    }
    return users;
  }

  /** Its UPDATEs and INVITEs that have had no final response. */
  get pending(): Request[] {
    return this.aggregate.state.dialogs.flatMap(({ phase }) => {
      if (phase?.$case === "invited") return phase.value.invite ?? [];
      return (phase?.$case === "established" && phase.value.unanswered?.request) || [];
    });
  }

  /** Accepts them all, as the dispatcher where it is asked to be. */
  accept(): this {
    for (const request of this.pending) {
      const contacts = [
        { uri: "sip:handset@192.0.2.1", parameters: request.statement.dispatcher ? DISPATCHER_TAGS : {} },
      ];
      this.respond(200, { request, contacts });
    }
    return this;
  }

  take(sent: Sent): void {
    this.received.push(sent);
    const { mediaStatus } = this;
    if (sent.kind === "request" && sent.media && mediaStatus)
      this.#board.later(() => this.respond(mediaStatus, { request: sent }));
    if (sent.kind !== "request" || !sent.notification) return;
    this.notifications.push(sent.notification);
    if (this.notifyStatus) this.#board.later(() => this.respond(this.notifyStatus ?? 200, { request: sent }));
  }

  /** Responds to a request of ours, by default the last, with an answer in a 2xx to an offer. */
  respond(status: number, options: ResponseOptions = {}): this {
    const {
      unconfirmed = false,
      toTag = "theirs",
      request = this.request,
      displayName,
      identityDisplayName,
      ...content
    } = options;
    const { dialogId, method, cseq, callId, from, statement } = request;
    if (method !== "NOTIFY") this.dialogId = dialogId;
    const answer = status === 200 && statement.sdp ? sdp() : undefined;
    const to = { ...request.to, displayName: displayName ?? request.to.displayName };
    const response = {
      dialogId,
      method,
      cseq,
      status,
      callId,
      from,
      to,
      toTag,
      flow: this.flow,
      unconfirmed,
      identityDisplayName,
    };
    return this.signal(tagged("response", { ...response, content: this.#content({ sdp: answer, ...content }) }));
  }

  #reply(): ReplyPath {
    return { transaction: `t${this.#board.serial()}`, flow: this.flow, head: new Uint8Array() };
  }

  #party(): Party {
    return { address: this.address, displayName: "" };
  }

  #content(content: Partial<Content>): Content {
    return { contacts: [], recordRoute: [], supported: ["timer"], allow: ["UPDATE"], anonymous: false, ...content };
  }
}
