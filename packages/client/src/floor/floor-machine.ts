import {
  AckReason,
  type ClientMessage,
  type FloorMessage,
  NOT_QUEUED,
  Priority,
  type QueueStatus,
  type Revoke,
  Subtype,
  type Taken,
} from "@talkburst/floor-protocol";
import type { Denial, Grant, Talker } from "../api/floor.ts";
import {
  type Floor,
  type FloorEffect,
  type FloorInput,
  type FloorRules,
  type FloorStep,
  type Permission,
  permissionDeadline,
} from "./floor-state.ts";
import { denialOf, grantOf, placeOf, revocationOf, talkerOf } from "./wording.ts";

/** With the default T10 and T11, all tries fit into the six seconds that the User Plane allows. */
export const MAX_TRIES = 10;
/** How long after joining a press waits for the first Idle or Taken. */
export const JOINING_MS = 300;

interface Moment {
  readonly rules: FloorRules;
  readonly now: number;
}

/** With an implicit request the INVITE was the first try (PoC Control Plane 5.11). */
export function startFloor(implicitRequest: boolean, rules: FloorRules, now: number): Floor {
  const permission: Permission = implicitRequest
    ? { name: "pending-request", priority: Priority.normal, retry: { at: now + rules.retryMs, tries: 1 } }
    : { name: "joining", until: now + JOINING_MS };
  return { permission, holder: { name: "unknown" }, barredUntil: -Infinity };
}

export function stepFloor(floor: Floor, input: FloorInput, rules: FloorRules, now: number): FloorStep {
  const moment = { rules, now };
  const { permission } = floor;
  switch (input.kind) {
    case "press":
      return press(floor, Math.max(Priority.normal, Math.min(input.priority, rules.maxPriority)), moment);
    case "release":
      return letGo(floor, moment);
    case "message":
      return receive(floor, input.message, moment);
    case "media-heard":
      return hear(floor, moment);
    case "media-sent":
      if (permission.name !== "has-permission") return stay(floor);
      return enter(floor, { ...permission, lastSequence: input.sequence });
    case "moved":
      // What is unanswered may have gone to a dead relay, and so may the grant of a queued request.
      if (permission.name === "pending-release") return release(floor, permission, moment);
      return permission.name === "pending-request" || permission.name === "queued"
        ? request(floor, permission.priority, moment)
        : stay(floor);
    case "timer":
      return chain(lapse(floor, moment), (next) => retry(next, moment));
  }
}

function stay(floor: Floor, ...effects: FloorEffect[]): FloorStep {
  return { floor, effects };
}

function enter(floor: Floor, permission: Permission, ...effects: FloorEffect[]): FloorStep {
  return { floor: { ...floor, permission }, effects };
}

function chain(first: FloorStep, second: (floor: Floor) => FloorStep): FloorStep {
  const { floor, effects } = second(first.floor);
  return { floor, effects: [...first.effects, ...effects] };
}

function send(message: ClientMessage): FloorEffect {
  return { kind: "send", message };
}

function request(floor: Floor, priority: number, { rules, now }: Moment, tries = 1): FloorStep {
  return enter(
    floor,
    { name: "pending-request", priority, retry: { at: now + rules.retryMs, tries } },
    send({ kind: "request", priority: priority === Priority.normal ? undefined : priority }),
  );
}

function release(floor: Floor, after: { lastSequence?: number; wish?: number }, moment: Moment, tries = 1): FloorStep {
  const { lastSequence, wish } = after;
  return enter(
    floor,
    { name: "pending-release", lastSequence, wish, retry: { at: moment.now + moment.rules.retryMs, tries } },
    send({ kind: "release", lastSequence }),
  );
}

function deny(floor: Floor, event: Denial): FloorStep {
  return enter(floor, { name: "no-permission" }, { kind: "denied", event });
}

/** Ends a wait, and makes the press that it held up. */
function settle(floor: Floor, wish: number | undefined, moment: Moment): FloorStep {
  const rest = enter(floor, { name: "no-permission" });
  return wish === undefined ? rest : press(rest.floor, wish, moment);
}

function press(floor: Floor, priority: number, moment: Moment): FloorStep {
  const { permission, barredUntil } = floor;
  if (permission.name === "has-permission") return stay(floor);
  if (permission.name === "pending-request" || permission.name === "queued") {
    return priority > permission.priority ? request(floor, priority, moment) : stay(floor);
  }
  if (moment.now < barredUntil) {
    const retryAfterSeconds = Math.ceil((barredUntil - moment.now) / 1000);
    const rest = permission.name === "no-permission" ? permission : { ...permission, wish: undefined };
    return enter(floor, rest, { kind: "denied", event: { reason: "retry-after", retryAfterSeconds } });
  }
  if (permission.name === "no-permission") return request(floor, priority, moment);
  return enter(floor, { ...permission, wish: Math.max(priority, permission.wish ?? priority) });
}

function letGo(floor: Floor, moment: Moment): FloorStep {
  const { permission } = floor;
  switch (permission.name) {
    case "no-permission":
      return stay(floor);
    case "joining":
    case "pending-release":
      return enter(floor, { ...permission, wish: undefined });
    case "pending-request":
    case "queued":
      return release(floor, {}, moment);
    case "has-permission":
      return release(floor, permission, moment);
  }
}

function isAsking({ name }: Permission): boolean {
  return name === "pending-request" || name === "queued";
}

function receive(floor: Floor, message: FloorMessage, moment: Moment): FloorStep {
  switch (message.kind) {
    case "granted":
      return granted(floor, grantOf(message), moment);
    case "deny":
      return isAsking(floor.permission) ? deny(floor, denialOf(message)) : stay(floor);
    case "queue-status":
      return queueStatus(floor, message, moment);
    case "revoke":
      return revoked(floor, message, moment);
    case "taken":
      return chain(noteTaken(floor, message, moment), (next) => afterAnnouncement(next, moment));
    case "idle":
      return chain(noteIdle(floor), (next) => afterAnnouncement(next, moment));
    default:
      return stay(floor);
  }
}

function granted(floor: Floor, grant: Grant, moment: Moment): FloorStep {
  const { permission } = floor;
  if (permission.name === "has-permission" || permission.name === "pending-release") return stay(floor);
  const wanted = isAsking(permission) || (permission.name === "joining" && permission.wish !== undefined);
  // The answer to a request that was given up: nobody is there to talk.
  if (!wanted) return release(floor, {}, moment);
  const holder = { name: "self" } as const;
  return enter({ ...floor, holder }, { name: "has-permission", grant }, { kind: "granted", event: grant });
}

function queueStatus(floor: Floor, status: QueueStatus, moment: Moment): FloorStep {
  const { permission, holder } = floor;
  if (status.position === NOT_QUEUED) {
    if (permission.name === "queued") return deny(floor, { reason: "floor-taken" });
    const withdrawn = permission.name === "pending-release" && holder.name !== "self";
    return withdrawn ? settle(floor, permission.wish, moment) : stay(floor);
  }
  if (permission.name !== "pending-request" && permission.name !== "queued") return stay(floor);
  const place = placeOf(status);
  const known = permission.name === "queued" ? permission.place : undefined;
  if (known && known.position === place.position && known.priority === place.priority) return stay(floor);
  return enter(floor, { name: "queued", priority: permission.priority, place }, { kind: "queued", event: place });
}

/** The server repeats a Revoke until it has a Release, whatever this client believes. */
function revoked(before: Floor, revoke: Revoke, moment: Moment): FloorStep {
  const event = revocationOf(revoke);
  const { retryAfterSeconds } = event;
  const floor = retryAfterSeconds ? { ...before, barredUntil: moment.now + retryAfterSeconds * 1000 } : before;
  const { permission } = floor;
  switch (permission.name) {
    case "has-permission":
      return chain(release(floor, permission, moment), (next) => stay(next, { kind: "revoked", event }));
    case "pending-release":
      return stay(floor, send({ kind: "release", lastSequence: permission.lastSequence }));
    case "pending-request":
    case "queued":
      // The Release also withdraws the request, so that is made again.
      return release(floor, { wish: permission.priority }, moment);
    case "joining":
    case "no-permission":
      return stay(floor, send({ kind: "release" }));
  }
}

function isSameTalker(a: Talker | undefined, b: Talker): boolean {
  return a?.uri === b.uri && (a.ssrc === undefined || b.ssrc === undefined || a.ssrc === b.ssrc);
}

function noteTaken(floor: Floor, taken: Taken, { rules, now }: Moment): FloorStep {
  const talker = talkerOf(taken);
  const effects: FloorEffect[] = [];
  if (taken.ackWanted) effects.push(send({ kind: "ack", subtype: Subtype.takenAckWanted, reason: AckReason.accepted }));
  const repeated = floor.holder.name === "other" && isSameTalker(floor.holder.talker, talker);
  if (!repeated) effects.push({ kind: "taken", event: talker });
  return { floor: { ...floor, holder: { name: "other", talker, silentAt: now + rules.endOfMediaMs } }, effects };
}

function noteIdle(floor: Floor): FloorStep {
  const next: Floor = { ...floor, holder: { name: "nobody" } };
  const repeated = floor.holder.name === "nobody" || floor.holder.name === "lapsed";
  return repeated ? stay(next) : stay(next, { kind: "idle", event: undefined });
}

/** What an Idle or a Taken means for this client's own request. */
function afterAnnouncement(floor: Floor, moment: Moment): FloorStep {
  const { permission } = floor;
  const taken = floor.holder.name === "other";
  switch (permission.name) {
    case "joining":
    case "pending-release":
      return settle(floor, permission.wish, moment);
    case "pending-request": {
      // A request that can queue or pre-empt has an answer of its own to come, so T11 runs on.
      const lost = taken && !moment.rules.queuing && permission.priority < Priority.preEmptive;
      return lost ? deny(floor, { reason: "floor-taken" }) : stay(floor);
    }
    case "queued":
      // A floor with a queue is never idle: the server has lost the request.
      return taken ? stay(floor) : request(floor, permission.priority, moment);
    case "has-permission":
    case "no-permission":
      return enter(floor, { name: "no-permission" });
  }
}

/** Media has a socket of its own and may trail the Idle, so it never makes an idle floor taken. */
function hear(floor: Floor, moment: Moment): FloorStep {
  const { holder, permission } = floor;
  const talker = "talker" in holder ? holder.talker : undefined;
  const next: Floor = { ...floor, holder: { name: "other", talker, silentAt: moment.now + moment.rules.endOfMediaMs } };
  if (holder.name === "other") return stay(next);
  if (holder.name === "lapsed") return talker ? stay(next, { kind: "taken", event: talker }) : stay(next);
  const succeeded = holder.name === "self" && permission.name === "pending-release";
  return succeeded ? settle(next, permission.wish, moment) : stay(floor);
}

/** T13. Silence says nothing of a floor while its media is withheld. */
function lapse(floor: Floor, { rules, now }: Moment): FloorStep {
  const { holder } = floor;
  if (holder.name !== "other" || now < holder.silentAt) return stay(floor);
  const silentAt = Math.min(rules.audibleSince, now) + rules.endOfMediaMs;
  if (now < silentAt) return stay({ ...floor, holder: { ...holder, silentAt } });
  return stay({ ...floor, holder: { name: "lapsed", talker: holder.talker } }, { kind: "idle", event: undefined });
}

/** T10, T11 and the wait after joining. */
function retry(floor: Floor, moment: Moment): FloorStep {
  const { permission } = floor;
  if (moment.now < permissionDeadline(permission)) return stay(floor);
  switch (permission.name) {
    case "joining":
      return settle(floor, permission.wish, moment);
    case "pending-request":
      if (permission.retry.tries === MAX_TRIES) return deny(floor, { reason: "no-answer" });
      return request(floor, permission.priority, moment, permission.retry.tries + 1);
    case "pending-release": {
      if (permission.retry.tries < MAX_TRIES) return release(floor, permission, moment, permission.retry.tries + 1);
      const givenUp = floor.holder.name === "self" ? noteIdle(floor) : stay(floor);
      return chain(givenUp, (next) => settle(next, permission.wish, moment));
    }
    default:
      return stay(floor);
  }
}
