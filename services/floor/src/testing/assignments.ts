import type { FloorTerms } from "@talkburst/contracts/call";
import type { ChannelAssignment, FloorAssignment, FloorParticipant } from "@talkburst/contracts/floor";

export const GROUP = "sip:fleet@example.org";

export interface Traits extends Partial<FloorTerms> {
  /** One leg on each. */
  readonly relays?: readonly string[];
  readonly implicitRequest?: boolean;
  readonly distinguished?: boolean;
}

/** Unless its traits say otherwise, it queues, has normal priority and is on the relay "north". */
export function member(
  id: string,
  { relays = ["north"], implicitRequest = false, distinguished, ...terms }: Traits = {},
): FloorParticipant {
  return {
    id,
    shownAs: { address: `sip:${id}@example.org`, displayName: id },
    terms: { queuing: true, maxPriority: 1, timestamps: false, ...terms },
    legs: relays.map((relay) => ({ id: `${id}@${relay}`, relay })),
    implicitRequest,
    distinguished,
  };
}

export function channelFrom(relay: string, keyGeneration = 1): ChannelAssignment {
  const bearer = {
    speech: { address: "239.1.1.1", port: 5004 },
    filePort: 5006,
    tsi: 1,
    ttl: 16,
    tmgi: 1,
    counting: false,
  };
  return { relay, channel: { ...bearer, serial: 1, payloadType: 96, keyGeneration } };
}

export function assignmentOf(participants: FloorParticipant[], rest: Partial<FloorAssignment> = {}): FloorAssignment {
  const unreleased = { expectingOthers: false, released: false };
  return { sessionId: "s1", group: GROUP, epoch: 1, version: 1, participants, ...unreleased, ...rest };
}
