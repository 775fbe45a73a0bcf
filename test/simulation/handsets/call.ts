import type { Content, Flow, Request, Respond, Signal, Statement } from "@talkburst/contracts/signalling";
import { tagged } from "../../../services/session-control/src/tagged.ts";
import type { World } from "../world/world.ts";
import { type Answer, contentOf, type Edge, TRANSACTION_MS } from "./edge.ts";
import type { Radio } from "./radio.ts";

/** What the calls of one handset share. */
export interface Line {
  readonly world: World;
  readonly edge: Edge;
  readonly user: string;
  readonly flow: Flow;
  /** Its Contact, and the extensions that it has. */
  readonly content: Content;
  /** The server has ended a call that its user still wanted. */
  onEnded(call: Call, how: string): void;
}

type Final = Pick<Respond, "status" | "statement">;

type Phase =
  | { readonly name: "new" | "established" | "ended" }
  | { readonly name: "calling"; readonly transaction: string }
  | { readonly name: "ringing"; readonly answer: Answer };

/** One SIP dialog, as a client sees it. Its id is also the participant's. */
export class Call {
  readonly id: string;
  readonly user: string;
  readonly group: string;
  readonly radio: Radio;
  sessionId: string | undefined;
  /** Its user has cancelled, hung up or gone out of reach. */
  isQuit = false;
  establishedAt = Infinity;
  endedAt = Infinity;
  readonly #line: Line;
  #phase: Phase = { name: "new" };
  #cseq = 0;
  #remoteCseq = 0;
  #isOffering = false;
  #isSilent = false;
  /** The CSeq of the INVITE whose 200 has no ACK yet. */
  #unacknowledged: number | undefined;
  #timerRound = 0;

  constructor(line: Line, id: string, group: string, radio: Radio) {
    this.#line = line;
    this.id = id;
    this.user = line.user;
    this.group = group;
    this.radio = radio;
  }

  get isUp(): boolean {
    return this.#phase.name === "established";
  }

  get isOver(): boolean {
    return this.#phase.name === "ended";
  }

  get awaitsAnswer(): boolean {
    return this.#phase.name === "calling";
  }

  dial(sessionId: string | undefined): void {
    const { edge, flow, user, world } = this.#line;
    const { id, group } = this;
    let final: number | undefined;
    const reply = edge.replyPath(flow, ({ status, statement }) => {
      if (status < 200) return;
      // A repeat of the INVITE that comes after the call is over may be refused: the edge keeps the first answer.
      if (final !== undefined && final !== status && (status === 200 || !this.isOver))
        world.violate("every call gets one final answer", `${id} got ${final} and then ${status}`);
      if (status === 200) this.#signal(tagged("ack", { dialogId: id, cseq: 1 }));
      if (final !== undefined) return;
      final = status;
      world.count(`call answered with ${status}`);
      if (status === 200) this.#establish(statement, statement.sessionExpires?.refresher === "uac");
      else this.#end();
    });
    this.#phase = { name: "calling", transaction: reply.transaction };
    this.#signal(
      tagged("invite", {
        reply,
        dialogId: id,
        callId: id,
        cseq: ++this.#cseq,
        target: { address: group, uri: group, parameters: {}, sessionId },
        from: { address: user, displayName: "" },
        to: { address: group, displayName: "" },
        fromTag: "theirs",
        identityDisplayName: "",
        acceptContact: ["+g.poc.talkburst"],
        content: this.#content(true),
      }),
    );
  }

  /** Cancels, declines or says BYE. */
  hangUp(): void {
    const phase = this.#phase;
    if (this.isQuit && phase.name !== "established") return;
    this.isQuit = true;
    if (phase.name === "calling") {
      this.#signal(tagged("cancel", { transaction: phase.transaction }));
      return;
    }
    if (phase.name === "ringing") phase.answer(603);
    if (phase.name === "established") this.#send("BYE", contentOf(), () => undefined);
    this.#end();
  }

  /** The client forgets the call, and never says another word in it. */
  vanish(): void {
    this.#line.world.count("client vanished");
    this.isQuit = true;
    this.#isSilent = true;
    this.#end();
  }

  /** A re-INVITE or an UPDATE with an offer, which also refreshes the session. */
  offer(): void {
    if (!this.isUp || this.#isOffering || this.#unacknowledged !== undefined) return;
    const { world, content } = this.#line;
    const method = content.allow.includes("UPDATE") && world.chance.odds(0.5) ? "UPDATE" : "INVITE";
    const cseq = this.#cseq + 1;
    this.#isOffering = true;
    this.#send(method, this.#content(true), ({ status, statement }, isRepeat) => {
      if (status === 200 && method === "INVITE") this.#signal(tagged("ack", { dialogId: this.id, cseq }));
      if (isRepeat) return;
      this.#isOffering = false;
      if (!this.isUp) return;
      if (status === 491) world.count("glare");
      if (status === 200) this.#agree(statement, statement.sessionExpires?.refresher === "uac");
      else if (status === 481) this.#endedByServer(`481 to its ${method}`);
      else world.after(world.chance.between(0, 2000), () => this.offer());
    });
  }

  onRequest({ method, cseq, statement, reason, toTag }: Request, answer: Answer): void {
    if (this.#isSilent) return;
    if (method === "ACK") {
      if (cseq === this.#unacknowledged) this.#unacknowledged = undefined;
    } else if (this.#phase.name === "new" && toTag === undefined) this.#ring(cseq, statement, answer);
    else if (!this.isUp) answer(481);
    else if (method === "BYE") {
      answer(200);
      this.#endedByServer(`BYE (${reason})`);
    } else if (cseq < this.#remoteCseq) answer(500);
    else if (this.#isOffering && statement.sdp !== undefined) {
      this.#line.world.count("glare");
      answer(491);
    } else {
      this.#line.world.count(statement.sdp === undefined ? "refresh answered" : "re-offer answered");
      this.#agree(statement, this.#accept(method, cseq, statement, answer));
    }
  }

  onCancel(): void {
    if (this.#phase.name !== "ringing") return;
    this.#line.world.count("invitation cancelled");
    this.#phase.answer(487);
    this.#end();
  }

  #ring(cseq: number, statement: Statement, answer: Answer): void {
    const { world } = this.#line;
    const { chance } = world;
    this.#phase = { name: "ringing", answer };
    answer(chance.oneOf([100, 180, 180]), {}, chance.odds(0.1));
    if (chance.odds(0.05)) return;
    world.after(chance.between(0, chance.oneOf([100, 100, 4000])), () => {
      if (this.#phase.name !== "ringing") return;
      if (chance.odds(0.1)) {
        world.count("invitation declined");
        this.hangUp();
      } else this.#establish(statement, this.#accept("INVITE", cseq, statement, answer));
    });
  }

  /** Returns whether refreshing falls to the client. */
  #accept(method: string, cseq: number, { sdp, sessionExpires: asked }: Statement, answer: Answer): boolean {
    const { world, content } = this.#line;
    const hasTimer = content.supported.includes("timer");
    const sessionExpires = hasTimer && asked ? { ...asked, refresher: asked.refresher || "uas" } : undefined;
    const accept = (): void => answer(200, { ...this.#content(sdp !== undefined), sessionExpires });
    this.#remoteCseq = cseq;
    accept();
    // RFC 3261 13.3.1.4.
    const giveUpAt = world.now + TRANSACTION_MS;
    const repeat = (): void => {
      if (this.#unacknowledged !== cseq || !this.isUp) return;
      if (world.now > giveUpAt) {
        this.#endedByServer("no ACK");
        return;
      }
      accept();
      world.after(2000, repeat);
    };
    if (method === "INVITE") {
      this.#unacknowledged = cseq;
      world.after(500, repeat);
    }
    return sessionExpires?.refresher === "uas";
  }

  #establish(statement: Statement, weRefresh: boolean): void {
    this.#phase = { name: "established" };
    this.establishedAt = this.#line.world.now;
    this.sessionId = statement.focus?.sessionId;
    this.#agree(statement, weRefresh);
    if (this.isQuit) this.hangUp();
  }

  #agree({ sdp, sessionExpires }: Statement, weRefresh: boolean): void {
    const { world } = this.#line;
    if (sdp !== undefined) this.radio.tune(sdp);
    const round = ++this.#timerRound;
    const refresh = (): void => {
      if (round !== this.#timerRound || !this.isUp) return;
      world.count("refresh sent");
      this.offer();
      world.after(2000, refresh);
    };
    if (weRefresh && sessionExpires) world.after(sessionExpires.seconds * 500, refresh);
  }

  #send(method: string, content: Content, onFinal: (response: Final, isRepeat: boolean) => void): void {
    const { edge, flow, world } = this.#line;
    let final: number | undefined;
    const reply = edge.replyPath(flow, (response) => {
      const isRepeat = final !== undefined;
      final ??= response.status;
      if (response.status === final) onFinal(response, isRepeat);
    });
    // An answer that is lost on its way to the edge is not sent again. This client is patient, and tries once more.
    world.after(TRANSACTION_MS, () => {
      if (final !== undefined || !this.isUp) return;
      final = 408;
      world.count("request of a client never answered");
      onFinal({ status: final, statement: {} }, false);
    });
    const names = { dialogId: this.id, callId: this.id, fromTag: "theirs" };
    this.#signal(tagged("request", { reply, ...names, method, cseq: ++this.#cseq, authenticated: false, content }));
  }

  #signal(kind: Signal["kind"]): void {
    if (!this.#isSilent) void this.#line.edge.signal(this.user, this.id, kind);
  }

  #content(withSdp: boolean): Content {
    return { ...this.#line.content, sdp: withSdp ? this.radio.sdp : undefined };
  }

  #endedByServer(how: string): void {
    this.#line.onEnded(this, how);
    this.#end();
  }

  #end(): void {
    this.#phase = { name: "ended" };
    this.endedAt = Math.min(this.endedAt, this.#line.world.now);
    this.radio.switchOff();
  }
}
