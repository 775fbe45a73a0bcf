import type { Dialog, UserState } from "@talkburst/contracts/participating";
import type { Ear } from "@talkburst/contracts/relay";
import { tagged } from "../../tagged.ts";
import { changed, isLive, together, type UserDecision } from "../model.ts";

/** Our own feature tag, of a client that mixes its sessions itself, as a dispatcher's console does. */
export const HEARS_ALL_TAG = "+g.talkburst.hears-all";

/** A phone's calls are its own affair: it holds one while it takes another. */
export function hearsOneAtATime({ hearsAll, plain }: Dialog): boolean {
  return !hearsAll && !plain;
}

/** A client's only leg needs none. A Pre-established Session that is free keeps nothing else from being heard. */
export function earOf(user: string, dialog: Dialog): Ear | undefined {
  const { ownPlacement, client, negotiation, standing } = dialog;
  if (!ownPlacement || !hearsOneAtATime(dialog)) return undefined;
  const { primary = false, locked = false } = (standing && !standing.visit ? undefined : negotiation) ?? {};
  return { id: `${user} ${client}`, primary, locked };
}

/** A client has one primary and one locked session at most: those that it has named last (6.1.12). */
export function yieldToLatest(before: UserState, after: UserState): UserDecision {
  const claims = (dialog: Dialog, flag: "primary" | "locked"): boolean =>
    dialog.negotiation?.[flag] === true && !before.dialogs.find(({ id }) => id === dialog.id)?.negotiation?.[flag];
  return together(
    after.dialogs.flatMap((dialog) => {
      const { negotiation, client } = dialog;
      const loses = (flag: "primary" | "locked"): boolean =>
        negotiation?.[flag] === true &&
        after.dialogs.some((other) => other !== dialog && other.client === client && claims(other, flag));
      const [primary, locked] = [loses("primary"), loses("locked")];
      if (!negotiation || !isLive(dialog) || !(primary || locked)) return [];
      const lost = { ...(primary && { primary: undefined }), ...(locked && { locked: undefined }) };
      return changed(dialog, [tagged("negotiated", { ...negotiation, ...lost })]);
    }),
  );
}
