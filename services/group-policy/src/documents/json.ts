import { messageOf } from "@talkburst/runtime";
import { decode, type Encoded } from "@talkburst/xml";
import { type ParseErrorCode, printParseErrorCode, visit } from "jsonc-parser";
import { z } from "zod";
import { clipped, Problem, quoted } from "../problem.ts";
import { asProblem } from "./as-problem.ts";
import { MAX_MEMBERS } from "./values.ts";

const MAX_JSON_DEPTH = 16;

type Path = readonly PropertyKey[];

export function fieldProblem(path: Path, cause: string): Problem {
  const field = clipped(z.core.toDotPath([...path]));
  return new Problem("bad-document", `${field || "the body"}: ${cause}`, field ? { field } : {});
}

/** A field that one of the functions of values.ts checks and converts. */
export function checked<In, Out>(type: z.ZodType<In>, convert: (value: In) => Out): z.ZodType<Out> {
  return type.transform((value, context): Out => {
    try {
      return convert(value);
    } catch (error) {
      // With `continue`, a union takes this for a fault inside its option, not for another type.
      context.issues.push({ code: "custom", message: messageOf(error), input: value, continue: true });
      return z.NEVER;
    }
  });
}

/** An array that stops at its first bad item. Describing a million faults would stall the gRPC server too. */
export function listOf<Item>(type: z.ZodType<Item>): z.ZodType<Item[]> {
  return z.array(z.unknown()).transform((items, context): Item[] => {
    const list: Item[] = [];
    for (const [index, item] of items.entries()) {
      const result = type.safeParse(item, { error: causeOf });
      if (!result.success) {
        const { path, message } = firstFault(result.error.issues, [index]);
        context.issues.push({ code: "custom", path: [...path], message, input: item, continue: true });
        break;
      }
      list.push(result.data);
    }
    return list;
  });
}

/** Refuses with the first fault, naming its field. */
export function readJson<Schema extends z.ZodType>(body: Encoded, schema: Schema): z.output<Schema> {
  const text = asProblem(() => decode(body));
  checkSyntax(text);
  const result = schema.safeParse(JSON.parse(text), { error: causeOf });
  if (result.success) return result.data;
  const { path, message } = firstFault(result.error.issues, []);
  throw fieldProblem(path, message);
}

/** JSON.parse would quote the text around a fault, password and all, and let the last of two equal names win. */
function checkSyntax(text: string): void {
  const open: { names: Set<string>; items: number }[] = [];
  const refuse = (cause: string, line: number, column: number): never => {
    throw new Problem("bad-document", `line ${line + 1}, column ${column + 1}: ${cause}`, { line: line + 1 });
  };
  const count = (path: () => Path): void => {
    const parent = open.at(-1);
    if (!parent || ++parent.items <= MAX_MEMBERS) return;
    const { message, place } = fieldProblem(path().slice(0, -1), `has more than ${MAX_MEMBERS} items`);
    throw new Problem("too-large", message, place);
  };
  const begin = (_offset: number, _length: number, line: number, column: number, path: () => Path): void => {
    count(path);
    if (open.push({ names: new Set(), items: 0 }) > MAX_JSON_DEPTH) {
      refuse(`JSON is nested more than ${MAX_JSON_DEPTH} deep`, line, column);
    }
  };
  const end = (): void => void open.pop();
  visit(
    text,
    {
      onObjectBegin: begin,
      onArrayBegin: begin,
      onObjectEnd: end,
      onArrayEnd: end,
      onLiteralValue: (_value, _offset, _length, _line, _column, path): void => count(path),
      onObjectProperty: (name, _offset, _length, _line, _column, path): void => {
        const names = open.at(-1)?.names;
        if (names?.has(name)) throw fieldProblem([...path(), name], "is given twice");
        names?.add(name);
      },
      onError: (code, offset, _length, line, column): void =>
        refuse(`not JSON: ${syntaxFault(code, text, offset)}`, line, column),
    },
    { disallowComments: true },
  );
}

function syntaxFault(code: ParseErrorCode, text: string, offset: number): string {
  const next = text.charAt(offset);
  if (next === "/") return "it has no comments";
  if (/[\]}]/.test(next) && text.slice(0, offset).trimEnd().endsWith(",")) return "a comma with nothing after it";
  const name = printParseErrorCode(code);
  if (name === "InvalidSymbol") return "this is no number, true, false or null, and text needs double quotes";
  if (name === "EndOfFileExpected") return "something follows its end";
  return name.replace(/\B[A-Z]/g, " $&").toLowerCase();
}

function firstFault(issues: readonly z.core.$ZodIssue[], parent: Path): { path: Path; message: string } {
  // A misspelt name explains the missing field that comes with it.
  const issue = issues.find(({ code }) => code === "unrecognized_keys") ?? issues[0];
  const path = [...parent, ...(issue?.path ?? [])];
  if (issue?.code === "unrecognized_keys")
    return { path: [...path, ...issue.keys.slice(0, 1)], message: issue.message };
  const option = issue?.code === "invalid_union" ? issue.errors.find(isOfItsType) : undefined;
  return option ? firstFault(option, path) : { path, message: issue?.message ?? "is not valid" };
}

/** The faults of a union's option lie inside the value, so that is the option that the writer meant. */
function isOfItsType(issues: readonly z.core.$ZodIssue[]): boolean {
  return issues.every(({ code, path }) => path.length > 0 || code === "custom" || code === "unrecognized_keys");
}

/** Echoes no value but one that should have been a keyword. */
function causeOf(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.input === undefined) return "is missing";
  switch (issue.code) {
    case "invalid_type":
      return `must be ${withArticle(issue.expected)}, not ${typeOf(issue.input)}`;
    case "invalid_value": {
      const given = typeof issue.input === "string" ? quoted(issue.input) : typeOf(issue.input);
      return `must be one of ${issue.values.join(", ")}, not ${given}`;
    }
    case "unrecognized_keys": {
      const others = issue.keys.length > 1 ? `, nor ${issue.keys.slice(1, 10).map(quoted).join(" or ")}` : "";
      const known = issue.inst instanceof z.ZodObject ? Object.keys(issue.inst.shape) : [];
      return `is not a known field${others}; the fields are ${known.join(", ")}`;
    }
    default:
      return undefined;
  }
}

function typeOf(value: unknown): string {
  if (value === null || value === Infinity || value === -Infinity) return String(value);
  return withArticle(Array.isArray(value) ? "array" : typeof value);
}

function withArticle(noun: string): string {
  return `${/^[aeiou]/.test(noun) ? "an" : "a"} ${noun}`;
}
