import { elementError, type XmlElement } from "@talkburst/xml";
import type { Read } from "./read.ts";
import { attribute, child, children, readDocument, requiredAttribute } from "./vocabulary.ts";

export const REGINFO_TYPE = "application/reginfo+xml";

const VOCABULARY = { root: "reginfo", namespace: "urn:ietf:params:xml:ns:reginfo" };

export interface RegisteredContact {
  id: string;
  uri: string;
  active: boolean;
  /** Its `unknown-param` elements, by lower-case name and unquoted. */
  parameters: ReadonlyMap<string, string>;
}

export interface Registration {
  addressOfRecord: string;
  terminated: boolean;
  contacts: readonly RegisteredContact[];
}

export interface Reginfo {
  version: number;
  state: "full" | "partial";
  registrations: readonly Registration[];
}

/** The events that leave a contact terminated (RFC 3680 4.7.1). The others are created, registered, refreshed and shortened. */
const ENDING_EVENTS: readonly unknown[] = ["expired", "deactivated", "probation", "unregistered", "rejected"];

/** RFC 3680 5. */
export function readReginfo(content: Uint8Array): Read<Reginfo> {
  return readDocument({ content, charset: "" }, VOCABULARY, (root): Reginfo => {
    const [version, state] = [requiredAttribute(root, "version"), requiredAttribute(root, "state")];
    if (!/^\+?\d+$/.test(version) || Number(version) >= 2 ** 32)
      throw elementError(root, `its version must be a whole number from 0 to ${2 ** 32 - 1}`);
    if (state !== "full" && state !== "partial") throw elementError(root, "its state must be full or partial");
    const registrations = children(root, "registration").map((registration) => ({
      addressOfRecord: requiredAttribute(registration, "aor"),
      terminated: attribute(registration, "state") === "terminated",
      contacts: children(registration, "contact").map(contactOf),
    }));
    return { version: Number(version), state, registrations };
  });
}

function contactOf(contact: XmlElement): RegisteredContact {
  const parameters = children(contact, "unknown-param").map((parameter): [string, string] => [
    requiredAttribute(parameter, "name").toLowerCase(),
    parameter.text.trim().replace(/^"(.*)"$/s, "$1"),
  ]);
  return {
    id: requiredAttribute(contact, "id"),
    uri: child(contact, "uri")?.text.trim() ?? "",
    active: attribute(contact, "state") !== "terminated" && !ENDING_EVENTS.includes(attribute(contact, "event")),
    parameters: new Map(parameters),
  };
}
