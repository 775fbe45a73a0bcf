import { headerOf, payloadLengthOf, type RtpHeader } from "@talkburst/rtp";
import type { TrafficKey } from "../keys.ts";
import { setLatest } from "../latest.ts";
import { talkerPacketOf } from "./mixed-packet.ts";
import { SrtpTransform, srtpKeysOf } from "./transform.ts";

/** Twenty seconds of speech in packets of 20 ms. */
const REPLAY_WINDOW = 1024;
/** A sender uses one for each 65,536 packets. */
const MAX_SSRCS = 64;

export type ChannelPacket =
  /** The talker's own packet, in the channel's payload type. */
  | { readonly kind: "speech"; readonly rtp: Uint8Array }
  | { readonly kind: "beacon" }
  /** Authentic, but had before or too old to tell. It is no sign that the channel is alive. */
  | { readonly kind: "replay" };

interface ReplayList {
  highest: number;
  /** Each sequence number that was had, at its remainder by the window. */
  readonly had: Int32Array;
}

/** Opens what a ChannelSender sends under one traffic key. Keep one for each key: it holds the replay lists. */
export class ChannelReceiver {
  readonly #transform: SrtpTransform;
  readonly #replayLists = new Map<number, ReplayList>();

  constructor(trafficKey: TrafficKey) {
    this.#transform = new SrtpTransform(srtpKeysOf(trafficKey));
  }

  /** Nothing when it is not a channel's packet under this key. */
  open(packet: Uint8Array): ChannelPacket | undefined {
    const mixed = this.#transform.unprotect(packet);
    if (!mixed) return undefined;
    const rtp = talkerPacketOf(mixed);
    if (!rtp && payloadLengthOf(mixed) !== 0) return undefined;
    if (!this.#admit(headerOf(mixed))) return { kind: "replay" };
    return rtp ? { kind: "speech", rtp } : { kind: "beacon" };
  }

  /** RFC 3711 3.3.2. Sequence numbers never wrap, so each is its packet's index. */
  #admit({ ssrc, sequence }: RtpHeader): boolean {
    const list = this.#replayLists.get(ssrc) ?? this.#newReplayList(ssrc);
    if (sequence <= list.highest - REPLAY_WINDOW || list.had[sequence % REPLAY_WINDOW] === sequence) return false;
    list.had[sequence % REPLAY_WINDOW] = sequence;
    list.highest = Math.max(list.highest, sequence);
    return true;
  }

  #newReplayList(ssrc: number): ReplayList {
    const list = { highest: 0, had: new Int32Array(REPLAY_WINDOW).fill(-1) };
    setLatest(this.#replayLists, ssrc, list, MAX_SSRCS);
    return list;
  }
}
