import { type KV, Kvm } from "@nats-io/kv";
import { isLostWrite, replicasOf, type ServiceContext, setUpJetStream } from "@talkburst/runtime";
import { hashOf } from "@talkburst/runtime/partition";
import type { Settings } from "../config.ts";
import type { Bearer, BearerAnswer } from "../controlling/model.ts";
import { BEARER_RENEWAL_MS } from "../controlling/multicast/channel.ts";
import type { Pool } from "../controlling/multicast/pool.ts";

const BUCKET = "talkburst_bearers";

function keyOf(address: string): string {
  return address.replace(/[.:]/g, "-");
}

/** Which session has which group address. Sessions share no aggregate, so compare-and-set in NATS decides. */
export class Bearers {
  readonly #bucket: KV;
  readonly #pool: Pool | undefined;

  private constructor(bucket: KV, pool: Pool | undefined) {
    this.#bucket = bucket;
    this.#pool = pool;
  }

  /** Also without a pool, since sessions may hold addresses of one that has been taken away. */
  static async open(context: ServiceContext<Settings>): Promise<Bearers> {
    const options = { replicas: replicasOf(context), allow_direct: false, ttl: 6 * BEARER_RENEWAL_MS };
    const bucket = await setUpJetStream(`the bucket ${BUCKET}`, () => new Kvm(context.nats).create(BUCKET, options));
    return new Bearers(bucket, context.settings.multicastPool);
  }

  /** Takes it, or renews it. */
  async claim({ address, sessionId }: Bearer): Promise<Pick<BearerAnswer, "won" | "free">> {
    const entry = await this.#bucket.get(keyOf(address));
    if (entry?.operation === "PUT" && entry.string() !== sessionId)
      return { won: false, free: await this.#findFree(sessionId) };
    try {
      await this.#bucket.put(keyOf(address), sessionId, { previousSeq: entry?.revision ?? 0 });
      return { won: true };
    } catch (error) {
      // The winner may be an earlier attempt of this very session.
      if (isLostWrite(error)) return this.claim({ address, sessionId });
      throw error;
    }
  }

  async free({ address, sessionId }: Bearer): Promise<void> {
    const entry = await this.#bucket.get(keyOf(address));
    if (entry?.operation === "PUT" && entry.string() === sessionId)
      await this.#bucket.delete(keyOf(address), { previousSeq: entry.revision });
  }

  /** Each session looks from another place, so that several which look at once find different ones. */
  async #findFree(sessionId: string): Promise<string | undefined> {
    const pool = this.#pool;
    if (!pool) return undefined;
    const taken = new Set<string>();
    for await (const key of await this.#bucket.keys()) taken.add(key);
    const start = hashOf(`${sessionId} ${taken.size}`) >>> 0;
    for (let step = 0; step < pool.size; step++) {
      const address = pool.addressAt((start + step) % pool.size);
      if (!taken.has(keyOf(address))) return address;
    }
    return undefined;
  }
}
