import { elementError, type XmlElement, type XmlName } from "@talkburst/xml";
import { clipped, quoted } from "../problem.ts";
import { groupShape, LIST_SERVICE, MUST_UNDERSTAND, NAMESPACES, type Shape } from "./group-grammar.ts";

/** A name as the grammar writes it, whatever prefix the document gave it. Undefined when it is foreign. */
export function nameOf({ namespace, local }: XmlName): string | undefined {
  if (namespace === "") return local;
  const prefix = NAMESPACES.get(namespace);
  return prefix && `${prefix}:${local}`;
}

export function attributeOf(element: XmlElement, name: string): string | undefined {
  return element.attributes.find((attribute) => nameOf(attribute) === name)?.value;
}

/** xs:boolean. */
export function booleanOf(element: XmlElement, text: string = element.text): boolean {
  const word = text.trim();
  if (!/^(true|false|1|0)$/.test(word)) throw elementError(element, `${quoted(word)} is not true, false, 1 or 0`);
  return word === "true" || word === "1";
}

/** Some extensions have the attribute in a namespace of their own. */
export function mustBeUnderstood(element: XmlElement): boolean {
  return element.attributes.some(({ local, value }) => local === "must-understand" && booleanOf(element, value));
}

/**
 * Stricter than the schemas, whose wildcards let a misspelt name pass: in a group, that is a member, a limit or an
 * exception lost without a word.
 */
export function validateGroup(root: XmlElement): void {
  if (nameOf(root) !== "ls:group") throw elementError(root, `the root must be group, in the namespace ${LIST_SERVICE}`);
  validate(root, groupShape, false);
}

function validate(element: XmlElement, shape: Shape, withinInert: boolean): void {
  if (shape.refusal) throw elementError(element, shape.refusal);
  const inert = withinInert || shape.inert === true;
  validateAttributes(element, shape);
  if (mustBeUnderstood(element) && inert) refuseAsNotUnderstood(element);

  const shapes = shape.children ?? {};
  const seen = new Set<string>();
  for (const child of element.children) {
    const name = nameOf(child);
    if (name === undefined && shape.extensible) {
      validateForeign(child);
      continue;
    }
    const childShape = name !== undefined && Object.hasOwn(shapes, name) ? shapes[name] : undefined;
    if (!name || !childShape) throw elementError(child, whyMisplaced(child, element, Object.keys(shapes)));
    if (seen.has(name) && !childShape.repeats) {
      throw elementError(child, `there can be only one in <${clipped(element.written)}>`);
    }
    seen.add(name);
    validate(child, childShape, inert);
  }
  validateText(element, shape);
}

function validateForeign(element: XmlElement): void {
  if (mustBeUnderstood(element)) refuseAsNotUnderstood(element);
  for (const child of element.children) validateForeign(child);
}

function refuseAsNotUnderstood(element: XmlElement): never {
  throw elementError(element, "is must-understand, and this server does not act on it; remove it, or make that false");
}

function validateAttributes(element: XmlElement, { required = [], optional = [] }: Shape): void {
  const known = [...required, ...optional];
  for (const attribute of element.attributes) {
    const name = nameOf(attribute);
    if (name === undefined || name === MUST_UNDERSTAND || known.includes(name)) continue;
    const advice = known.length > 0 ? `it takes ${known.map(describeAttribute).join(" and ")}` : "it takes none";
    throw elementError(element, `the attribute ${clipped(attribute.written)} is not known; ${advice}`);
  }
  const missing = required.find((name) => attributeOf(element, name) === undefined);
  if (missing) throw elementError(element, `the attribute ${describeAttribute(missing)} is missing`);
}

function validateText(element: XmlElement, { text: type }: Shape): void {
  const text = element.text.trim();
  const refuse = (cause: string): never => {
    throw elementError(element, `${quoted(text)} ${cause}`);
  };
  if (type === undefined && text !== "") refuse("is text, where only elements and attributes belong");
  if (type === "boolean") booleanOf(element);
  if (type === "integer" && !/^\+?\d+$/.test(text)) refuse("is not a whole number");
  if (typeof type === "object" && !type.includes(text)) refuse(`is not one of ${type.join(", ")}`);
}

function whyMisplaced(child: XmlElement, parent: XmlElement, expected: readonly string[]): string {
  const namesake = expected.find((name) => localOf(name) === child.local);
  if (namesake)
    return `must be in the namespace ${namespaceOf(namesake)}, not in ${clipped(child.namespace) || "none"}`;
  const choice = expected.length > 0 ? [...new Set(expected.map(localOf))].join(", ") : "no such element";
  return `is not known in <${clipped(parent.written)}>, which takes ${choice}`;
}

function describeAttribute(name: string): string {
  return name.includes(":") ? `${localOf(name)} (with a prefix for ${namespaceOf(name)})` : name;
}

function localOf(name: string): string {
  return name.slice(name.indexOf(":") + 1);
}

function namespaceOf(name: string): string | undefined {
  return [...NAMESPACES].find(([, prefix]) => name.startsWith(`${prefix}:`))?.[0];
}
