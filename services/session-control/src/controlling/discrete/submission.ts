import type { Refusal } from "@talkburst/contracts/call";
import type { GroupState, Participant, Poster, Session } from "@talkburst/contracts/controlling";
import type { MediaVerdict, Submission } from "@talkburst/contracts/session";
import { isAmong } from "../../media-types.ts";
import { tagged } from "../../tagged.ts";
import { unavailable, warnings } from "../../warnings.ts";
import { canHoldBytes } from "../capacity.ts";
import { type GroupDecision, type GroupPolicy, hasJoined, idOf, inSession, isDistinguished } from "../model.ts";
import { discreteChange, discreteOf } from "./evolve.ts";

/** A participant may send this many at once, and gains one more each second. */
export const ALLOWANCE = 32;
const REFILL_MS = 1000;
/** A larger one counts as two, so that a whole allowance fits the queue here and at each recipient. */
const BYTES_OF_ONE = 8192;
export const MAX_POSTS = 64;
const MAX_POSTED_BYTES = 262_144;
/** For its id, sender and type. */
const BYTES_BESIDE_CONTENT = 1500;

export interface Posting {
  readonly state: GroupState;
  readonly session: Session;
  readonly participant: Participant;
  readonly submission: Submission;
  readonly policy: GroupPolicy;
  readonly now: number;
}

/** The first refusal wins. */
const checks: readonly ((posting: Posting) => Refusal | undefined)[] = [
  inOrder, //     500
  typeAllowed, // 415
  withinRate, //  503
  roomLeft, //    503
];

function posterOf({ session, participant }: Posting): Poster | undefined {
  return discreteOf(session).posters[participant.id];
}

function restedAt(posting: Posting): number {
  const cost = Math.ceil(posting.submission.body.content.length / BYTES_OF_ONE);
  return Math.max(posterOf(posting)?.restedAt ?? 0, posting.now) + cost * REFILL_MS;
}

/** A late copy of an earlier one is not sent again. */
function inOrder(posting: Posting): Refusal | undefined {
  const isStale = posting.submission.cseq <= (posterOf(posting)?.cseq ?? -1);
  return isStale ? { status: 500, warning: warnings.own("CSeq is out of order") } : undefined;
}

function typeAllowed({ submission, policy: { discreteMediaTypes: types } }: Posting): Refusal | undefined {
  if (isAmong(types, submission.body.type)) return undefined;
  return { status: 415, warning: warnings.mediaNotAllowed, acceptable: { types } };
}

function withinRate(posting: Posting): Refusal | undefined {
  const isSpent = restedAt(posting) > posting.now + ALLOWANCE * REFILL_MS;
  return isSpent ? unavailable("This participant sends Discrete Media too fast") : undefined;
}

function roomLeft({ state, session, submission }: Posting): Refusal | undefined {
  const { posts } = discreteOf(session);
  const { length } = submission.body.content;
  const bytes = posts.reduce((sum, { media }) => sum + media.content.length, length);
  const fits =
    posts.length < MAX_POSTS && bytes <= MAX_POSTED_BYTES && canHoldBytes(state, length + BYTES_BESIDE_CONTENT);
  return fits ? undefined : unavailable("Too much Discrete Media is on its way in this session");
}

/** A verdict that is lost is asked for again, and so is one for a participant that is about to join. */
export function takeSubmission(posting: Posting): GroupDecision {
  const { session, participant, submission, now } = posting;
  const { cseq, transaction, body } = submission;
  if (!hasJoined(participant)) return {};
  const tell = (kind: MediaVerdict["kind"]): GroupDecision => {
    const notice = { participant: participant.id, kind: tagged("verdict", { transaction, kind }) };
    return { effects: [{ kind: "mediaNotice", user: participant.user, notice }] };
  };
  const before = posterOf(posting);
  if (before?.transaction === transaction) return tell(tagged("accepted", before.mediaId));
  for (const check of checks) {
    const refusal = check(posting);
    if (refusal) return tell(tagged("refused", refusal));
  }

  const serial = discreteOf(session).serial + 1;
  const id = `${idOf(session)}-${serial}`;
  const post = {
    serial,
    media: { ...body, id, from: participant.shownAs },
    sender: participant.id,
    restricted: session.charter.oneManyOne === true && !isDistinguished(participant),
    // An earlier owner's clock may have been ahead.
    acceptedAt: Math.max(now, ...session.participants.map(({ joinedAt }) => joinedAt)),
  };
  const poster = { cseq, transaction, mediaId: id, restedAt: restedAt(posting) };
  return {
    ...inSession(idOf(session), [discreteChange(tagged("accepted", { post, poster }))]),
    ...tell(tagged("accepted", id)),
  };
}
