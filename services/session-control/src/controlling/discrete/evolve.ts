import type { Discrete, DiscreteEvent, Session } from "@talkburst/contracts/controlling";
import { tagged } from "../../tagged.ts";
import type { SessionChange, Turn } from "../model.ts";

type DiscreteChange = NonNullable<DiscreteEvent["kind"]>;

const NONE: Discrete = { serial: 0, posts: [], served: [], posters: {} };

export function discreteOf({ discrete }: Session): Discrete {
  return discrete ?? NONE;
}

export function discreteChange(kind: DiscreteChange): SessionChange {
  return tagged("discrete", { kind });
}

function after(discrete: Discrete, change: DiscreteChange): Discrete {
  const { posts, posters, served } = discrete;
  switch (change.$case) {
    case "accepted": {
      const { post, poster } = change.value;
      return {
        ...discrete,
        serial: post.serial,
        posts: [...posts, post],
        posters: { ...posters, [post.sender]: poster },
      };
    }
    case "aired":
      return { ...discrete, aired: change.value };
    case "served":
      return { ...discrete, served: [...served, change.value] };
    case "distributed":
      return { ...discrete, posts: posts.slice(1), aired: undefined, served: [] };
  }
}

export function evolveDiscrete(session: Session, { change, leavers }: Turn): Session {
  const { discrete } = session;
  if (change.$case === "discrete" && change.value.kind)
    return { ...session, discrete: after(discreteOf(session), change.value.kind) };
  if (!discrete || leavers.length === 0) return session;
  if (change.$case === "sessionReleased") return { ...session, discrete: undefined };
  const posters = Object.entries(discrete.posters).filter(([id]) => !leavers.some((leaver) => leaver.id === id));
  return { ...session, discrete: { ...discrete, posters: Object.fromEntries(posters) } };
}
