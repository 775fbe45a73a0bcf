import { QOE_NAMES, QOE_PROFILES, qoeNameOf } from "@talkburst/contracts";
import { AccessPolicy, type BarringCondition } from "@talkburst/contracts/policy";
import { z } from "zod";
import { quoted } from "../problem.ts";
import { hoursJson, hoursSchema } from "./hours-json.ts";
import { checked, fieldProblem, listOf } from "./json.ts";
import { accessRuleSchema, identityJson, identityOf, identitySchema, ruleJson, rulesOf } from "./rules-json.ts";

const MAX_ITEMS = 100;
/** Whole users are cached, and a policy is gone through for each invitation. */
const MAX_POLICY_BYTES = 64 * 1024;

const STREAMS = ["poc-speech", "audio", "video", "message-session"] as const;

/** Counted before any item is read, for a time zone is slow to check. */
function shortListOf<Item>(type: z.ZodType<Item>): z.ZodType<Item[] | null | undefined> {
  return z
    .unknown()
    .refine((json) => !Array.isArray(json) || json.length <= MAX_ITEMS, `has more than ${MAX_ITEMS} items`)
    .pipe(listOf(type))
    .nullish();
}

/** The names are those of RFC 6838 4.2. */
function mediaRange(text: string): string {
  const range = text.trim().toLowerCase();
  if (/^(\*\/\*|[a-z\d][\w!#$&^.+-]{0,126}\/(\*|[a-z\d][\w!#$&^.+-]{0,126}))$/.test(range)) return range;
  throw new Error(`${quoted(text)} is not a media type without parameters, such as text/vcard, image/* or */*`);
}

const conditionSchema = z
  .strictObject({
    setBy: z.enum(["user", "subscriber"]).optional(),
    parties: identitySchema.optional(),
    identified: z.literal(true, "can only be true; to admit anonymous calls, leave the condition out").optional(),
    hours: hoursSchema.optional(),
    leastQoe: z.enum(QOE_NAMES).optional(),
  })
  .refine(
    (json) => Object.keys(json).filter((name) => name !== "setBy").length === 1,
    "must have exactly one of parties, identified, hours and leastQoe",
  );

export const accessSchema = z.strictObject({
  rules: shortListOf(accessRuleSchema),
  incoming: shortListOf(conditionSchema),
  outgoing: shortListOf(conditionSchema),
  barredContent: shortListOf(checked(z.string(), mediaRange)),
  barredStreams: shortListOf(z.enum(STREAMS)),
});

function conditionOf({ setBy, parties, hours, leastQoe }: z.output<typeof conditionSchema>): BarringCondition {
  const byUser = setBy === "user";
  if (parties) return { byUser, kind: { $case: "parties", value: identityOf(parties) } };
  if (hours) return { byUser, kind: { $case: "hours", value: hours } };
  if (leastQoe) return { byUser, kind: { $case: "leastQoe", value: QOE_PROFILES[leastQoe] } };
  return { byUser, kind: { $case: "identified", value: true } };
}

/** A policy that says nothing is none. */
export function accessOf(json: z.output<typeof accessSchema>): AccessPolicy | undefined {
  const access = {
    rules: rulesOf(json.rules ?? [], ["access", "rules"]),
    incoming: json.incoming?.map(conditionOf) ?? [],
    outgoing: json.outgoing?.map(conditionOf) ?? [],
    barredContent: [...new Set(json.barredContent)],
    barredStreams: [...new Set(json.barredStreams)],
  };
  const bytes = AccessPolicy.encode(access).finish().length;
  if (bytes > MAX_POLICY_BYTES) {
    throw fieldProblem(["access"], `takes ${bytes} bytes; the most is ${MAX_POLICY_BYTES}, so name domains or groups`);
  }
  return bytes > 0 ? access : undefined;
}

function conditionJson({ byUser, kind }: BarringCondition): object {
  return {
    setBy: byUser ? "user" : "subscriber",
    parties: kind?.$case === "parties" ? identityJson(kind.value) : undefined,
    identified: kind?.$case === "identified" ? true : undefined,
    hours: kind?.$case === "hours" ? hoursJson(kind.value) : undefined,
    leastQoe: kind?.$case === "leastQoe" ? qoeNameOf(kind.value) : undefined,
  };
}

export function accessJson({ rules, incoming, outgoing, barredContent, barredStreams }: AccessPolicy): object {
  const lists = {
    rules: rules.map(ruleJson),
    incoming: incoming.map(conditionJson),
    outgoing: outgoing.map(conditionJson),
    barredContent,
    barredStreams,
  };
  return Object.fromEntries(Object.entries(lists).filter(([, list]) => list.length > 0));
}
