import { DocumentError, type Encoded, elementError, readXml, type XmlElement } from "@talkburst/xml";
import type { Read } from "./read.ts";

/** Reads a document of one XML vocabulary. Clients often forget its namespace, so none at all is taken too. */
export function readDocument<T>(
  body: Encoded,
  expected: { readonly root: string; readonly namespace: string },
  convert: (root: XmlElement) => T,
): Read<T> {
  try {
    const root = readXml(body);
    if (root.local !== expected.root || (root.namespace !== "" && root.namespace !== expected.namespace)) {
      throw elementError(root, `the root must be ${expected.root} in the namespace ${expected.namespace}`);
    }
    return { ok: true, value: convert(root) };
  } catch (error) {
    if (error instanceof DocumentError) return { ok: false, cause: error.message };
    throw error;
  }
}

/** The children that are not extensions from another namespace. */
export function ownChildren(parent: XmlElement | undefined): XmlElement[] {
  return parent?.children.filter(({ namespace }) => namespace === parent.namespace || namespace === "") ?? [];
}

export function children(parent: XmlElement | undefined, local: string): XmlElement[] {
  return ownChildren(parent).filter((each) => each.local === local);
}

export function child(parent: XmlElement | undefined, local: string): XmlElement | undefined {
  return children(parent, local)[0];
}

/** Without the white space around it. One that has no prefix is taken for any namespace. */
export function attribute(element: XmlElement, local: string, namespace = ""): string | undefined {
  const named = element.attributes.filter((each) => each.local === local);
  const found = named.find((each) => each.namespace === namespace) ?? named.find((each) => each.namespace === "");
  return found?.value.trim();
}

export function requiredAttribute(element: XmlElement, local: string): string {
  const value = attribute(element, local);
  if (!value) throw elementError(element, `needs the attribute ${local}`);
  return value;
}
