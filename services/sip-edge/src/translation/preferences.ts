import { formatParameters, type HeaderFields, isFeatureTag, parseParameterised } from "@talkburst/sip";
import { pocFeaturePrefix } from "./capabilities.ts";

/** The names of the feature tags of every Accept-Contact (RFC 3841). */
export function featureTagsOf(headers: HeaderFields): string[] {
  return headers
    .list("accept-contact")
    .flatMap((value) => [...(parseParameterised(value)?.parameters.keys() ?? [])])
    .filter(isFeatureTag);
}

/** The values of Accept-Contact or Reject-Contact, with only the feature tags that are not PoC's. */
export function foreignPreferences(values: readonly string[]): string[] {
  return values.flatMap((value) => {
    const parameters = [...(parseParameterised(value)?.parameters ?? [])];
    const tags = parameters.filter(([name]) => isFeatureTag(name) && !name.startsWith(pocFeaturePrefix));
    const demands = parameters.filter(([name]) => name === "require" || name === "explicit");
    return tags.length === 0 ? [] : `*${formatParameters(new Map([...tags, ...demands]))}`;
  });
}

export function requiring(featureTag: string): string {
  return `*;${featureTag};require;explicit`;
}
