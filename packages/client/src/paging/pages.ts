import { addressOf, encodeText } from "@talkburst/sip";
import { GROUP_ADVERTISEMENT_TYPE, writeGroupAdvertisement } from "@talkburst/sip-bodies";
import type { Anonymity } from "../api/options.ts";
import type { AdvertisedGroup, AdvertiseOptions, AlertOptions } from "../api/paging.ts";
import type { Outcome, Recipient } from "../api/session.ts";
import { randomToken } from "../random.ts";
import type { Handset } from "../session/handset.ts";
import { oneOf, refuse, type Settings, settleAlias, settleUri } from "../settings.ts";
import { bodyOf, combine, type Load, type Part } from "../signalling/body.ts";
import { Persona } from "../signalling/persona.ts";
import { acceptContact, acceptGroupAdvertisements } from "../signalling/poc-headers.ts";
import { entriesOf, listPart } from "../signalling/recipients.ts";
import { refusalOf, warningsOf } from "../signalling/refusal.ts";

/** A MESSAGE outside any session, with the application's options checked. */
export interface Page extends Load {
  /** Starts the message of an error. */
  readonly what: string;
  readonly target: string;
  readonly anonymous: Anonymity | undefined;
}

function words(option: string, value: string = ""): string {
  return typeof value === "string" ? value : refuse(option, value, "a string");
}

function part(type: string, text: string): Part {
  return { type, headers: [], content: encodeText(text) };
}

/** PoC Control Plane 6.1.8. */
export function alertPage(user: string, { text, anonymous }: AlertOptions): Page {
  const target = settleUri("the user to alert", user);
  const said = words("text", text);
  const parts = said ? [part("text/plain;charset=utf-8", said)] : [];
  return {
    what: `the alert to ${addressOf(target)}`,
    target,
    anonymous,
    ...combine({ headers: [acceptContact], parts }),
  };
}

function advertised(group: AdvertiseOptions["groups"][number]): AdvertisedGroup {
  const { uri, displayName, type }: Partial<AdvertisedGroup> =
    typeof group === "string" ? { uri: group } : { ...group };
  return {
    uri: settleUri("a group in groups", uri ?? ""),
    displayName: words("a displayName in groups", displayName),
    type: type === undefined ? undefined : oneOf("a type in groups", type, ["prearranged", "chat"] as const),
  };
}

/** PoC Control Plane 6.1.9. Several recipients go as a list to the conference factory (RFC 5365). */
export function advertisementPage(
  { conferenceFactory }: Settings,
  recipients: Recipient | readonly Recipient[],
  options: AdvertiseOptions,
): Page {
  const { groups, note, anonymous } = { ...options };
  if (!Array.isArray(groups) || groups.length === 0) refuse("groups", groups, "an array of one or more groups");
  const document = writeGroupAdvertisement({ note: words("note", note), groups: groups.map(advertised) });
  const load = { headers: [acceptGroupAdvertisements], parts: [part(GROUP_ADVERTISEMENT_TYPE, document)] };
  const entries = entriesOf(recipients);
  const [first] = entries;
  if (first && entries.length === 1) {
    return { what: `the advertisement to ${addressOf(first.uri)}`, target: first.uri, anonymous, ...combine(load) };
  }
  const list: Load = { headers: [["Require", "recipient-list-message"]], parts: [listPart(entries)] };
  const what = `the advertisement to ${entries.length} recipients`;
  return { what, target: conferenceFactory, anonymous, ...combine(load, list) };
}

/** RFC 3428. */
export async function sendPage(handset: Handset, page: Page): Promise<Outcome> {
  const { agent, settings } = handset;
  const { what, target, headers, parts } = page;
  const alias = settleAlias(page.anonymous, settings.alias);
  const persona = new Persona(handset, { alias, wpsLevel: settings.qoe.wpsLevel });
  const [callId, tag] = [randomToken(), randomToken()];
  let cseq = 0;
  await agent.open();
  const response = await agent.request({
    draft: () => ({
      method: "MESSAGE",
      uri: target,
      from: { ...persona.shown, tag },
      to: { uri: addressOf(target) ?? target },
      callId,
      cseq: ++cseq,
      ...bodyOf(parts, [persona.preferredIdentity, ...persona.headers, ...headers]),
    }),
  });
  if (response.status >= 300) throw refusalOf(what, response);
  return { status: response.status, warning: warningsOf(response.headers.list("warning"))[0] };
}
