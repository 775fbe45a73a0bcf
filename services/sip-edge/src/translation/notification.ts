import type { ConferenceState, ConferenceUser } from "@talkburst/contracts/call";
import type { Notification, Request } from "@talkburst/contracts/signalling";
import { type Contents, formatParameters } from "@talkburst/sip";
import {
  CONFERENCE_INFO_TYPE,
  type ConferenceUser as ListedUser,
  SIPFRAG_TYPE,
  writeConferenceInfo,
  writeSipfrag,
} from "@talkburst/sip-bodies";
import type { EdgeContext } from "../edge-context.ts";
import { translate } from "../languages/languages.ts";
import { warningValue } from "./answer.ts";
import { sessionIdentity } from "./statement.ts";

type Writer = Pick<EdgeContext, "seals" | "settings">;

/** What makes a request a NOTIFY (RFC 6665 4.2.2). */
export function writeNotification(notification: Notification, command: Request, sips: boolean, edge: Writer): Contents {
  const { event, eventId, state } = notification;
  const standing =
    state?.$case === "active"
      ? `active;expires=${state.value}`
      : `terminated${formatParameters({ reason: state?.value || undefined })}`;
  return {
    headers: [
      ["Event", event + formatParameters({ id: eventId })],
      ["Subscription-State", standing],
    ],
    body: bodyOf(notification, command, sips, edge),
  };
}

function bodyOf(
  { body, version }: Notification,
  command: Request,
  sips: boolean,
  { seals, settings }: Writer,
): Contents["body"] {
  if (!body) return undefined;
  if (body.$case === "outcome") {
    const { status, warning } = body.value;
    const warned = warning && { warning: warningValue(translate(warning, command.language), settings.domain) };
    // RFC 3515 2.4.5.
    return { type: `${SIPFRAG_TYPE};version=2.0`, content: writeSipfrag({ status, ...warned }) };
  }
  const { focus } = command.statement;
  const entity = focus ? sessionIdentity(focus, command.flow, sips, seals) : command.from.address;
  return { type: CONFERENCE_INFO_TYPE, content: conferenceDocument(body.value, entity, version) };
}

function conferenceDocument(state: ConferenceState, entity: string, version: number): string {
  const { full, limited, displayName, userCount, users, gone } = state;
  return writeConferenceInfo({
    entity,
    version,
    state: full ? "full" : "partial",
    ...(displayName && { displayName }),
    userCount,
    users: users.map((user) => listed(user, limited)),
    gone,
  });
}

function listed({ shownAs, onHold, dialedOut, role }: ConferenceUser, limited: boolean): ListedUser {
  const user = { uri: shownAs.address, displayName: shownAs.displayName, ...(role && { role }) };
  if (limited) return user;
  return { ...user, status: onHold ? "on-hold" : "connected", joiningMethod: dialedOut ? "dialed-out" : "dialed-in" };
}
