import ipaddr from "ipaddr.js";
import { z } from "zod";
import { OperatorError } from "./operator-error.ts";

/**
 * A setting arrives as text, from a flag or the environment. Give it a default with `.prefault("text")`, so that the
 * default is checked like any value and the reference page can show it, and end it with `.describe()`.
 */
export type Setting<T> = z.ZodType<T, string>;

export interface PortRange {
  readonly first: number;
  readonly last: number;
}

export interface AddressSet {
  readonly ranges: readonly string[];
  includes(address: string): boolean;
}

/** A setting from a function that throws an Error whose message follows the quoted value. */
function parsed<T>(parse: (text: string) => T): Setting<T> {
  return z.string().transform((text, context): T => {
    try {
      return parse(text.trim());
    } catch (error) {
      context.addIssue({ code: "custom", message: (error as Error).message });
      return z.NEVER;
    }
  });
}

function integer(min: number, max: number): Setting<number> {
  return parsed((text) => {
    const value = /^\d+$/.test(text) ? Number(text) : Number.NaN;
    if (!(value >= min && value <= max)) throw new Error(`is not a whole number from ${min} to ${max}`);
    return value;
  });
}

function oneOf<const T extends string>(...values: T[]): Setting<T> {
  return parsed((text) => {
    const value = values.find((candidate) => candidate.toLowerCase() === text.toLowerCase());
    if (value === undefined) throw new Error(`is not one of ${values.join(", ")}`);
    return value;
  });
}

function flag(): Setting<boolean> {
  return parsed((text) => {
    if (/^(true|1|yes|on)$/i.test(text)) return true;
    if (/^(false|0|no|off)$/i.test(text)) return false;
    throw new Error("is neither true nor false");
  });
}

const MILLISECONDS: Readonly<Record<string, number>> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

function millisecondsOf(text: string): number {
  const [, amount, unit = ""] = /^(\d+(?:\.\d+)?)\s*(ms|s|m|h|d)$/.exec(text) ?? [];
  return text === "0" ? 0 : Math.round(Number(amount) * (MILLISECONDS[unit] ?? Number.NaN));
}

/** A time such as `500ms`, `4s` or `7d`, read as milliseconds. */
function duration(min: string, max: string): Setting<number> {
  return parsed((text) => {
    const value = millisecondsOf(text);
    if (Number.isNaN(value)) throw new Error("is not a time; give a number with ms, s, m, h or d, such as 30s");
    if (value < millisecondsOf(min) || value > millisecondsOf(max)) throw new Error(`is not from ${min} to ${max}`);
    return value;
  });
}

function portRange(): Setting<PortRange> {
  return parsed((text) => {
    const [first = 0, last = 0] = /^(\d+)\s*-\s*(\d+)$/.exec(text)?.slice(1).map(Number) ?? [];
    if (first < 1 || last < 1 || last > 65535) throw new Error("is not a range of ports; try 30000-39999");
    if (last < first) throw new Error("ends before it starts; try 30000-39999");
    return { first, last };
  });
}

function isAddress(text: string): boolean {
  return ipaddr.IPv4.isValidFourPartDecimal(text) || ipaddr.IPv6.isValid(text);
}

function ipAddress(): Setting<string> {
  return parsed((text) => {
    const bare = text.replace(/^\[(.*)\]$/, "$1");
    if (!isAddress(bare)) throw new Error("is not an IP address; try 127.0.0.1 or ::1");
    return ipaddr.process(bare).toString();
  });
}

function list(text: string): string[] {
  return text.split(/[\s,]+/).filter((item) => item !== "");
}

/** CIDR ranges or single addresses, separated by commas. */
function addressSet(): Setting<AddressSet> {
  return parsed((text) => {
    const ranges = list(text);
    const networks = ranges.map((range) => {
      const cidr = range.includes("/") ? range : `${range}/${range.includes(":") ? 128 : 32}`;
      if (!isAddress(cidr.split("/")[0] ?? "") || !ipaddr.isValidCIDR(cidr)) {
        throw new Error(`has "${range}", which is not a CIDR range; try 192.0.2.0/24`);
      }
      return ipaddr.parseCIDR(cidr);
    });
    const includes = (address: string): boolean => {
      if (networks.length === 0 || !ipaddr.isValid(address)) return false;
      const ip = ipaddr.process(address);
      return networks.some((network) => network[0].kind() === ip.kind() && ip.match(network));
    };
    return { ranges, includes };
  });
}

export const setting = { parsed, integer, oneOf, flag, duration, portRange, ipAddress, addressSet, list };

export function envName(key: string): string {
  return `TALKBURST_${key.replace(/[A-Z]/g, "_$&").toUpperCase()}`;
}

export function flagName(key: string): string {
  return `--${key.replace(/[A-Z]/g, "-$&").toLowerCase()}`;
}

export type Environment = Readonly<Record<string, string | undefined>>;

/** Reads settings from `TALKBURST_*` variables. An empty variable counts as unset. */
export function readSettings<Schema extends z.ZodObject>(schema: Schema, environment: Environment): z.output<Schema> {
  const given = Object.fromEntries(
    Object.keys(schema.shape).map((key) => [key, environment[envName(key)] || undefined]),
  );
  const result = schema.safeParse(given);
  if (result.success) return result.data;
  const faults = result.error.issues.map((issue) => {
    const key = String(issue.path[0]);
    const shown =
      given[key] === undefined || /token|secret|url|password/i.test(key) ? "" : `${JSON.stringify(given[key])} `;
    return `${envName(key)}: ${shown}${issue.message}`;
  });
  throw new OperatorError(faults.join("; "));
}

export interface SettingDescription {
  readonly key: string;
  readonly description: string;
  readonly default: string | undefined;
}

export function describeSettings(schema: z.ZodObject): SettingDescription[] {
  return Object.entries<z.ZodType>(schema.shape).map(([key, field]) => ({
    key,
    description: field.description ?? "",
    default: field instanceof z.ZodPrefault ? String(field.def.defaultValue) : undefined,
  }));
}
