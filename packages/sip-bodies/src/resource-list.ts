import { element, elementError, writeXml, type XmlElement } from "@talkburst/xml";
import type { Read } from "./read.ts";
import { attribute, child, ownChildren, readDocument, requiredAttribute } from "./vocabulary.ts";

export const RESOURCE_LISTS_TYPE = "application/resource-lists+xml";

const VOCABULARY = { root: "resource-lists", namespace: "urn:ietf:params:xml:ns:resource-lists" };
const COPY_CONTROL = "urn:ietf:params:xml:ns:copycontrol";
const MAX_ENTRIES = 2000;

export interface ListEntry {
  uri: string;
  displayName?: string;
  /** It is not to be shown to the other recipients (RFC 5364). */
  hidden?: boolean;
}

/** The entries of all the lists of a document (RFC 4826, RFC 5366), in the order in which they are written. */
export function readResourceList(content: Uint8Array, charset = ""): Read<ListEntry[]> {
  return readDocument({ content, charset }, VOCABULARY, (root) => {
    const entries: ListEntry[] = [];
    collect(root, false, entries);
    return entries;
  });
}

function collect(list: XmlElement, hiddenList: boolean, entries: ListEntry[]): void {
  for (const item of ownChildren(list)) {
    const hidden = hiddenList || isHidden(item);
    switch (item.local) {
      case "list":
        collect(item, hidden, entries);
        break;
      case "entry":
        if (entries.length === MAX_ENTRIES) throw elementError(item, `there are more than ${MAX_ENTRIES} entries`);
        entries.push(entryOf(item, hidden));
        break;
      case "external":
      case "entry-ref":
        throw elementError(item, "references are not followed; write each recipient as an entry");
    }
  }
}

function entryOf(entry: XmlElement, hidden: boolean): ListEntry {
  const displayName = child(entry, "display-name")?.text;
  return { uri: requiredAttribute(entry, "uri"), ...(displayName && { displayName }), ...(hidden && { hidden }) };
}

/** RFC 5364 makes bcc the default, but a client that knows nothing of copy control means to hide nobody. */
function isHidden(item: XmlElement): boolean {
  const anonymize = attribute(item, "anonymize", COPY_CONTROL);
  return anonymize === "true" || anonymize === "1" || attribute(item, "copyControl", COPY_CONTROL) === "bcc";
}

export function writeResourceList(entries: readonly ListEntry[]): string {
  const items = entries.map(({ uri, displayName, hidden }) =>
    element("entry", { uri, "cp:anonymize": hidden ? "true" : undefined }, [
      displayName ? element("display-name", {}, displayName) : undefined,
    ]),
  );
  const namespaces = {
    xmlns: VOCABULARY.namespace,
    "xmlns:cp": entries.some(({ hidden }) => hidden) ? COPY_CONTROL : undefined,
  };
  return writeXml(element(VOCABULARY.root, namespaces, [element("list", {}, items)]));
}
