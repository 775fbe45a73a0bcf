import { DispatchType, SessionType } from "./generated/talkburst/call/v1/call.ts";

/** By their names in URI parameters, the admin API, call records and metrics. */
export const SESSION_TYPES = {
  prearranged: SessionType.PREARRANGED,
  chat: SessionType.CHAT,
  adhoc: SessionType.ADHOC,
  "1-1": SessionType.ONE_TO_ONE,
} as const;

export const DISPATCH_TYPES = {
  "entire-group": DispatchType.ENTIRE_GROUP,
  "sub-group": DispatchType.SUB_GROUP,
} as const;

export type SessionTypeName = keyof typeof SESSION_TYPES;
export type DispatchTypeName = keyof typeof DISPATCH_TYPES;

function nameIn<Name extends string, Value>(table: Record<Name, Value>, value: Value | undefined): Name | undefined {
  return (Object.keys(table) as Name[]).find((name) => table[name] === value);
}

/** A type that only a later release knows is "other". */
export function sessionTypeName(type: SessionType): SessionTypeName | "other" {
  return nameIn<SessionTypeName, SessionType>(SESSION_TYPES, type) ?? "other";
}

export function dispatchTypeName(type: DispatchType | undefined): DispatchTypeName | "other" | undefined {
  return type && (nameIn<DispatchTypeName, DispatchType>(DISPATCH_TYPES, type) ?? "other");
}
