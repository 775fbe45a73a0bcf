import { isAnonymousAddress } from "@talkburst/contracts";
import {
  type Charter,
  type GroupEvent,
  type Participant,
  type ParticipantJoined,
  Role,
  type RoleChanged,
} from "@talkburst/contracts/controlling";
import type { Release } from "@talkburst/contracts/session";
import { qoeJson, sessionKindJson } from "../documents/session-json.ts";
import type { Cast } from "./cast.ts";
import type { Happening, Why } from "./entries.ts";
import { ReferralStory } from "./referral-story.ts";
import { outcomeJson, warningJson, whyRefused } from "./wording.ts";

/** What the events of the Controlling Function add to the timeline. */
export class SessionStory {
  readonly #cast: Cast;
  readonly #referrals = new ReferralStory();
  /** What a distinguished participant is in this session. Unknown when retention has removed its opening. */
  #distinction: "dispatcher" | "key-participant" | undefined;

  constructor(cast: Cast) {
    this.#cast = cast;
  }

  tell({ kind }: GroupEvent): Happening[] {
    switch (kind?.$case) {
      case "callRefused": {
        const { user, participant, callId, refusal } = kind.value;
        return [{ type: "call-refused", user, participant, callId, ...whyRefused(refusal) }];
      }
      case "sessionOpened":
        return [this.#opening(kind.value.charter)];
      case "callerAdmitted": {
        const { participant, callId } = kind.value;
        this.#cast.present.set(participant.id, {
          user: participant.user,
          phase: "calling",
          callId,
          role: participant.role,
        });
        return [{ type: "called", ...this.#cast.who(participant.id), callId }];
      }
      case "membersInvited":
        return kind.value.participants.map((participant) => this.#invitation(participant));
      case "invitationProgressed": {
        const member = this.#cast.present.get(kind.value.participant);
        if (member?.phase !== "invited" || !kind.value.progress.ringing) return [];
        member.phase = "ringing";
        return [{ type: "ringing", ...this.#cast.who(kind.value.participant) }];
      }
      case "participantJoined":
        return [this.#arrival(kind.value)];
      case "participantLeft": {
        const { warning, ...why } = kind.value.departure;
        return [this.#departure(kind.value.participant, { ...why, warning: warningJson(warning) })];
      }
      case "participantReleased": {
        const { refusal, ...why } = kind.value.release;
        return [{ ...this.#departure(kind.value.participant, why, refusal), by: kind.value.by }];
      }
      case "legsPlaced":
        return Object.entries(kind.value.relays).map(([id, instance]) => ({
          type: "leg-moved",
          ...this.#cast.who(id),
          instance,
        }));
      case "channelStarted":
        return [{ type: "channel-started", address: kind.value.channel.speech.address, instance: kind.value.relay }];
      case "channelMoved":
        return [{ type: "channel-moved", instance: kind.value }];
      case "channelStopped":
        return [{ type: "channel-stopped" }];
      case "roleChanged":
        return [this.#roleChange(kind.value)];
      case "dispatcherActivated":
        return [{ type: "dispatcher-activated", user: kind.value.address }];
      case "referralAccepted":
        return this.#referrals.accepted(kind.value);
      case "referralEnded":
        return this.#referrals.ended(kind.value);
      case "petitionRefused":
        return [this.#referrals.refused(kind.value)];
      case "sessionReleased":
        return this.#ending(kind.value);
      default:
        return [];
    }
  }

  #opening({ focus, codec, qoe }: Charter): Happening {
    const { type: sessionType, dispatch } = sessionKindJson(focus);
    this.#distinction = dispatch ? "dispatcher" : "key-participant";
    return { type: "session-opened", sessionType, dispatch, codec: codec.name, ...qoeJson(qoe) };
  }

  #invitation({ id, user, role, referral }: Participant): Happening {
    this.#cast.present.set(id, { user, phase: "invited", role });
    return { type: "invited", ...this.#cast.who(id), by: this.#referrals.senderOf(referral), referral };
  }

  #arrival({ participant, shownAs, answer }: ParticipantJoined): Happening {
    const member = this.#cast.present.get(participant);
    if (member) member.phase = "joined";
    return {
      type: "joined",
      ...this.#cast.who(participant),
      nickName: shownAs.displayName || undefined,
      anonymous: isAnonymousAddress(shownAs.address) || undefined,
      role: member?.role === Role.DISTINGUISHED ? this.#distinction : undefined,
      warning: warningJson(answer.warning),
    };
  }

  #roleChange({ participant, role, refusal }: RoleChanged): Happening {
    const member = this.#cast.present.get(participant);
    if (member) member.role = role;
    const who = this.#cast.who(participant);
    if (role === Role.NOMINATED) return { type: "dispatcher-asked", ...who };
    if (refusal) return { type: "dispatcher-declined", ...who, ...outcomeJson(refusal) };
    // Only the dispatcher's role is ever handed on.
    const name = role === Role.DISTINGUISHED ? (this.#distinction ?? "dispatcher") : "ordinary";
    return { type: "role-changed", ...who, role: name };
  }

  /** The same event is a failed invitation, a call that came to nothing or a departure, by how far its participant was. */
  #departure(id: string, why: Why, refusal?: Release["refusal"]): Happening {
    const member = this.#cast.dismiss(id);
    const who = this.#cast.who(id);
    switch (member?.phase) {
      case "invited":
      case "ringing":
        return { type: "invitation-failed", ...who, ...why };
      case "calling": {
        const call = { ...who, callId: member.callId, ...why };
        return refusal ? { type: "call-refused", ...call, ...outcomeJson(refusal) } : { type: "call-failed", ...call };
      }
      default:
        return { type: "left", ...who, reason: why.reason, detail: why.detail };
    }
  }

  /** Those who had joined need no entry each. The others were still waiting for an answer. */
  #ending({ refusal, ...why }: Release): Happening[] {
    const unanswered = [...this.#cast.present]
      .filter(([, { phase }]) => phase !== "joined")
      .map(([id, { phase }]) => this.#departure(id, phase === "calling" ? why : { reason: "session-ended" }, refusal));
    return [{ type: "session-ended", ...why }, ...unanswered];
  }
}
