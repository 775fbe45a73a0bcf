import type { Participant } from "@talkburst/contracts/arbitration";
import type { FloorAssignment } from "@talkburst/contracts/floor";
import type { Attached } from "@talkburst/contracts/relay";
import { endBurst, hurryRelease, revoke } from "./bursts.ts";
import { congestionChanged } from "./congestion.ts";
import { burstOf, type Floor, hasNoAudience, isConfined, talkerOf } from "./floor.ts";
import { reviewQueue, serveQueue } from "./queue.ts";
import { requestFloor } from "./requests.ts";
import { hasNewLeg, rosterChange, seatingOf } from "./roster.ts";
import { LISTEN_ONLY } from "./rules.ts";
import type { Ruling } from "./ruling.ts";
import { adoptGate, gateAhead } from "./take-over.ts";

function isStale(floor: Floor, { epoch, version, released }: FloorAssignment, instance: string): boolean {
  if (floor.phase.$case === "closed") return true;
  if (epoch !== floor.epoch) return epoch < floor.epoch;
  return !released && (version < floor.version || instance !== floor.instance);
}

function close(ruling: Ruling, { group, epoch, participants, channel }: FloorAssignment): void {
  const { floor } = ruling;
  const relays = [
    ...seatingOf(floor.roster.values(), floor.channel).keys(),
    ...seatingOf(participants, channel).keys(),
  ];
  ruling.seat(new Map(), [...new Set(relays)]);
  endBurst(ruling, "END_REASON_SESSION_ENDED");
  ruling.record({ $case: "closed", value: {} }, { group: floor.group || group, epoch });
}

function reseat(ruling: Ruling, before: Floor): void {
  const seating = seatingOf(ruling.floor.roster.values(), ruling.floor.channel);
  const formerRelays = new Set(seatingOf(before.roster.values(), before.channel).keys());
  ruling.seat(
    seating,
    [...formerRelays].filter((relay) => !seating.has(relay)),
  );
  const beginsKeeping = ruling.floor.keepsOpening && !before.keepsOpening;
  if (beginsKeeping || [...seating.keys()].some((relay) => !formerRelays.has(relay))) ruling.repeatGate();
}

function reviewTalker(ruling: Ruling): void {
  const id = talkerOf(ruling.floor);
  if (id === undefined) return;
  const talker = ruling.floor.roster.get(id);
  if (!talker) endBurst(ruling, "END_REASON_LEFT");
  else if (talker.terms.maxPriority === LISTEN_ONLY) revoke(ruling, "REVOKE_REASON_NO_PERMISSION");
  else if (hasNoAudience(ruling.floor)) revoke(ruling, "REVOKE_REASON_ONLY_PARTICIPANT");
}

function greetNewLeg(ruling: Ruling, { id }: Participant): void {
  ruling.remind(id);
  // The talker could not be heard while its leg was moving.
  if (id !== talkerOf(ruling.floor)) return;
  if (burstOf(ruling.floor)?.lastSequence === undefined) ruling.pace({ heardAt: ruling.now, talkerMoved: true });
  else hurryRelease(ruling);
}

/** Who may know the talker has changed with its role, or for a listener with its own. */
function announceRole(ruling: Ruling, { id }: Participant): void {
  if (id !== talkerOf(ruling.floor)) {
    if (isConfined(ruling.floor)) ruling.remind(id);
    return;
  }
  ruling.pace({ takenRepeatedAt: ruling.now });
  ruling.remindEveryone();
}

/** Opens the floor, takes it over, changes its roster or closes it, as the Controlling Function says. */
export function assign(
  ruling: Ruling,
  assignment: FloorAssignment,
  gates: readonly Attached[],
  instance: string,
): void {
  const before = ruling.floor;
  if (isStale(before, assignment, instance)) return;
  if (assignment.released) {
    close(ruling, assignment);
    return;
  }

  const placed = assignment.epoch > before.epoch;
  if (placed) ruling.record({ $case: "placed", value: { instance } }, assignment);
  const change = rosterChange(ruling.floor, assignment);
  if (change) ruling.record({ $case: "rosterChanged", value: change });
  if (!placed && !change) return;
  reseat(ruling, before);

  const gate = placed ? gateAhead(before, gates) : undefined;
  if (gate) adoptGate(ruling, gate);
  if (placed && gates.some(({ congested }) => congested)) congestionChanged(ruling, { congested: true });
  reviewTalker(ruling);
  reviewQueue(ruling);
  serveQueue(ruling);

  for (const participant of change ? [...change.joined, ...change.changed] : []) {
    const known = before.roster.get(participant.id);
    if (hasNewLeg(participant.legs, known?.legs)) greetNewLeg(ruling, participant);
    // What the new leg was told may have come before the client knew of it.
    else if (participant.legs.length < (known?.legs.length ?? 0)) ruling.remind(participant.id);
    if (known && known.distinguished !== participant.distinguished) announceRole(ruling, participant);
    // When the log was behind, the epoch before has most likely acted on the implicit requests that it lacks.
    const requests = participant.implicitRequestSpent && !known?.implicitRequestSpent && !gate;
    if (requests) requestFloor(ruling, participant, { implicit: true });
  }
}

/** All that the relay may have missed is said again. */
export function relayIsBack(ruling: Ruling, relay: string): void {
  const { roster } = ruling.floor;
  const talker = talkerOf(ruling.floor);
  if (talker !== undefined && roster.get(talker)?.legs.some((leg) => leg.relay === relay)) {
    ruling.pace({ heardAt: ruling.now });
  }
  ruling.repeatGate();
  ruling.remindEveryone(relay);
}
