import type { EventLog } from "@talkburst/event-log";
import { messageOf } from "@talkburst/runtime";
import type { FastifyInstance } from "fastify";
import { z } from "zod";
import { promptly } from "../adapters/promptly.ts";
import { canonicalAddress } from "../documents/values.ts";
import { Problem, quoted } from "../problem.ts";
import { listCalls } from "./listing.ts";
import { Replays } from "./replays.ts";
import type { Position } from "./timeline.ts";

/** The same process answers session control's questions about policy, which must not wait for history. */
const MAX_READERS = 8;
const MAX_ID_LENGTH = 64;

/** The query parameters of one request. */
class Parameters {
  readonly #given: Readonly<Record<string, unknown>>;

  constructor(query: unknown, known: readonly string[]) {
    this.#given = query as Record<string, unknown>;
    const unknown = Object.keys(this.#given).find((name) => !known.includes(name));
    if (unknown === undefined) return;
    throw new Problem("bad-request", `${quoted(unknown)} is not a parameter; this route takes ${known.join(", ")}`);
  }

  read<T>(name: string, parse: (text: string) => T): T | undefined {
    const text = this.#given[name];
    if (text === undefined) return undefined;
    try {
      if (typeof text !== "string") throw new Error("is given twice");
      return parse(text);
    } catch (error) {
      throw new Problem("bad-request", `${name}: ${messageOf(error)}`, { field: name });
    }
  }
}

function upTo(most: number): (text: string) => number {
  return (text): number => {
    if (/^[1-9]\d*$/.test(text) && Number(text) <= most) return Number(text);
    throw new Error(`${quoted(text)} is not a whole number from 1 to ${most}`);
  };
}

const isoTime = z.union([z.iso.datetime({ offset: true }), z.iso.date()]);

function time(text: string): number {
  // A + that was not escaped arrives as a space.
  const iso = text.replace(/ (?=\d\d:\d\d$)/, "+");
  if (isoTime.safeParse(iso).success) return Date.parse(iso);
  throw new Error(`${quoted(text)} is not a time; write 2030-01-31T08:00:00Z, or a date`);
}

function cursorParts(text: string, form: RegExp): number[] {
  if (form.test(text)) return text.split("-").map(Number);
  throw new Error(`${quoted(text)} is not the "next" of a page of this route`);
}

function position(text: string): Position {
  const [at = 0, index = 0] = cursorParts(text, /^\d{1,15}-\d{1,15}$/);
  return { at, index };
}

/** What has happened. */
export function historyRoutes(v1: FastifyInstance, log: EventLog): void {
  const replays = new Replays(log);
  let readers = 0;
  const reading = <T>(work: () => Promise<T>): Promise<T> =>
    promptly(log.context.bus, async () => {
      if (readers >= MAX_READERS) throw new Problem("unavailable", `history has ${MAX_READERS} readers; try again`);
      readers++;
      return work().finally(() => readers--);
    });

  v1.get("/history", (request) => {
    const parameters = new Parameters(request.query, ["group", "since", "until", "limit", "cursor"]);
    const query = {
      group: parameters.read("group", canonicalAddress),
      since: parameters.read("since", time),
      until: parameters.read("until", time),
      limit: parameters.read("limit", upTo(200)) ?? 50,
      cursor: parameters.read("cursor", (text) => cursorParts(text, /^\d{1,15}$/)[0]),
    };
    return reading(() => listCalls(log, query));
  });

  v1.get<{ Params: { id: string } }>("/sessions/:id/events", (request) => {
    const { id } = request.params;
    if (id.length > MAX_ID_LENGTH) throw new Problem("not-found", `${quoted(id)} is too long for the id of a session`);
    const parameters = new Parameters(request.query, ["limit", "cursor"]);
    const query = { limit: parameters.read("limit", upTo(5000)) ?? 1000, cursor: parameters.read("cursor", position) };
    return reading(() => replays.page(id, query));
  });
}
