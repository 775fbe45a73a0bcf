import type { GroupEvent } from "@talkburst/contracts/controlling";
import type { Release } from "@talkburst/contracts/session";
import type { Cast } from "./cast.ts";
import type { Happening, Why } from "./entries.ts";
import { sessionTypeName, warningJson, whyRefused } from "./wording.ts";

/** The same event is a failed invitation, a call that came to nothing or a departure, by how far its participant was. */
function departure(cast: Cast, id: string, why: Why, refusal?: Release["refusal"]): Happening {
  const member = cast.dismiss(id);
  const who = cast.who(id);
  switch (member?.phase) {
    case "invited":
    case "ringing":
      return { type: "invitation-failed", ...who, ...why };
    case "calling": {
      const call = { ...who, callId: member.callId, ...why };
      if (!refusal) return { type: "call-failed", ...call };
      return { type: "call-refused", ...call, status: refusal.status, warning: warningJson(refusal.warning) };
    }
    default:
      return { type: "left", ...who, reason: why.reason, detail: why.detail };
  }
}

/** Those who had joined need no entry each. The others were still waiting for an answer. */
function ending(cast: Cast, { refusal, ...why }: Release): Happening[] {
  const unanswered = [...cast.present]
    .filter(([, { phase }]) => phase !== "joined")
    .map(([id, { phase }]) => departure(cast, id, phase === "calling" ? why : { reason: "session-ended" }, refusal));
  return [{ type: "session-ended", ...why }, ...unanswered];
}

/** What an event of the Controlling Function adds to the timeline. */
export function tellSession(cast: Cast, { kind }: GroupEvent): Happening[] {
  switch (kind?.$case) {
    case "callRefused": {
      const { user, participant, callId, refusal } = kind.value;
      return [{ type: "call-refused", user, participant, callId, ...whyRefused(refusal) }];
    }
    case "sessionOpened": {
      const { focus, codec } = kind.value.charter;
      return [{ type: "session-opened", sessionType: sessionTypeName(focus.type), codec: codec.name }];
    }
    case "callerAdmitted": {
      const { participant, callId } = kind.value;
      cast.present.set(participant.id, { user: participant.user, phase: "calling", callId });
      return [{ type: "called", ...cast.who(participant.id), callId }];
    }
    case "membersInvited":
      for (const { id, user } of kind.value.participants) cast.present.set(id, { user, phase: "invited" });
      return kind.value.participants.map(({ id }) => ({ type: "invited", ...cast.who(id) }));
    case "invitationProgressed": {
      const member = cast.present.get(kind.value.participant);
      if (member?.phase !== "invited" || !kind.value.progress.ringing) return [];
      member.phase = "ringing";
      return [{ type: "ringing", ...cast.who(kind.value.participant) }];
    }
    case "participantJoined": {
      const { participant, shownAs, answer } = kind.value;
      const member = cast.present.get(participant);
      if (member) member.phase = "joined";
      const anonymous = shownAs.address.endsWith("@anonymous.invalid") || undefined;
      const nickName = shownAs.displayName || undefined;
      return [{ type: "joined", ...cast.who(participant), nickName, anonymous, warning: warningJson(answer.warning) }];
    }
    case "participantLeft":
      return [departure(cast, kind.value.participant, kind.value.departure)];
    case "participantReleased": {
      const { refusal, ...why } = kind.value.release;
      return [departure(cast, kind.value.participant, why, refusal)];
    }
    case "legsPlaced":
      return Object.entries(kind.value.relays).map(([id, instance]) => ({
        type: "leg-moved",
        ...cast.who(id),
        instance,
      }));
    case "sessionReleased":
      return ending(cast, kind.value);
    default:
      return [];
  }
}
