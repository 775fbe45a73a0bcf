import type { StraySender } from "@talkburst/contracts/arbitration";
import type { Announcement } from "./effects.ts";
import { entryOf, talkerOf, without } from "./floor.ts";
import { isRepeatedRefusal } from "./refusals.ts";
import type { Ruling } from "./ruling.ts";

/** For so long after a burst, its talker's RTP is only late. */
const REORDERING_MS = 500;
/** T8 runs for so many. Any further sender gets a Revoke each time that its relay reports it. */
export const MAX_STRAY_SENDERS = 64;

const NO_PERMISSION: Announcement = { kind: "revoke", reason: "REVOKE_REASON_NO_PERMISSION" };

function update(ruling: Ruling, sender: StraySender): void {
  ruling.pace({ straySenders: [...without(ruling.floor.pace.straySenders, sender.participant), sender] });
}

function isExcused({ floor, now }: Ruling, participant: string): boolean {
  const lastBurst = entryOf(floor.lastTalkers, participant);
  return (
    // The relay dropped the packet just before it opened the gate.
    talkerOf(floor) === participant ||
    (lastBurst !== undefined && now - lastBurst.at < REORDERING_MS) ||
    // Another Revoke would take the retry-after time from its client.
    entryOf(floor.penalties, participant) !== undefined
  );
}

/** The relay has dropped RTP from a participant without the floor. */
export function strayMediaDropped(ruling: Ruling, participant: string): void {
  if (isExcused(ruling, participant)) return;
  const { now, floor } = ruling;
  const known = entryOf(floor.pace.straySenders, participant);
  if (known) {
    update(ruling, { ...known, heardAt: now });
    return;
  }
  if (!isRepeatedRefusal(ruling, participant)) ruling.record({ $case: "strayMediaRefused", value: { participant } });
  if (floor.pace.straySenders.length < MAX_STRAY_SENDERS) update(ruling, { participant, heardAt: now, revokedAt: now });
  ruling.reply(participant, NO_PERMISSION);
}

export function revokeStraySenderAgain(ruling: Ruling, sender: StraySender): void {
  update(ruling, { ...sender, revokedAt: ruling.now });
  ruling.reply(sender.participant, NO_PERMISSION);
}

export function forgetStraySender(ruling: Ruling, participant: string): void {
  const { straySenders } = ruling.floor.pace;
  if (entryOf(straySenders, participant)) ruling.pace({ straySenders: without(straySenders, participant) });
}
