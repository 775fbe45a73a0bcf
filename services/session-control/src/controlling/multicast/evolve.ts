import type { Multicast, Participant, Session } from "@talkburst/contracts/controlling";
import { hasJoined, type Turn, touchRoster } from "../model.ts";

const NONE: Multicast = {
  relay: "",
  serial: 0,
  keyGeneration: 0,
  keyedAt: 0,
  toldGeneration: 0,
  toldAt: 0,
  version: 0,
  retryAt: 0,
  freeing: [],
};

export function isListener(participant: Participant): boolean {
  return hasJoined(participant) && participant.connection?.multicast === true;
}

function withNewKey(multicast: Multicast, at: number): Multicast {
  const keyGeneration = multicast.keyGeneration + 1;
  return {
    ...multicast,
    keyGeneration,
    keyedAt: at,
    channel: multicast.channel && { ...multicast.channel, keyGeneration },
  };
}

function told(multicast: Multicast, at: number): Multicast {
  return { ...multicast, toldGeneration: multicast.keyGeneration, toldAt: at, version: multicast.version + 1 };
}

function withoutBearer(multicast: Multicast): Multicast {
  const { channel, freeing } = multicast;
  return { ...multicast, channel: undefined, freeing: channel ? [...freeing, channel.speech.address] : freeing };
}

export function evolveMulticast(session: Session, { change, at, leavers }: Turn): Session {
  const multicast = session.multicast ?? NONE;
  const { claim, freeing, channel } = multicast;
  const quietly = (next: Partial<Multicast>): Session => ({ ...session, multicast: { ...multicast, ...next } });
  const forRelays = (next: Multicast): Session => touchRoster(quietly(next));
  switch (change.$case) {
    case "bearerClaimed":
      return quietly({ claim: change.value });
    case "bearerMissed": {
      const { won, retryAt } = change.value;
      return quietly({ claim: undefined, retryAt, freeing: won && claim ? [...freeing, claim] : freeing });
    }
    case "bearerFreed":
      return quietly({ freeing: freeing.filter((address) => address !== change.value) });
    case "channelStarted": {
      const { serial, keyGeneration } = change.value.channel;
      return forRelays(
        told(
          { ...withoutBearer(multicast), ...change.value, serial, keyGeneration, keyedAt: at, claim: undefined },
          at,
        ),
      );
    }
    case "channelMoved":
      return forRelays(withNewKey({ ...multicast, relay: change.value }, at));
    case "keyChanged":
      return forRelays(withNewKey(multicast, at));
    case "keyTold":
      return quietly(told(multicast, at));
    case "channelStopped":
      return forRelays(told(withoutBearer(multicast), at));
    default: {
      // The floor learns of the departure and of the key together. A key that nobody has been given is as good as new.
      const isExposed = channel && multicast.toldGeneration === multicast.keyGeneration && leavers.some(isListener);
      return isExposed ? quietly(withNewKey(multicast, at)) : session;
    }
  }
}
