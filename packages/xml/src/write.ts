/** An element to be written. Names are the program's own; values and text may be anybody's. */
export interface XmlNode {
  readonly name: string;
  readonly attributes: Readonly<Record<string, string | number | undefined>>;
  readonly content: string | readonly (XmlNode | undefined)[];
}

/** An attribute or a child that is `undefined` is left out. */
export function element(
  name: string,
  attributes: XmlNode["attributes"] = {},
  content: XmlNode["content"] = [],
): XmlNode {
  return { name, attributes, content };
}

/** A document without indentation, to be sent as UTF-8. A character that XML 1.0 cannot hold becomes U+FFFD. */
export function writeXml(root: XmlNode): string {
  return `<?xml version="1.0" encoding="UTF-8"?>${markup(root)}`;
}

function markup({ name, attributes, content }: XmlNode): string {
  const written = Object.entries(attributes)
    .map(([key, value]) => (value === undefined ? "" : ` ${key}="${escaped(String(value))}"`))
    .join("");
  const inner =
    typeof content === "string" ? escaped(content) : content.map((child) => (child ? markup(child) : "")).join("");
  return inner ? `<${name}${written}>${inner}</${name}>` : `<${name}${written}/>`;
}

/** All but the production Char (XML 1.0 2.2). */
const FORBIDDEN = /[^\t\n\r\x20-\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/gu;
const ENTITIES: Readonly<Record<string, string>> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" };

/** A reader would normalise tabs and line ends that are not written as references (XML 1.0 2.11, 3.3.3). */
function escaped(text: string): string {
  return text
    .replace(FORBIDDEN, "\uFFFD")
    .replace(/[&<>"\t\n\r]/g, (character) => ENTITIES[character] ?? `&#${character.charCodeAt(0)};`);
}
