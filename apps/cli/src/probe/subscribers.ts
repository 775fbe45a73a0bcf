import { randomBytes } from "node:crypto";
import { messageOf } from "@talkburst/runtime";
import { localToken } from "../up/data-folder.ts";
import type { ProbeSettings } from "./config.ts";

/** The display name by which a probe knows that a user or a group is one of its kind. */
const MARK = "Talkburst probe";

export interface Account {
  readonly uri: string;
  readonly password: string;
}

interface Resource {
  readonly kind: "users" | "groups";
  readonly uri: string;
  readonly document: object;
}

/** A probe's two users and their group, in the admin API. */
export class Subscribers {
  readonly caller: Account;
  readonly listener: Account;
  readonly group: string;
  readonly #settings: ProbeSettings;
  readonly #resources: readonly Resource[];
  /** Those that it has put, or tried to: a write without an answer may have been stored. */
  readonly #written = new Set<Resource>();

  constructor(settings: ProbeSettings) {
    const { probeName = randomBytes(4).toString("hex"), domain, probeQoe: qoe } = settings;
    // No name has a plus sign, so no probe's user is another's group.
    const account = (role: string): Account => ({
      uri: `sip:probe-${probeName}+${role}@${domain}`,
      password: randomBytes(18).toString("base64url"),
    });
    this.#settings = settings;
    this.caller = account("caller");
    this.listener = account("listener");
    this.group = `sip:probe-${probeName}@${domain}`;
    const accounts = [this.caller, this.listener];
    this.#resources = [
      ...accounts.map(({ uri, password }): Resource => ({ kind: "users", uri, document: { password, qoe } })),
      { kind: "groups", uri: this.group, document: { members: accounts.map(({ uri }) => uri) } },
    ];
  }

  /** Writes nothing if any of the addresses is somebody else's. */
  async provision(): Promise<void> {
    for (const resource of this.#resources) {
      if ((await this.#holderOf(resource)) !== "other") continue;
      throw new Error(`${resource.uri} exists and is not a probe's; choose another --probe-name`);
    }
    for (const resource of this.#resources) {
      this.#written.add(resource);
      await this.#request("PUT", resource, { ...resource.document, displayName: MARK });
    }
  }

  async remove(): Promise<void> {
    for (const resource of [...this.#written].reverse()) {
      if ((await this.#holderOf(resource)) === "probe") await this.#request("DELETE", resource);
      this.#written.delete(resource);
    }
  }

  async #holderOf(resource: Resource): Promise<"nobody" | "probe" | "other"> {
    const stored = await this.#request("GET", resource);
    if (stored === undefined) return "nobody";
    return stored.displayName === MARK ? "probe" : "other";
  }

  /** Gives nothing for a resource that is not there. */
  async #request(
    method: "GET" | "PUT" | "DELETE",
    { kind, uri }: Resource,
    document?: object,
  ): Promise<{ displayName?: unknown } | undefined> {
    const { adminUrl, probeTimeout } = this.#settings;
    const response = await fetch(`${adminUrl}/v1/${kind}/${encodeURIComponent(uri)}`, {
      method,
      headers: { ...(await this.#authorization()), ...(document && { "content-type": "application/json" }) },
      body: JSON.stringify(document),
      redirect: "manual",
      signal: AbortSignal.timeout(probeTimeout),
    }).catch((error: Error) => {
      const cause = (error.cause ?? error) as { code?: unknown };
      const why = typeof cause.code === "string" ? cause.code : messageOf(cause);
      throw new Error(`no admin API answers at ${adminUrl} (${why}); name it with --admin-url`);
    });
    const body: { detail?: unknown; displayName?: unknown } = Object(await response.json().catch(() => undefined));
    if (response.ok) return body;
    if (response.status === 404 && method !== "PUT") return undefined;
    if (response.status === 401) {
      throw new Error(`${adminUrl} wants its token; give it with --admin-token, or name the stack's --data-dir`);
    }
    throw new Error(`${adminUrl} answered ${response.status} for ${uri}${body.detail ? `: ${body.detail}` : ""}`);
  }

  /** The file is read each time, since the stack may start after the probe. */
  async #authorization(): Promise<{ authorization?: string }> {
    const { adminToken, adminUrl, dataDir } = this.#settings;
    const token = adminToken?.trim() ?? (await localToken(dataDir, adminUrl));
    return token ? { authorization: `Bearer ${token}` } : {};
  }
}
