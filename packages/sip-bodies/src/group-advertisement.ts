import { element, elementError, writeXml, type XmlElement } from "@talkburst/xml";
import type { Read } from "./read.ts";
import { attribute, child, children, readDocument } from "./vocabulary.ts";

export const GROUP_ADVERTISEMENT_TYPE = "application/vnd.poc.group-advertisement+xml";

const VOCABULARY = { root: "group-advertisement", namespace: "urn:oma:xml:poc:group-advertisement" };

export interface AdvertisedGroup {
  uri: string;
  displayName: string;
  type?: "prearranged" | "chat";
}

export interface GroupAdvertisement {
  note: string;
  groups: readonly AdvertisedGroup[];
}

/** The document tells a group's type by how its members get in. */
const JOINING = { prearranged: "dialed-out", chat: "dialed-in" } as const;

/** It names at least one group. A type that is not known is taken as none. */
export function readGroupAdvertisement(content: Uint8Array, charset = ""): Read<GroupAdvertisement> {
  return readDocument({ content, charset }, VOCABULARY, (root) => {
    const groups = children(root, "group").map(groupOf);
    if (groups.length === 0) throw elementError(root, "needs a group");
    return { note: child(root, "note")?.text ?? "", groups };
  });
}

function groupOf(group: XmlElement): AdvertisedGroup {
  const uri = child(group, "uri")?.text.trim();
  if (!uri) throw elementError(group, "needs the element uri");
  const type = (["prearranged", "chat"] as const).find((each) => JOINING[each] === attribute(group, "type"));
  return { uri, displayName: child(group, "display-name")?.text ?? "", ...(type && { type }) };
}

export function writeGroupAdvertisement({ note, groups }: GroupAdvertisement): string {
  return writeXml(
    element(VOCABULARY.root, { xmlns: VOCABULARY.namespace }, [
      note ? element("note", {}, note) : undefined,
      ...groups.map(({ uri, displayName, type }) =>
        element("group", { type: type && JOINING[type] }, [
          displayName ? element("display-name", {}, displayName) : undefined,
          element("uri", {}, uri),
        ]),
      ),
    ]),
  );
}
