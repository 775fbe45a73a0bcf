import { formatNameAddress, parseNameAddress } from "../syntax/name-address.ts";
import { isSipUri, parseUri } from "../syntax/uri.ts";
import type { HeaderField } from "./headers.ts";

export interface Routing {
  readonly uri: string;
  /** The Route fields. */
  readonly headers: readonly HeaderField[];
  /** The URI of the first router, or else of the target. */
  readonly nextHop: string;
}

/** The Request-URI and Route of a request to `target` over a route set, loose or strict (RFC 3261 12.2.1.1). */
export function routeTo(target: string, routeSet: readonly string[]): Routing {
  const uri = withoutHeaders(target);
  const first = parseNameAddress(routeSet[0] ?? "")?.uri;
  const router = parseUri(first ?? "");
  if (first === undefined || (isSipUri(router) && router.parameters.has("lr"))) {
    return { uri, headers: routeFields(routeSet), nextHop: first ?? uri };
  }
  const headers = routeFields([...routeSet.slice(1), formatNameAddress({ uri })]);
  return { uri: withoutHeaders(first), headers, nextHop: first };
}

function routeFields(values: readonly string[]): HeaderField[] {
  return values.map((value) => ["Route", value]);
}

/** RFC 3261 19.1.1: a Request-URI has none. */
function withoutHeaders(uri: string): string {
  const parsed = uri.includes("?") ? parseUri(uri) : undefined;
  return isSipUri(parsed) && parsed.headers ? uri.slice(0, -parsed.headers.length - 1) : uri;
}
