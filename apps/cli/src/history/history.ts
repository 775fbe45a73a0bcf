import { type Environment, envName, OperatorError, setting } from "@talkburst/runtime";
import { AdminClient, type Query } from "./admin-client.ts";
import { type Call, type Entry, listingPage, liveSessions, timelinePage } from "./pages.ts";
import { entryLines, harmless, headingLines, listingLines } from "./wording.ts";

export type HistoryOptions = Partial<
  Record<"url" | "token" | "listen" | "httpPort" | "dataDir" | "group" | "since" | "until" | "limit", string>
> & { readonly json?: boolean };

const ID_LENGTH = 20;
const DEFAULT_LIMIT = 20;
const MAX_LIMIT = 2000;
/** The most that the server lists at once. A prefix is looked for among so many. */
const PAGE_OF_CALLS = 200;
const PAGE_OF_ENTRIES = 5000;
/** The server looks through a bounded stretch of history for each. */
const MAX_LISTING_REQUESTS = 30;

/** Resolves when the text has left, since the process exits right after the command. False if the reader has gone. */
function write(text: string): Promise<boolean> {
  return new Promise((resolve, reject) => {
    process.stdout.write(text, (error?: NodeJS.ErrnoException | null) => {
      if (error && error.code !== "EPIPE") reject(new OperatorError(`cannot write the output: ${error.message}`));
      else resolve(!error);
    });
  });
}

function json(value: unknown): string {
  return harmless(JSON.stringify(value));
}

/** A time such as `2h` counts back from now. The server judges anything else. */
function timeOf(text: string | undefined): string | undefined {
  const ago = setting.duration("0", "3650d").safeParse(text);
  return ago.success ? new Date(Date.now() - ago.data).toISOString() : text;
}

async function recentCalls(api: AdminClient, filter: Query, limit: number): Promise<Call[]> {
  const calls: Call[] = [];
  let cursor: string | undefined;
  for (let requests = 0; requests < MAX_LISTING_REQUESTS; requests++) {
    const query = { ...filter, limit: Math.min(limit - calls.length, PAGE_OF_CALLS), cursor };
    const page = await api.get("history", query, listingPage);
    calls.push(...page.calls);
    cursor = page.next;
    if (cursor === undefined || calls.length >= limit) return calls;
  }
  console.error("talkburst: older history was not searched; go further back with --until");
  return calls;
}

async function list(api: AdminClient, filter: Query, options: HistoryOptions): Promise<void> {
  const limit = setting.integer(1, MAX_LIMIT).safeParse(options.limit ?? String(DEFAULT_LIMIT));
  if (!limit.success) throw new OperatorError(`--limit: "${options.limit}" ${limit.error.issues[0]?.message}`);
  const calls = await recentCalls(api, filter, limit.data);
  await write(`${options.json ? json({ calls }) : listingLines(calls).join("\n")}\n`);
}

/** The user part of a PoC Session Identity is the group, the id and a MAC, with dots between. */
async function idOf(api: AdminClient, given: string, filter: Query): Promise<string> {
  const text = given.trim().toLowerCase();
  const id = /sips?:[^.@]+\.([^.@]+)\.[^.@]+@/.exec(text)?.[1] ?? text;
  if (!/^[a-z0-9]+$/.test(id)) {
    throw new OperatorError(
      `"${given}" is neither an id nor a session identity; to list a group's sessions, use --group`,
    );
  }
  if (id.length >= ID_LENGTH) return id;
  const known = await Promise.all([recentCalls(api, filter, PAGE_OF_CALLS), api.get("sessions", {}, liveSessions)]);
  const [match, ...others] = new Set(known.flat().flatMap((each) => (each.id.startsWith(id) ? [each.id] : [])));
  if (match === undefined) throw new OperatorError(`no live or recent session begins with ${id}; give its whole id`);
  if (others.length === 0) return match;
  const some = [match, ...others].slice(0, 5).join(", ");
  throw new OperatorError(`${others.length + 1} ids begin with ${id}, such as ${some}; give more of it`);
}

/** Prints page by page, so that a session of any length takes the same memory. As JSON, the pages make one document. */
async function replay(api: AdminClient, id: string, asJson: boolean): Promise<void> {
  let cursor: string | undefined;
  let previous: Entry | undefined;
  do {
    const page = await api.get(`sessions/${id}/events`, { limit: PAGE_OF_ENTRIES, cursor }, timelinePage);
    const { events, next, ...heading } = page;
    const parts = asJson
      ? [
          cursor === undefined ? `${json(heading).slice(0, -1)},"events":[` : "",
          ...events.map((entry, index) => `${previous || index > 0 ? "," : ""}\n${json(entry)}`),
          next === undefined ? "\n]}\n" : "",
        ]
      : [...(cursor === undefined ? headingLines(page) : []), ...entryLines(events, previous)].map(
          (line) => `${line}\n`,
        );
    if (!(await write(parts.join("")))) return;
    previous = events.at(-1) ?? previous;
    cursor = next;
  } while (cursor !== undefined);
}

export async function history(
  id: string | undefined,
  options: HistoryOptions,
  environment: Environment,
): Promise<void> {
  const { url, token: adminToken, listen, httpPort, dataDir, group, since, until } = options;
  // A flag for the local stack outranks a URL in the environment.
  const flags = Object.entries({ url: url ?? ((httpPort ?? listen) && ""), adminToken, listen, httpPort, dataDir });
  const given = flags.filter(([, value]) => value !== undefined).map(([key, value]) => [envName(key), value]);
  // Each write's callback gets the error too.
  process.stdout.on("error", () => undefined);
  try {
    const api = await AdminClient.from({ ...environment, ...Object.fromEntries(given) });
    const filter = { group, since: timeOf(since), until: timeOf(until) };
    if (id === undefined) await list(api, filter, options);
    else await replay(api, await idOf(api, id, filter), options.json ?? false);
  } catch (error) {
    throw error instanceof OperatorError ? new OperatorError(harmless(error.message)) : error;
  }
}
