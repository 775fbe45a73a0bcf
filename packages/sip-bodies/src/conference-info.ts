import { element, elementError, writeXml, type XmlElement, type XmlNode } from "@talkburst/xml";
import type { Read } from "./read.ts";
import { attribute, child, children, readDocument, requiredAttribute } from "./vocabulary.ts";

export const CONFERENCE_INFO_TYPE = "application/conference-info+xml";

const VOCABULARY = { root: "conference-info", namespace: "urn:ietf:params:xml:ns:conference-info" };

export interface ConferenceUser {
  uri: string;
  displayName: string;
  /** Absent in Limited Participant Information, where a user has no endpoint. */
  status?: "connected" | "on-hold";
  /** Written only beside a status. */
  joiningMethod?: "dialed-in" | "dialed-out";
  role?: string;
}

export interface ConferenceInfo {
  entity: string;
  version: number;
  state: "full" | "partial";
  displayName?: string;
  userCount?: number;
  users: readonly ConferenceUser[];
  /** The URIs of users that have left. A full document is written without them. */
  gone: readonly string[];
}

/** RFC 4575 5. Elements stand in the order of its schema. */
export function writeConferenceInfo(info: ConferenceInfo): string {
  const { entity, state, version, displayName, userCount } = info;
  const partial = state === "partial";
  const users = info.users.map((user) => userNode(user, partial));
  const gone = partial ? info.gone.map((uri) => element("user", { entity: uri, state: "deleted" })) : [];
  return writeXml(
    element(VOCABULARY.root, { xmlns: VOCABULARY.namespace, entity, state, version }, [
      displayName === undefined ? undefined : element("conference-description", {}, [textNode(displayName)]),
      userCount === undefined
        ? undefined
        : element("conference-state", {}, [element("user-count", {}, String(userCount))]),
      element("users", { state: partial ? state : undefined }, [...gone, ...users]),
    ]),
  );
}

function userNode({ uri, displayName, status, joiningMethod, role }: ConferenceUser, partial: boolean): XmlNode {
  return element("user", { entity: uri, state: partial ? "full" : undefined }, [
    displayName ? textNode(displayName) : undefined,
    role ? element("roles", {}, [element("entry", {}, role)]) : undefined,
    status &&
      element("endpoint", { entity: uri }, [
        element("status", {}, status),
        joiningMethod && element("joining-method", {}, joiningMethod),
      ]),
  ]);
}

function textNode(text: string): XmlNode {
  return element("display-text", {}, text);
}

/** Users who are only being dialled or alerted are neither among `users` nor `gone`. */
export function readConferenceInfo(content: Uint8Array): Read<ConferenceInfo> {
  return readDocument({ content, charset: "" }, VOCABULARY, (root) => {
    const displayName = child(child(root, "conference-description"), "display-text")?.text;
    const count = child(child(root, "conference-state"), "user-count");
    const users: ConferenceUser[] = [];
    const gone: string[] = [];
    for (const user of children(child(root, "users"), "user")) {
      const uri = requiredAttribute(user, "entity");
      const endpoints = children(user, "endpoint");
      const present = endpoints.filter((endpoint) => !isOver(endpoint) && !ARRIVING.has(statusOf(endpoint)));
      if (isDeleted(user) || (endpoints.length > 0 && endpoints.every(isOver))) gone.push(uri);
      else if (endpoints.length === 0 || present.length > 0) users.push(userOf(user, uri, present));
    }
    return {
      entity: requiredAttribute(root, "entity"),
      version: unsigned(root, "its version", requiredAttribute(root, "version")),
      state: stateOf(root),
      ...(displayName !== undefined && { displayName }),
      ...(count && { userCount: unsigned(count, "its text", count.text.trim()) }),
      users,
      gone,
    };
  });
}

const ARRIVING: ReadonlySet<string | undefined> = new Set(["pending", "dialing-out", "dialing-in", "alerting"]);

function statusOf(endpoint: XmlElement): string | undefined {
  return child(endpoint, "status")?.text.trim();
}

function isDeleted(item: XmlElement): boolean {
  return attribute(item, "state") === "deleted";
}

function isOver(endpoint: XmlElement): boolean {
  return isDeleted(endpoint) || statusOf(endpoint) === "disconnected";
}

/** A user is on hold when all of its endpoints are. One that is muted, or only about to leave, is still connected. */
function userOf(user: XmlElement, uri: string, endpoints: readonly XmlElement[]): ConferenceUser {
  const stated = endpoints.filter((each) => statusOf(each) !== undefined);
  const connected = stated.find((each) => statusOf(each) !== "on-hold");
  const method = child(connected ?? endpoints[0], "joining-method")?.text.trim();
  const role = child(child(user, "roles"), "entry")?.text;
  return {
    uri,
    displayName: child(user, "display-text")?.text ?? "",
    ...(stated.length > 0 && { status: connected ? "connected" : "on-hold" }),
    ...((method === "dialed-in" || method === "dialed-out") && { joiningMethod: method }),
    ...(role && { role }),
  };
}

/** A conference that is deleted has nobody in it, which is what a full state without users says too. */
function stateOf(root: XmlElement): ConferenceInfo["state"] {
  const state = attribute(root, "state") ?? "full";
  if (state === "partial") return state;
  if (state === "full" || state === "deleted") return "full";
  throw elementError(root, "its state must be full, partial or deleted");
}

function unsigned(place: XmlElement, what: string, text: string): number {
  if (/^\+?\d+$/.test(text) && Number(text) < 2 ** 32) return Number(text);
  throw elementError(place, `${what} must be a whole number from 0 to ${2 ** 32 - 1}`);
}
