/** Reads `name=value; name=value`, with names in lower case. */
export function parameterList(text: string): Map<string, string> {
  const pairs = text.split(";").map((pair): [string, string] => {
    const [name = "", ...value] = pair.split("=");
    return [name.trim().toLowerCase(), value.join("=").trim()];
  });
  return new Map(pairs.filter(([name]) => name !== ""));
}
