import type { Request } from "@talkburst/contracts/signalling";
import { tagged } from "../../../services/session-control/src/tagged.ts";
import type { Datagrams } from "../world/datagrams.ts";
import type { World } from "../world/world.ts";
import { Call, type Line } from "./call.ts";
import { type Answer, type Client, contentOf, type Edge } from "./edge.ts";
import { Radio } from "./radio.ts";

export interface Surroundings {
  readonly world: World;
  readonly edge: Edge;
  readonly datagrams: Datagrams;
  readonly groups: readonly [string, ...string[]];
  /** The calls of all handsets, by id. */
  readonly calls: Map<string, Call>;
  onEnded(call: Call, how: string): void;
  onRegistered(user: string, cseq: number): void;
  onUnregistering(user: string): void;
}

/** One user, and a client that does what the user pleases. */
export class Handset implements Client {
  readonly #around: Surroundings;
  readonly #line: Line;
  readonly #calls: Call[] = [];
  #registrations = 0;
  #isLeaving = false;

  constructor(around: Surroundings, user: string, address: string) {
    const { world, edge, onEnded } = around;
    const [remote, local] = [address, "198.51.100.1"].map((host) => ({ address: host, port: 5060 }));
    const content = contentOf({
      contacts: [{ uri: `sip:handset@${address}`, parameters: { "+g.poc.talkburst": "" } }],
      supported: world.chance.odds(0.7) ? ["timer"] : [],
      allow: world.chance.odds(0.6) ? ["UPDATE"] : [],
    });
    const flow = { edge: world.outside.id, transport: "udp", remote, local, trusted: false } as Line["flow"];
    this.#around = around;
    this.#line = { world, edge, user, flow, content, onEnded };
    edge.clients.set(user, this);
  }

  register(expiresSeconds = 3600): void {
    const { world, edge, user, flow, content } = this.#line;
    const cseq = ++this.#registrations;
    let isAnswered = false;
    const reply = edge.replyPath(flow, ({ status }) => {
      isAnswered = true;
      if (status === 200 && !this.#isLeaving) this.#around.onRegistered(user, cseq);
    });
    const callId = `registration of ${user}`;
    const contacts = content.contacts.map((contact) => ({ ...contact, expiresSeconds }));
    void edge.signal(user, callId, tagged("register", { reply, callId, cseq, contacts, removeAll: false, path: [] }));
    world.after(8000, () => isAnswered || cseq !== this.#registrations || this.register(expiresSeconds));
  }

  /** Calls a group that it is not in, or the session that it was in last. */
  dial(): void {
    const { world, user } = this.#line;
    const group = world.chance.oneOf(this.#around.groups);
    if (this.#calls.some((call) => call.group === group && !call.isOver)) return;
    const last = this.#calls.findLast((call) => call.group === group)?.sessionId;
    const call = this.#open(`${user.slice(4, user.indexOf("@"))}${this.#calls.length}`, group);
    call.dial(world.chance.odds(0.2) ? last : undefined);
    if (world.chance.odds(0.12)) world.after(world.chance.between(0, 500), () => call.hangUp());
  }

  act(): void {
    const { chance } = this.#line.world;
    const call = chance.oneOf(this.#calls.filter(({ isUp }) => isUp));
    const whim = chance.next();
    if (whim < 0.04) this.register();
    else if (whim < 0.12 || !call) this.dial();
    else if (whim < 0.16) call.hangUp();
    else if (whim < 0.164) call.vanish();
    else if (whim < 0.26) call.offer();
    else call.radio.press();
  }

  leave(): void {
    this.#isLeaving = true;
    for (const call of this.#calls) if (!call.isOver) call.hangUp();
    this.#around.onUnregistering(this.#line.user);
    this.register(0);
  }

  onRequest(request: Request, answer: Answer): void {
    const { dialogId, method, toTag, from } = request;
    const known = this.#calls.find(({ id }) => id === dialogId);
    if (known) known.onRequest(request, answer);
    else if (method !== "INVITE" || toTag !== undefined) answer(481);
    else if (this.#isLeaving) answer(480);
    else this.#open(dialogId, from.address).onRequest(request, answer);
  }

  onCancel({ dialogId }: Request): void {
    this.#calls.find(({ id }) => id === dialogId)?.onCancel();
  }

  #open(id: string, group: string): Call {
    const { world, datagrams, calls } = this.#around;
    const speech = { address: this.#line.flow.remote.address, port: 4000 + 4 * this.#calls.length };
    const call = new Call(this.#line, id, group, new Radio(world, datagrams, id, speech));
    this.#calls.push(call);
    calls.set(id, call);
    return call;
  }
}
