import { setTimeout as sleep } from "node:timers/promises";
import {
  type Environment,
  hostPort,
  messageOf,
  OperatorError,
  readSettings,
  setting,
  sharedSettings,
} from "@talkburst/runtime";
import { z } from "zod";
import { upSettings } from "../up/config.ts";
import { isLoopback, localToken, tokenFileIn } from "../up/data-folder.ts";

const TIMEOUT_MS = 10_000;
/** A busy server, or one that is still replaying a long session, asks for another try. */
const MAX_TRIES = 10;
const RETRY_MS = 300;

function httpUrl(text: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !/^https?:$/.test(url.protocol)) throw new Error("is not an HTTP URL; try http://127.0.0.1:8080");
  return url.origin + url.pathname.replace(/(\/v1)?\/*$/, "");
}

const connectionSettings = z.object({
  url: setting.parsed(httpUrl).optional(),
  adminToken: z
    .string()
    .trim()
    .regex(/^[!-~]+$/, "must be ASCII characters, with no space")
    .optional(),
  listen: sharedSettings.shape.listen,
  httpPort: sharedSettings.shape.httpPort,
  dataDir: upSettings.shape.dataDir,
});

export type Query = Readonly<Record<string, string | number | undefined>>;

/** The admin API of a running stack. Whatever goes wrong is one line for the operator. */
export class AdminClient {
  readonly #url: string;
  readonly #token: string | undefined;
  readonly #tokenSource: string;

  private constructor(url: string, token: string | undefined, tokenSource: string) {
    this.#url = url;
    this.#token = token;
    this.#tokenSource = tokenSource;
  }

  static async from(environment: Environment): Promise<AdminClient> {
    const { url, adminToken, listen, httpPort, dataDir } = readSettings(connectionSettings, environment);
    const local = `http://${hostPort(listen === "0.0.0.0" || listen === "::" ? "127.0.0.1" : listen, httpPort)}`;
    if (adminToken !== undefined || (url !== undefined && !isLoopback(url)))
      return new AdminClient(url ?? local, adminToken, "");
    return new AdminClient(url ?? local, await localToken(dataDir), ` in ${tokenFileIn(dataDir)}`);
  }

  async get<T>(route: string, query: Query, shape: z.ZodType<T>): Promise<T> {
    const given = Object.entries(query).filter(([, value]) => value !== undefined);
    const search = new URLSearchParams(given.map(([name, value]): [string, string] => [name, String(value)]));
    for (let tries = 1; ; tries++) {
      const { status, body } = await this.#fetch(`${this.#url}/v1/${route}?${search}`);
      // The body itself rather than the parsed copy, whose fields would be in another order.
      if (status === 200 && shape.safeParse(body).success) return body as T;
      if (status !== 503 || tries === MAX_TRIES) throw new OperatorError(this.#complaint(status, body));
      await sleep(RETRY_MS);
    }
  }

  async #fetch(url: string): Promise<{ status: number; body: unknown }> {
    const headers: Record<string, string> = this.#token ? { authorization: `Bearer ${this.#token}` } : {};
    try {
      const response = await fetch(url, { headers, redirect: "manual", signal: AbortSignal.timeout(TIMEOUT_MS) });
      return { status: response.status, body: await response.json().catch(() => undefined) };
    } catch (error) {
      const cause = (error as Error).cause ?? error;
      const why = (cause as { code?: unknown }).code;
      throw new OperatorError(
        `no stack answers at ${this.#url} (${typeof why === "string" ? why : messageOf(cause)}); ` +
          "start one with talkburst up, or name one with --http-port or --url",
      );
    }
  }

  #complaint(status: number, body: unknown): string {
    if (status === 401) {
      const fault = this.#token
        ? `refuses the token${this.#tokenSource}`
        : `needs a token, and none is${this.#tokenSource || " given"}`;
      return `${this.#url} ${fault}; give it with --token or TALKBURST_ADMIN_TOKEN, or name the stack's --data-dir`;
    }
    const problem = z.object({ detail: z.string() }).safeParse(body);
    return problem.data?.detail ?? `${this.#url} answered ${status}, and not as Talkburst's admin API does`;
  }
}
