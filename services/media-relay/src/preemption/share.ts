import { precedenceOf, type QoeName, qoeNameOf } from "@talkburst/contracts";
import type { Qoe } from "@talkburst/contracts/call";
import type { Tag } from "../packets/trunk.ts";
import type { Demand } from "./admission.ts";
import { TalkerRate } from "./talker-rate.ts";

export interface ShareHolder {
  readonly id: string;
  /** The datagrams that one packet of that talker's makes here, itself included. Without a talker, of anyone's. */
  copies(talker: Tag | undefined): number;
  /** `refused` is true when a burst has been shed at its very start. */
  congestionChanged(congested: boolean, refused: boolean): void;
}

/** One session's claim on the relay's capacity. */
export class Share implements Demand {
  readonly holder: ShareHolder;
  profile: QoeName = "basic";
  precedence = 0;
  talker: Tag | undefined;
  /** The talker of the last burst that was shed. It outlasts the burst, whose last packets may trail on the trunk. */
  muted: Tag | undefined;
  /** Of the present burst, or else of the next. */
  rate = new TalkerRate(0);

  constructor(holder: ShareHolder) {
    this.holder = holder;
  }

  get cost(): number {
    return this.rate.perSecond * this.holder.copies(this.talker);
  }

  get isShed(): boolean {
    return this.talker !== undefined && this.talker === this.muted;
  }

  setQoe(qoe: Qoe | undefined): void {
    this.profile = qoeNameOf(qoe?.profile);
    this.precedence = precedenceOf(qoe);
  }

  setTalker(talker: Tag | undefined, now: number): void {
    this.talker = talker;
    this.rate = new TalkerRate(now, this.rate);
    if (talker === this.muted) this.muted = undefined;
  }

  /** Returns the datagrams that were carried for it since the last sample. */
  sample(now: number): number {
    if (this.talker === undefined) return 0;
    const packets = this.rate.sample(now);
    return this.isShed ? 0 : packets * this.holder.copies(this.talker);
  }
}
