import {
  answerChallenge,
  type Challenge,
  type DigestAlgorithm,
  formatCredentials,
  type HeaderField,
  parseChallenge,
  type SipResponse,
} from "@talkburst/sip";

/** RFC 3261 22.2 and 22.3. */
const headerPairs = [
  ["WWW-Authenticate", "Authorization"],
  ["Proxy-Authenticate", "Proxy-Authorization"],
] as const;

const strength: Readonly<Record<DigestAlgorithm, number>> = { MD5: 1, "SHA-256": 2 };
/** The oldest is forgotten first. */
const MAX_REALMS = 4;

interface Realm {
  readonly header: string;
  readonly challenge: Challenge;
  uses: number;
}

/** Remembers each realm's last challenge, so that later requests carry credentials and save a round trip. */
export class Authenticator {
  readonly #username: string;
  readonly #password: string | undefined;
  readonly #realms = new Map<string, Realm>();

  constructor(username: string, password: string | undefined) {
    this.#username = username;
    this.#password = password;
  }

  /**
   * Returns whether the request is worth sending again. `answered` holds the realms that have challenged this request
   * before: a second challenge from one means a wrong password, unless it calls the nonce stale (RFC 7616 3.3).
   */
  learn(response: SipResponse, answered: Set<string>): boolean {
    if (this.#password === undefined || (response.status !== 401 && response.status !== 407)) return false;
    const offers = new Map<string, Realm>();
    for (const [challengeHeader, header] of headerPairs) {
      for (const challenge of response.headers.all(challengeHeader).flatMap((value) => parseChallenge(value) ?? [])) {
        const key = `${header} ${challenge.realm}`;
        const rival = offers.get(key)?.challenge;
        if (rival && strength[rival.algorithm] >= strength[challenge.algorithm]) continue;
        offers.set(key, { header, challenge, uses: 0 });
      }
    }
    const fresh = [...offers].filter(([key, { challenge }]) => challenge.stale || !answered.has(key));
    for (const [key, realm] of fresh) {
      answered.add(key);
      const known = this.#realms.get(key);
      // A count that starts again under the same nonce would look like a replay.
      if (known?.challenge.nonce === realm.challenge.nonce) realm.uses = known.uses;
      this.#realms.set(key, realm);
    }
    for (const key of [...this.#realms.keys()].slice(0, -MAX_REALMS)) this.#realms.delete(key);
    return fresh.length > 0;
  }

  credentials(method: string, uri: string, cnonce: string): HeaderField[] {
    const [username, password = ""] = [this.#username, this.#password];
    return [...this.#realms.values()].map((realm) => {
      const answer = { username, password, method, uri, cnonce, nonceCount: ++realm.uses };
      return [realm.header, formatCredentials(answerChallenge(realm.challenge, answer))];
    });
  }
}
