import type { NonceUse } from "@talkburst/contracts/edge";
import { formatChallenge, type HeaderField, transactionTimeout } from "@talkburst/sip";
import { LRUCache } from "lru-cache";
import type { Peers } from "../adapters/peers.ts";
import type { EdgeContext } from "../edge-context.ts";
import { NonceLedger } from "./nonce-ledger.ts";
import { edgeName } from "./seals.ts";

const MAX_REMEMBERED_USES = 400_000;
const MAX_REMEMBERED_CHALLENGES = 10_000;

/** Digest nonces. Any edge can tell that one is genuine; only its issuer can tell that a count of it is unused. */
export class Nonces {
  readonly #edge: EdgeContext;
  readonly #peers: Peers;
  readonly #ledger: NonceLedger;
  /** So that a retransmission is answered as its original was. Forgetting one only costs a new nonce. */
  readonly #byTransaction: LRUCache<string, string>;
  #serial = 0;

  constructor(edge: EdgeContext, peers: Peers) {
    this.#edge = edge;
    this.#peers = peers;
    this.#ledger = new NonceLedger(edge.settings.nonceLifetime, MAX_REMEMBERED_USES);
    this.#byTransaction = new LRUCache({ max: MAX_REMEMBERED_CHALLENGES, ttl: transactionTimeout(edge.timers) });
  }

  /** One WWW-Authenticate for each algorithm, the preferred one first (RFC 8760 2.3). */
  challenges(transaction: string, stale: boolean, onlyMd5: boolean): HeaderField[] {
    const { seals, id, settings } = this.#edge;
    const nonce =
      this.#byTransaction.get(transaction) ?? seals.nonce(id, Math.floor(performance.now()), this.#serial++);
    this.#byTransaction.set(transaction, nonce, { noUpdateTTL: true });
    const { digestAlgorithms } = settings;
    const offered = onlyMd5 && digestAlgorithms.includes("MD5") ? (["MD5"] as const) : digestAlgorithms;
    return offered.map((algorithm) => [
      "WWW-Authenticate",
      formatChallenge({ realm: settings.domain, nonce, algorithm, qop: true, stale }),
    ]);
  }

  /** False also when the issuer is gone, since its ledger has gone with it. */
  async use(use: NonceUse): Promise<boolean> {
    const issuer = this.#edge.seals.openNonce(use.nonce)?.issuer;
    if (issuer === undefined) return false;
    return issuer === edgeName(this.#edge.id) ? this.useOwn(use) : this.#peers.useNonce(issuer, use);
  }

  useOwn({ nonce, count }: NonceUse): boolean {
    const opened = this.#edge.seals.openNonce(nonce);
    if (opened?.issuer !== edgeName(this.#edge.id)) return false;
    return this.#ledger.use(nonce, opened.issuedAt, count, performance.now());
  }
}
