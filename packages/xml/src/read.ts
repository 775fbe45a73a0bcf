import { SaxesParser } from "saxes";
import { DocumentError, elementError, excerpt } from "./document-error.ts";
import { decode, type Encoded } from "./encoding.ts";

const MAX_XML_BYTES = 2 ** 20;
const MAX_XML_DEPTH = 32;

export interface XmlName {
  /** Empty for none. */
  readonly namespace: string;
  readonly local: string;
  /** With the writer's prefix. */
  readonly written: string;
}

export interface XmlAttribute extends XmlName {
  readonly value: string;
}

export interface XmlElement extends XmlName {
  readonly line: number;
  readonly attributes: readonly XmlAttribute[];
  readonly children: XmlElement[];
  /** All of its own character data, CDATA included. */
  text: string;
}

const XMLNS = "http://www.w3.org/2000/xmlns/";

function declaredEncoding(content: Uint8Array): string | undefined {
  const head = String.fromCharCode(...content.subarray(0, 256));
  return /^<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]+)["']/.exec(head)?.[1];
}

/**
 * The root of a well-formed document; any other throws a DocumentError. With no DTD there are no entities but XML's
 * five, and nothing is fetched.
 */
export function readXml(body: Encoded): XmlElement {
  if (body.content.length > MAX_XML_BYTES)
    throw new DocumentError("too-large", `the XML is over ${MAX_XML_BYTES} bytes`);
  const parser = new SaxesParser({ xmlns: true });
  const open: XmlElement[] = [];
  let root: XmlElement | undefined;
  /** The tag that is being read, or that has just been closed. */
  let tag: Pick<XmlElement, "written" | "line"> | undefined;

  const refuse = (cause: string): never => {
    const { line } = parser;
    const written = (tag ?? open.at(-1))?.written;
    if (written !== undefined) throw elementError({ written, line }, cause);
    throw new DocumentError("malformed", `line ${line}: ${cause}`, { line });
  };
  const addText = (text: string): void => {
    const parent = open.at(-1);
    if (parent) parent.text += text;
    tag = undefined;
  };

  parser.on("error", ({ message }) => refuse(`not well-formed XML: ${excerpt(message.replace(/^[\d:]+ |\.$/g, ""))}`));
  parser.on("doctype", () => refuse("a DOCTYPE is not allowed; remove it, and write out its entities"));
  parser.on("opentagstart", ({ name }) => {
    // The parser has read the character after the name, which may have ended the line.
    tag = { written: name, line: parser.column === 0 ? parser.line - 1 : parser.line };
    if (open.length === MAX_XML_DEPTH) refuse(`elements are nested more than ${MAX_XML_DEPTH} deep`);
  });
  parser.on("opentag", ({ uri, local, name, attributes }) => {
    const element: XmlElement = {
      namespace: uri,
      local,
      written: name,
      line: tag?.line ?? parser.line,
      attributes: Object.values(attributes)
        .filter((each) => each.uri !== XMLNS)
        .map((each) => ({ namespace: each.uri, local: each.local, written: each.name, value: each.value })),
      children: [],
      text: "",
    };
    root ??= element;
    open.at(-1)?.children.push(element);
    open.push(element);
    tag = undefined;
  });
  parser.on("closetag", () => {
    tag = open.pop();
  });
  parser.on("text", addText);
  parser.on("cdata", addText);
  parser.write(decode(body, declaredEncoding(body.content))).close();
  return root ?? refuse("there is no element");
}
