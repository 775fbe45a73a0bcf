import { isFactory } from "@talkburst/contracts";
import type { Refusal } from "@talkburst/contracts/call";
import type { Join } from "@talkburst/contracts/session";
import { entriesOf } from "../../controlling/adhoc/recipients.ts";
import type { Subscription } from "../model.ts";
import { refuseOutgoing } from "./access.ts";

/** Outgoing Condition Based PoC Session Barring, for a call, or without a target for a REFER that adds users. */
export function refuseBarredCall(
  { access, bitMap }: Subscription,
  {
    target,
    recipients,
    anonymous,
    qoe,
  }: Pick<Join, "recipients" | "anonymous" | "qoe"> & Partial<Pick<Join, "target">>,
  now: number,
): Refusal | undefined {
  // A Bit Map that cannot be read invites nobody, and is the Controlling Function's to refuse.
  const entries = entriesOf(recipients, bitMap?.addresses);
  const listed = "status" in entries ? [] : entries.map(({ address }) => address);
  const targets = target && !isFactory(target.address) ? [target.address] : listed;
  return refuseOutgoing(access, { targets, anonymous, qoe, now });
}
