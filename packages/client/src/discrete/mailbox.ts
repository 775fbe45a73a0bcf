import type { DiscreteMedia } from "../api/discrete-media.ts";
import { ClientError } from "../api/errors.ts";
import type { InviteUsage } from "../signalling/invite-usage.ts";
import { MEDIA_ID_HEADER } from "../signalling/poc-headers.ts";
import { refusalOf } from "../signalling/refusal.ts";
import { isAnonymous } from "../signalling/session-facts.ts";
import type { UserAgent } from "../signalling/user-agent.ts";
import type { Content, Parcel } from "./parcel.ts";

export const MAX_UNSENT = 32;
const REMEMBERED_IDS = 1024;

interface Letter extends Content {
  resolve(): void;
  reject(error: ClientError): void;
}

function isSameContent(a: Uint8Array, b: Uint8Array): boolean {
  return a.length === b.length && a.every((byte, index) => byte === b[index]);
}

/** The Discrete Media of one session: what goes out goes in order, and what comes in is told once. */
export class Mailbox {
  readonly #agent: UserAgent;
  readonly #usage: InviteUsage;
  readonly #self: string;
  readonly #tell: (media: DiscreteMedia) => void;
  readonly #seen = new Set<string>();
  /** The first is under way: RFC 3428 section 8 lets no two overlap. */
  readonly #unsent: Letter[] = [];
  /** What was sent lately and has not come back. The channel may bring it before any 202 could name its id. */
  readonly #unechoed: Uint8Array[] = [];

  constructor(agent: UserAgent, usage: InviteUsage, self: string, tell: (media: DiscreteMedia) => void) {
    this.#agent = agent;
    this.#usage = usage;
    this.#self = self;
    this.#tell = tell;
  }

  send(content: Content): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.#unsent.length >= MAX_UNSENT)
        throw new ClientError("busy", `${MAX_UNSENT} media wait to be sent already`);
      if (this.#unsent.push({ ...content, resolve, reject }) === 1) void this.#drain();
    });
  }

  takeMessage({ id, ...media }: Parcel): void {
    if (id === undefined || this.#isNew(id)) this.#tell(media);
  }

  /** A channel also brings this user's own. */
  takeFile({ id, ...media }: Parcel): void {
    const isNew = id === undefined || this.#isNew(id);
    if (!this.#isEcho(media) && isNew) this.#tell(media);
  }

  /** The one under way still gets its answer. */
  close(): void {
    for (const { reject } of this.#unsent.splice(1)) {
      reject(new ClientError("closed", "the session ended before the media could be sent"));
    }
  }

  async #drain(): Promise<void> {
    for (let letter = this.#unsent[0]; letter; letter = this.#unsent[0]) {
      await this.#post(letter).then(letter.resolve, letter.reject);
      this.#unsent.shift();
    }
  }

  async #post({ type, content }: Content): Promise<void> {
    if (this.#unechoed.push(content) > MAX_UNSENT) this.#unechoed.shift();
    const response = await this.#agent.request({
      draft: () => this.#usage.dialog.draft("MESSAGE", { body: { type, content } }),
    });
    if (response.status >= 300) throw refusalOf("the media", response);
    const id = response.headers.get(MEDIA_ID_HEADER);
    if (id) this.#isNew(id);
  }

  /** An anonymous user is not told its own address in the session. */
  #isEcho({ from, content }: DiscreteMedia): boolean {
    if (from && from.uri !== this.#self && !(this.#usage.persona.alias && isAnonymous(from.uri))) return false;
    const index = this.#unechoed.findIndex((sent) => isSameContent(sent, content));
    if (index >= 0) this.#unechoed.splice(index, 1);
    return index >= 0;
  }

  #isNew(id: string): boolean {
    if (this.#seen.has(id)) return false;
    this.#seen.add(id);
    const [oldest = id] = this.#seen;
    if (this.#seen.size > REMEMBERED_IDS) this.#seen.delete(oldest);
    return true;
  }
}
