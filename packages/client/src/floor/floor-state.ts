import type { ClientMessage, FloorMessage } from "@talkburst/floor-protocol";
import type { FloorState, Grant, QueuePlace, Talker } from "../api/floor.ts";
import type { SessionEvents } from "../api/session.ts";

export interface FloorRules {
  readonly queuing: boolean;
  readonly maxPriority: number;
  /** T10 and T11. */
  readonly retryMs: number;
  /** T13. */
  readonly endOfMediaMs: number;
  /** Since when the server passes on what a talker says. Infinity while it may not, as on hold. */
  readonly audibleSince: number;
}

/** T10 or T11. */
export interface Retry {
  readonly at: number;
  readonly tries: number;
}

/** The client's states of the PoC User Plane. `wish` is the priority of a press that waits for its state to end. */
export type Permission =
  /** The floor may not know of this participant yet, and would drop a Request. */
  | { readonly name: "joining"; readonly until: number; readonly wish?: number }
  | { readonly name: "no-permission" }
  | { readonly name: "pending-request"; readonly priority: number; readonly retry: Retry }
  | { readonly name: "queued"; readonly priority: number; readonly place: QueuePlace }
  | { readonly name: "has-permission"; readonly grant: Grant; readonly lastSequence?: number }
  /** Sending stops at a Revoke, so this is also what follows one. */
  | { readonly name: "pending-release"; readonly retry: Retry; readonly lastSequence?: number; readonly wish?: number };

/** Who has the floor, as far as this client knows. */
export type Holder =
  | { readonly name: "unknown" | "nobody" | "self" }
  /** T13 runs. The talker is unknown when media has come without its Taken. */
  | { readonly name: "other"; readonly talker?: Talker; readonly silentAt: number }
  /** T13 has expired. If the media comes back, so does the talker. */
  | { readonly name: "lapsed"; readonly talker?: Talker };

export interface Floor {
  readonly permission: Permission;
  readonly holder: Holder;
  /** T12: no request before this. */
  readonly barredUntil: number;
}

export type FloorInput =
  | { readonly kind: "press"; readonly priority: number }
  | { readonly kind: "release" }
  | { readonly kind: "message"; readonly message: FloorMessage }
  | { readonly kind: "media-heard" }
  | { readonly kind: "media-sent"; readonly sequence: number }
  /** The leg is on another relay now. */
  | { readonly kind: "moved" }
  | { readonly kind: "timer" };

type EventName = "granted" | "queued" | "denied" | "revoked" | "taken" | "idle";

export type FloorNews = {
  [Name in EventName]: { readonly kind: Name; readonly event: SessionEvents[Name] };
}[EventName];

export type FloorEffect = { readonly kind: "send"; readonly message: ClientMessage } | FloorNews;

export interface FloorStep {
  readonly floor: Floor;
  readonly effects: readonly FloorEffect[];
}

export function permissionDeadline(permission: Permission): number {
  if (permission.name === "joining") return permission.until;
  return "retry" in permission ? permission.retry.at : Infinity;
}

/** When the machine wants its `timer` input. */
export function floorDeadline({ permission, holder }: Floor): number {
  return Math.min(permissionDeadline(permission), holder.name === "other" ? holder.silentAt : Infinity);
}

export function floorStateOf({ permission, holder }: Floor): FloorState {
  if ("wish" in permission && permission.wish !== undefined) return "requesting";
  switch (permission.name) {
    case "joining":
    case "no-permission":
      return holder.name === "other" ? "taken" : "idle";
    case "pending-request":
      return "requesting";
    case "queued":
      return "queued";
    case "has-permission":
      return "granted";
    case "pending-release":
      return "releasing";
  }
}
