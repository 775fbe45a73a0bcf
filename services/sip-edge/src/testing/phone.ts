import { randomUUID } from "node:crypto";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { connect, type Socket } from "node:net";
import { until } from "@talkburst/runtime/testing";
import {
  answerChallenge,
  type ChallengeAnswer,
  createResponse,
  type Frame,
  formatCredentials,
  formatHostPort,
  parseChallenge,
  parseMessage,
  type ResponseInit,
  type SipRequest,
  type SipResponse,
  StreamFramer,
  serialise,
} from "@talkburst/sip";

export const DOMAIN = "example.com";
export const PASSWORD = "correct horse";

/** A request as text, so that a test can write it wrongly. A header that is undefined is left out. */
export interface Draft {
  readonly method: string;
  readonly uri: string;
  readonly headers: Readonly<Record<string, string | undefined>>;
  readonly body?: string | Uint8Array | undefined;
}

export function bytesOf({ method, uri, headers, body = "" }: Draft): Buffer {
  const fields = Object.entries({ "Content-Length": String(Buffer.byteLength(body)), ...headers });
  const lines = fields.flatMap(([name, value]) => (value === undefined ? [] : `${name}: ${value}\r\n`));
  return Buffer.concat([Buffer.from(`${method} ${uri} SIP/2.0\r\n${lines.join("")}\r\n`), Buffer.from(body)]);
}

export function amended(draft: Draft, headers: Draft["headers"]): Draft {
  return { ...draft, headers: { ...draft.headers, ...headers } };
}

/** The CANCEL of an INVITE, or with its response the ACK of a refusal. */
export function sameHop(method: string, invite: Draft, refusal?: SipResponse): Draft {
  const { Via, From, To, CSeq = "" } = invite.headers;
  const headers = { Via, From, To: refusal?.headers.get("to") ?? To, "Call-ID": invite.headers["Call-ID"] };
  return { method, uri: invite.uri, headers: { ...headers, CSeq: CSeq.replace("INVITE", method) } };
}

export function credentialsFor(challenged: SipResponse, answer: Partial<ChallengeAnswer>, algorithm = "MD5"): string {
  const offered = challenged.headers.all("www-authenticate").map(parseChallenge);
  const challenge = offered.find((each) => each?.algorithm === algorithm);
  if (!challenge) throw new Error(`${challenged.status} ${challenged.reason} has no ${algorithm} challenge`);
  const defaults = { username: "ann", password: PASSWORD, method: challenged.cseq.method, uri: `sip:${DOMAIN}` };
  return formatCredentials(answerChallenge(challenge, { ...defaults, nonceCount: 1, cnonce: "c", ...answer }));
}

/** A scripted SIP client on a real loopback socket. It never retransmits or answers by itself. */
export class Phone {
  /** What has come and has not been taken. */
  readonly inbox: Frame[] = [];
  /** The last datagram or chunk. */
  raw: Uint8Array = new Uint8Array();
  closed = false;
  /** Where datagrams go. */
  edgePort = 0;
  readonly transport: "UDP" | "TCP" | "TLS";
  readonly address: string;
  readonly port: number;
  readonly write: (bytes: Uint8Array | string) => void;
  readonly close: () => void;

  private constructor(link: Pick<Phone, "transport" | "address" | "port" | "write" | "close">) {
    this.transport = link.transport;
    this.address = link.address;
    this.port = link.port;
    this.write = link.write;
    this.close = link.close;
  }

  static async udp(edgePort: number, address = "127.0.0.1", port = 0, server?: string): Promise<Phone> {
    const ipv6 = address.includes(":");
    const socket = createSocket(ipv6 ? "udp6" : "udp4").bind(port, address);
    await once(socket, "listening");
    const phone: Phone = new Phone({
      transport: "UDP",
      address,
      port: socket.address().port,
      write: (bytes) => socket.send(bytes, phone.edgePort, server ?? (ipv6 ? "::1" : "127.0.0.1")),
      close: (): void => {
        if (!phone.closed) socket.close();
        phone.closed = true;
      },
    });
    phone.edgePort = edgePort;
    socket.on("message", (datagram) => {
      phone.raw = datagram;
      phone.inbox.push(parseMessage(datagram));
    });
    return phone;
  }

  static async tcp(edgePort: number, address = "127.0.0.1"): Promise<Phone> {
    const socket = connect({
      host: address.includes(":") ? "::1" : "127.0.0.1",
      port: edgePort,
      localAddress: address,
    });
    await once(socket, "connect");
    return Phone.over(socket);
  }

  static over(socket: Socket): Phone {
    const phone = new Phone({
      transport: "encrypted" in socket ? "TLS" : "TCP",
      address: socket.localAddress ?? "",
      port: socket.localPort ?? 0,
      write: (bytes): void => void socket.write(bytes),
      close: (): void => void socket.destroy(),
    });
    const framer = new StreamFramer();
    socket.setNoDelay(true).on("data", (chunk: Buffer) => {
      phone.raw = chunk;
      phone.inbox.push(...framer.push(chunk));
    });
    // A reset is one more way to be closed.
    socket.on("error", () => socket.destroy());
    socket.on("close", () => {
      phone.closed = true;
    });
    return phone;
  }

  /** A request of Ann's, from behind a NAT: neither its Via nor its Contact can be reached. */
  draft(method: string, headers: Draft["headers"] = {}, body?: Draft["body"]): Draft {
    const registers = method === "REGISTER";
    return {
      method,
      uri: registers ? `sip:${DOMAIN}` : `sip:yard@${DOMAIN}`,
      headers: {
        Via: this.via(),
        "Max-Forwards": "70",
        From: `<sip:ann@${DOMAIN}>;tag=a1`,
        To: `<sip:${registers ? "ann" : "yard"}@${DOMAIN}>`,
        "Call-ID": randomUUID(),
        CSeq: `1 ${method}`,
        Contact: "<sip:ann@handset.invalid:5070>",
        "Content-Type": body === undefined ? undefined : "application/sdp",
        ...headers,
      },
      body,
    };
  }

  /** A request within the dialog that a response set up. */
  within({ headers, callId }: SipResponse, method: string, cseq: number, more: Draft["headers"] = {}): Draft {
    return this.draft(method, { To: headers.get("to"), "Call-ID": callId, CSeq: `${cseq} ${method}`, ...more });
  }

  via(sentBy = "handset.invalid:5070", rport = ";rport"): string {
    return `SIP/2.0/${this.transport} ${sentBy};branch=z9hG4bK${randomUUID()}${rport}`;
  }

  get sentBy(): string {
    return formatHostPort({ host: this.address, port: this.port });
  }

  send(draft: Draft): Draft {
    this.write(bytesOf(draft));
    return draft;
  }

  /** Sends a request, and waits for its final response. */
  ask(draft: Draft): Promise<SipResponse> {
    return this.response(this.send(draft));
  }

  /** Has the request challenged, and returns its successor, with credentials and not yet sent. */
  async authorised(draft: Draft, answer: Partial<ChallengeAnswer> = {}, algorithm?: string): Promise<Draft> {
    const Authorization = credentialsFor(await this.ask(draft), { uri: draft.uri, ...answer }, algorithm);
    return amended(draft, { Via: this.via(), CSeq: `2 ${draft.method}`, Authorization });
  }

  /** Takes the next response to that request: the one with that status, or else a final one. */
  response({ headers }: Draft, status?: number): Promise<SipResponse> {
    return this.take(
      `${status ?? "a final response"} to ${headers.CSeq}`,
      (frame): frame is SipResponse =>
        frame.kind === "response" &&
        frame.callId === headers["Call-ID"] &&
        frame.headers.get("cseq") === headers.CSeq &&
        (status === undefined ? frame.status >= 200 : frame.status === status),
    );
  }

  request(method: string): Promise<SipRequest> {
    return this.take(method, (frame): frame is SipRequest => frame.kind === "request" && frame.method === method);
  }

  answer(request: SipRequest, status: number, init: ResponseInit = {}): void {
    this.write(serialise(createResponse(request, status, { toTag: "b1", ...init })));
  }

  /** Resolves once the edge has handled all that was sent before, and what it sent meanwhile has come. */
  async flush(): Promise<void> {
    await this.ask(this.draft("OPTIONS"));
  }

  async take<T extends Frame>(what: string, matches: (frame: Frame) => frame is T): Promise<T> {
    await until(what, () => this.inbox.some(matches));
    return this.inbox.splice(this.inbox.findIndex(matches), 1)[0] as T;
  }
}
