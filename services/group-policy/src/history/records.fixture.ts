import { controllingKey } from "@talkburst/contracts";
import { FloorEvent, type Request } from "@talkburst/contracts/arbitration";
import { type Focus, type Qoe, SessionType } from "@talkburst/contracts/call";
import { Charter, GroupEvent, Participant } from "@talkburst/contracts/controlling";
import type { HistoryRecord } from "@talkburst/contracts/log";
import { CONTROLLING, FLOOR } from "./merge.ts";

type GroupChange = NonNullable<GroupEvent["kind"]>;
type FloorChange = NonNullable<FloorEvent["kind"]>;
type Terms = Partial<Pick<Focus, "type" | "dispatch">> & { readonly qoe?: Qoe };

/** Decodes to a message's defaults. */
const NOTHING = new Uint8Array();

let commits = 0;

/** Writes the records of one session as its two aggregates would. A participant's id is its user's name. */
export class Records {
  readonly id: string;
  readonly group: string;
  readonly #terms: Terms;

  constructor(id: string, group = "sip:yard@example.org", terms: Terms = {}) {
    this.id = id;
    this.group = group;
    this.#terms = terms;
  }

  controlling(at: number, ...kinds: readonly GroupChange[]): HistoryRecord {
    const events = kinds.map((kind) => GroupEvent.encode({ sessionId: this.id, at, kind }).finish());
    return {
      format: 1,
      at,
      kind: CONTROLLING,
      key: controllingKey(this.group, this.id),
      commit: `c${commits++}`,
      events,
    };
  }

  floor(at: number, epoch: number, ...kinds: readonly FloorChange[]): HistoryRecord {
    const events = kinds.map((kind) => FloorEvent.encode({ group: this.group, epoch, at, kind }).finish());
    return { format: 1, at, kind: FLOOR, key: this.id, commit: `c${commits++}`, events };
  }

  opened(at: number, ...callers: readonly string[]): HistoryRecord {
    const { type = SessionType.CHAT, dispatch, qoe } = this.#terms;
    const charter = {
      ...Charter.decode(NOTHING),
      focus: { group: this.group, sessionId: this.id, type, dispatch },
      qoe,
      codec: { name: "PCMU", clockRate: 8000, channels: 1, fmtp: "" },
      invitation: { caller: { address: "", displayName: "" }, payloadType: 0, mbcp: true },
      openedAt: at,
    };
    return this.controlling(
      at,
      { $case: "sessionOpened", value: { charter, floor: { instance: "floor-1", epoch: 1 }, standby: [] } },
      ...callers.flatMap((id) => arrival(id)),
    );
  }
}

export function participantOf(id: string, more: Partial<Participant> = {}): Participant {
  const shownAs = { address: `sip:${id}@example.org`, displayName: "" };
  const relay = { instance: "relay-1", epoch: 1 };
  return { ...Participant.decode(NOTHING), id, user: shownAs.address, shownAs, relay, ...more };
}

export function arrival(id: string, more: Partial<Participant> = {}): GroupChange[] {
  const participant = participantOf(id, more);
  const { shownAs } = participant;
  return [
    { $case: "callerAdmitted", value: { participant, callId: id } },
    {
      $case: "participantJoined",
      value: { participant: id, shownAs, answer: { unconfirmed: false, moreWarnings: [] } },
    },
  ];
}

export function placed(instance: string): FloorChange {
  return { $case: "placed", value: { instance } };
}

export function granted(participant: string, turn: number, receivedAt: number, adopted = false): FloorChange {
  const request: Request = { participant, priority: 1, askedPriority: 1, implicit: false, receivedAt, pressedAt: 0 };
  return { $case: "granted", value: { request, turn, kind: adopted ? "GRANT_KIND_ADOPTED" : "GRANT_KIND_IMMEDIATE" } };
}

export function burstEnded(
  participant: string,
  why: "RELEASED" | "LEFT" | "TAKE_OVER",
  grantedAt: number,
): FloorChange {
  return { $case: "burstEnded", value: { participant, reason: `END_REASON_${why}`, grantedAt } };
}
