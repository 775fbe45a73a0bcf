import { randomUUID } from "node:crypto";
import { MAX_ADDRESS_LENGTH } from "@talkburst/contracts";
import type { User } from "@talkburst/contracts/policy";
import type { Flow } from "@talkburst/contracts/signalling";
import { type PolicyClient, PolicyUnavailable } from "@talkburst/policy-client";
import {
  addressOf,
  type Credentials,
  digestHashes,
  formatSipUri,
  isSipUri,
  parseCredentials,
  parseNameAddress,
  parseUri,
  type SipRequest,
  verifyDigest,
} from "@talkburst/sip";
import type { EdgeContext } from "../edge-context.ts";
import type { Nonces } from "./nonces.ts";

/** Who a request says it is from. */
export type Claim =
  | { readonly kind: "asserted"; readonly user: string }
  | { readonly kind: "digest"; readonly user: string; readonly credentials: Credentials };

export type Verdict = "asserted" | "digest" | "wrong" | "stale" | "unavailable";

/** The credentials are the first that were made for their nonce, as opposed to ones sent ahead of any challenge. */
export function answersChallenge(claim: Claim | undefined): boolean {
  return claim?.kind === "digest" && countOf(claim.credentials) <= 1;
}

/** Checked in place of an unknown user's, so that refusing one takes as long as refusing a wrong password. */
const decoy = digestHashes("", "", randomUUID());

export class Authenticator {
  readonly #edge: EdgeContext;
  readonly #policy: PolicyClient;
  readonly #nonces: Nonces;

  constructor(edge: EdgeContext, policy: PolicyClient, nonces: Nonces) {
    this.#edge = edge;
    this.#policy = policy;
    this.#nonces = nonces;
  }

  /** Needs no look-up. Credentials count only if they answer a challenge of ours. */
  claimOf(request: SipRequest, flow: Flow): Claim | undefined {
    const asserted = this.#asserted(request, flow);
    if (asserted !== undefined) return { kind: "asserted", user: asserted };

    const { domain, digestAlgorithms } = this.#edge.settings;
    for (const value of [...request.headers.all("authorization"), ...request.headers.all("proxy-authorization")]) {
      const credentials = parseCredentials(value);
      if (credentials?.realm !== domain || !digestAlgorithms.includes(credentials.algorithm)) continue;
      // The user name is the user part, unescaped.
      const name = credentials.username.replaceAll("%", "%25");
      const user = addressOf(formatSipUri({ user: name, host: domain.replace(/^\[|\]$/g, "") }));
      if (user !== undefined && this.#edge.seals.openNonce(credentials.nonce))
        return { kind: "digest", user, credentials };
    }
    return undefined;
  }

  async verify(claim: Claim, request: SipRequest): Promise<Verdict> {
    const verdict =
      claim.kind === "asserted" ? "asserted" : await this.#verifyDigest(claim.user, claim.credentials, request);
    this.#edge.metrics.authentication(verdict);
    return verdict;
  }

  /** Whom a request without credentials, such as a CANCEL, is probably from. It proves nothing. */
  async presumedUser(request: SipRequest, flow: Flow): Promise<string | undefined> {
    const asserted = this.#asserted(request, flow);
    if (asserted !== undefined) return asserted;
    const address = this.#edge.addresses.addressIn(request.from.uri, flow.local);
    if (address === undefined) return undefined;
    const user = await this.lookUp(address);
    return user === "unavailable" ? undefined : user?.address;
  }

  async lookUp(address: string): Promise<User | undefined | "unavailable"> {
    try {
      return address.length <= MAX_ADDRESS_LENGTH ? await this.#policy.user(address) : undefined;
    } catch (error) {
      if (error instanceof PolicyUnavailable) return "unavailable";
      throw error;
    }
  }

  /** RFC 3325 9.1: there may be a sip and a tel URI, and the first of these is the PoC Address. */
  #asserted(request: SipRequest, flow: Flow): string | undefined {
    if (!flow.trusted) return undefined;
    const addresses = request.headers
      .list("p-asserted-identity")
      .flatMap((value) => this.#edge.addresses.addressIn(parseNameAddress(value)?.uri ?? "", flow.local) ?? [])
      .filter((address) => address.length <= MAX_ADDRESS_LENGTH);
    return addresses.find((address) => address.startsWith("sip:")) ?? addresses[0];
  }

  async #verifyDigest(address: string, credentials: Credentials, request: SipRequest): Promise<Verdict> {
    const user = await this.lookUp(address);
    if (user === "unavailable") return user;
    const hashes = user?.digest?.realm === credentials.realm ? user.digest : undefined;
    const right = verifyDigest(credentials, request.method, hashes ?? decoy);
    if (!hashes || !right || !coversTarget(credentials.uri, request.uri)) return "wrong";
    return (await this.#nonces.use({ nonce: credentials.nonce, count: countOf(credentials) })) ? "digest" : "stale";
  }
}

/** Without qop there is no count, and the nonce serves once. */
function countOf({ count }: Credentials): number {
  return Number.parseInt(count?.nc ?? "0", 16);
}

/**
 * RFC 3261 22.4 item 6 lets the two differ, and some clients name only the server.
 * Credentials that were made for calling someone else are not taken.
 */
function coversTarget(digestUri: string, requestUri: string): boolean {
  if (digestUri === requestUri) return true;
  const [signed, target] = [parseUri(digestUri), parseUri(requestUri)];
  return isSipUri(signed) && (signed.user === undefined || (isSipUri(target) && target.user === signed.user));
}
