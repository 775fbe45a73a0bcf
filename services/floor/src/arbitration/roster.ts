import type { Participant, RosterChanged } from "@talkburst/contracts/arbitration";
import type { LegRef, Qoe } from "@talkburst/contracts/call";
import type { ChannelAssignment, FloorAssignment, FloorParticipant } from "@talkburst/contracts/floor";
import type { Seat } from "@talkburst/contracts/relay";
import type { Seating, SessionTraits } from "./effects.ts";
import { distinguishedAmong, type Floor } from "./floor.ts";

function isSameLeg(one: LegRef | undefined, other: LegRef | undefined): boolean {
  return one?.id === other?.id && one?.relay === other?.relay;
}

/** As the floor has it, or as it is assigned. An assignment does not show which leg a latecomer had first. */
type Seated = Pick<Participant, "id" | "legs" | "catchesUpOn"> & Pick<FloorParticipant, "catchesUp">;

/** Multicast PoC 6.1.1, note: 1-many-1 has none, since all would hear an ordinary talker. */
export function channelOf({
  channel,
  oneManyOne,
}: Pick<Floor, "channel" | "oneManyOne">): ChannelAssignment | undefined {
  return oneManyOne ? undefined : channel;
}

/** The channel's sender comes first, and so is the first to be told of a new key. */
export function seatingOf(participants: Iterable<Seated>, channel?: ChannelAssignment): Seating {
  const seating = new Map<string, Seat[]>(channel ? [[channel.relay, []]] : []);
  for (const { id, legs, catchesUpOn, catchesUp } of participants) {
    for (const leg of legs) {
      const seats = seating.get(leg.relay) ?? [];
      seats.push({
        participant: id,
        leg: leg.id,
        ...(legs.length > 1 && { moving: true }),
        ...(isSameLeg(leg, catchesUpOn) && { catchesUp: true }),
        ...(catchesUp && { mayCatchUp: true }),
      });
      seating.set(leg.relay, seats);
    }
  }
  return seating;
}

export function traitsOf(
  session: Pick<Floor, "group" | "qoe" | "oneManyOne" | "keepsOpening" | "channel">,
  participants: Iterable<Pick<Participant, "id" | "distinguished">>,
): SessionTraits {
  const { group, qoe, oneManyOne, keepsOpening } = session;
  const roles = oneManyOne ? { distinguished: distinguishedAmong(participants) } : undefined;
  return { group, qoe, oneManyOne: roles, keepsOpening: keepsOpening || undefined, channel: channelOf(session) };
}

export function hasNewLeg(legs: readonly LegRef[], before: readonly LegRef[] = []): boolean {
  return legs.some((leg) => !before.some((other) => isSameLeg(leg, other)));
}

function isSame(one: Participant, other: Participant): boolean {
  return (
    one.shownAs.address === other.shownAs.address &&
    one.shownAs.displayName === other.shownAs.displayName &&
    one.terms.queuing === other.terms.queuing &&
    one.terms.maxPriority === other.terms.maxPriority &&
    one.terms.timestamps === other.terms.timestamps &&
    one.implicitRequestSpent === other.implicitRequestSpent &&
    one.distinguished === other.distinguished &&
    one.legs.length === other.legs.length &&
    !hasNewLeg(one.legs, other.legs)
  );
}

function isSameQoe(one: Qoe | undefined, other: Qoe | undefined): boolean {
  return one?.profile === other?.profile && one?.wpsLevel === other?.wpsLevel;
}

/** Whatever else changes of a channel, its key changes too. */
function isSameChannel(one: ChannelAssignment | undefined, other: ChannelAssignment | undefined): boolean {
  return one?.relay === other?.relay && one?.channel.keyGeneration === other?.channel.keyGeneration;
}

function participantOf(
  { id, shownAs, terms, legs, implicitRequest, distinguished, catchesUp }: FloorParticipant,
  known?: Participant,
): Participant {
  // An implicit request waits for a leg on which it can be answered.
  const implicitRequestSpent = known?.implicitRequestSpent || (implicitRequest && legs.length > 0);
  const catchesUpOn = known?.catchesUpOn ?? (catchesUp && !known?.legs.length ? legs[0] : undefined);
  return { id, shownAs, terms, legs, implicitRequestSpent, catchesUpOn, distinguished: distinguished || undefined };
}

/** Undefined for a mere repeat. */
export function rosterChange(floor: Floor, assignment: FloorAssignment): RosterChanged | undefined {
  const { version, expectingOthers, qoe, oneManyOne } = assignment;
  const keepsOpening = assignment.keepsOpening || (floor.keepsOpening === undefined ? undefined : false);
  const channel = channelOf(assignment);
  const joined: Participant[] = [];
  const changed: Participant[] = [];
  const left = new Set(floor.roster.keys());
  for (const assigned of assignment.participants) {
    const known = floor.roster.get(assigned.id);
    const participant = participantOf(assigned, known);
    if (!known) joined.push(participant);
    else if (!isSame(participant, known)) changed.push(participant);
    left.delete(assigned.id);
  }
  const differs = joined.length + changed.length + left.size > 0 || expectingOthers !== floor.expectingOthers;
  const hasSameTraits =
    keepsOpening === floor.keepsOpening && isSameQoe(qoe, floor.qoe) && isSameChannel(channel, floor.channel);
  return differs || !hasSameTraits || version !== floor.version
    ? { version, expectingOthers, qoe, oneManyOne, keepsOpening, channel, joined, changed, left: [...left] }
    : undefined;
}
