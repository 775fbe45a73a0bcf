import { LIST_SERVICE_ACTIONS, XDM_ACTIONS } from "./actions.ts";

// What may stand where in an OMA group document. The order of siblings has no meaning to us, so it is not checked.

export const LIST_SERVICE = "urn:oma:xml:poc:list-service";

/** The namespaces that we know whole, by the prefixes that this grammar uses. All others are foreign. */
export const NAMESPACES: ReadonlyMap<string, string> = new Map([
  [LIST_SERVICE, "ls"],
  // Unregistered, but PCPS clients send it.
  ["urn:oma:xml:pcps:list-service", "ls"],
  ["urn:ietf:params:xml:ns:resource-lists", "rl"],
  ["urn:ietf:params:xml:ns:common-policy", "cr"],
  ["urn:oma:xml:xdm:common-policy", "ocp"],
  ["urn:oma:xml:xdm:extensions", "oxe"],
]);

export interface Shape {
  readonly children?: Readonly<Record<string, Shape>>;
  readonly required?: readonly string[];
  readonly optional?: readonly string[];
  /** Its text: any, of an XML Schema type, or one of some words. Without this it has none. */
  readonly text?: "string" | "boolean" | "integer" | readonly string[];
  /** It may have siblings of the same name. */
  readonly repeats?: boolean;
  /** It may have foreign children. */
  readonly extensible?: boolean;
  /** It is valid and kept, but has no effect, so it cannot be must-understand. Nor can what is in it. */
  readonly inert?: boolean;
  /** Why it is refused although it is valid. */
  readonly refusal?: string;
}

export const MUST_UNDERSTAND = "oxe:must-understand";

const empty: Shape = {};
const string: Shape = { text: "string" };
const boolean: Shape = { text: "boolean" };
const integer: Shape = { text: "integer" };
const external: Shape = { refusal: "external lists cannot be resolved; name each of their members in the document" };

function all(prefix: string, names: readonly string[], shape: Shape): Record<string, Shape> {
  return Object.fromEntries(names.map((name) => [`${prefix}:${name}`, shape]));
}

const entry: Shape = {
  repeats: true,
  required: ["uri"],
  extensible: true,
  // The schema has the first. The second is what a writer gets by leaving the prefix off, and is valid too.
  children: { "rl:display-name": string, "ls:display-name": string },
};

const media = all(
  "oxe",
  ["poc-speech", "audio", "video", "message-session", "pager-mode-message", "file-transfer", "group-advertisement"],
  { repeats: true, extensible: true, children: all("oxe", ["full-duplex", "half-duplex"], empty) },
);

const mediaList: Shape = {
  inert: true,
  repeats: true,
  extensible: true,
  children: { ...media, "oxe:all-media-except": { extensible: true, children: media } },
};

const services: Record<string, Shape> = {
  "oxe:service": { repeats: true, optional: ["enabler"], extensible: true, children: { "oxe:group-media": mediaList } },
};

const serviceList: Shape = {
  inert: true,
  repeats: true,
  extensible: true,
  children: { ...services, "oxe:all-services-except": { extensible: true, children: services } },
};

const identity: Shape = {
  repeats: true,
  extensible: true,
  children: {
    "cr:one": { repeats: true, required: ["id"], extensible: true },
    "cr:many": {
      repeats: true,
      optional: ["domain"],
      extensible: true,
      children: { "cr:except": { repeats: true, optional: ["id", "domain"] } },
    },
  },
};

const conditions: Shape = {
  extensible: true,
  children: {
    "cr:identity": identity,
    "ls:is-list-member": empty,
    "ocp:other-identity": empty,
    "ocp:anonymous-request": empty,
    "ocp:external-list": external,
    "cr:sphere": { inert: true, repeats: true, required: ["value"] },
    "cr:validity": { inert: true, repeats: true, children: all("cr", ["from", "until"], { ...string, repeats: true }) },
    "oxe:media-list": mediaList,
    "oxe:service-list": serviceList,
  },
};

const actions: Shape = {
  extensible: true,
  children: {
    ...all("ls", LIST_SERVICE_ACTIONS, boolean),
    ...all("oxe", XDM_ACTIONS, boolean),
    "oxe:remove-media-handling": { inert: true, text: ["own", "any", "none", "other"] },
    "oxe:allow-offline-storage": { inert: true, required: ["oxe:allow"], extensible: true },
  },
};

const rule: Shape = {
  repeats: true,
  required: ["id"],
  children: { "cr:conditions": conditions, "cr:actions": actions, "cr:transformations": { extensible: true } },
};

const timeRange: Shape = { repeats: true, extensible: true, children: all("oxe", ["start-time", "end-time"], string) };

const sessionActivePolicy: Shape = {
  inert: true,
  required: [MUST_UNDERSTAND],
  extensible: true,
  children: {
    "oxe:max-duration": integer,
    "oxe:required-participants-list": { extensible: true, children: { "oxe:entry": entry, "oxe:external": external } },
    "oxe:min-participant-count": integer,
    "oxe:schedule": { extensible: true, children: { "oxe:time-range": timeRange } },
  },
};

const listService: Shape = {
  required: ["uri"],
  extensible: true,
  children: {
    "ls:display-name": string,
    "ls:list": { children: { "ls:entry": entry, "ls:external": external } },
    "ls:invite-members": boolean,
    "ls:max-participant-count": integer,
    "cr:ruleset": { children: { "cr:rule": rule } },
    "oxe:qoe": {
      required: [MUST_UNDERSTAND],
      extensible: true,
      children: all("oxe", ["basic", "premium", "professional", "government"], empty),
    },
    "oxe:subject": { ...string, inert: true, repeats: true },
    "oxe:supported-services": serviceList,
    "oxe:session-active-policy": sessionActivePolicy,
    "oxe:age-restrictions": {
      inert: true,
      required: [MUST_UNDERSTAND],
      children: { "oxe:age": { repeats: true, optional: ["from", "until"] } },
    },
    ...all("oxe", ["automatic-group-advertisement", "searchable"], { ...boolean, inert: true }),
  },
};

/** The schema lets `list-service` repeat, but a path names one group. */
export const groupShape: Shape = { children: { "ls:list-service": listService } };
