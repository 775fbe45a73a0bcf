import { NotOwner, Undelivered } from "@talkburst/runtime";
import type { Process, World } from "./world.ts";

/** Probabilities, for each message. */
export interface Weather {
  readonly loss: number;
  readonly duplication: number;
  /** It is held up, so that later ones overtake it. */
  readonly straggling: number;
}

export const CALM: Weather = { loss: 0, duplication: 0, straggling: 0 };

const REPLY_TIMEOUT_MS = 1000;
const LONGEST_STRAGGLE_MS = 1500;

export interface Responder<Reply> {
  readonly process: Process;
  answer(): Reply | Promise<Reply>;
}

/** Carries messages between processes, as well as the weather allows. */
export class Network {
  weather = CALM;
  readonly #world: World;

  constructor(world: World) {
    this.#world = world;
  }

  latency(): number {
    const { chance } = this.#world;
    if (!chance.odds(this.weather.straggling)) return chance.between(1, 4);
    this.#world.count("message held up");
    return chance.between(5, chance.oneOf([100, LONGEST_STRAGGLE_MS]));
  }

  /** It arrives once, twice or never. */
  send(to: Process, arrive: () => void): void {
    const world = this.#world;
    if (world.chance.odds(this.weather.loss)) {
      world.count("message lost");
      return;
    }
    world.after(this.latency(), arrive, to);
    if (!world.chance.odds(this.weather.duplication)) return;
    world.count("message duplicated");
    world.after(world.chance.between(1, LONGEST_STRAGGLE_MS), arrive, to);
  }

  /** A request over NATS. The first reply counts. With `heldBack`, it leaves only when its sender next runs. */
  request<Reply>(subject: string, responders: readonly Responder<Reply>[], heldBack = false): Promise<Reply> {
    const world = this.#world;
    const asker = world.current;
    if (asker.isCutOff) return Promise.reject(new Undelivered("offline", subject));
    const present = responders.filter(({ process }) => process.state !== "dead" && !process.isCutOff);
    return new Promise((resolve, reject) => {
      const ask = ({ process, answer }: Responder<Reply>): void => {
        const reply = (settle: () => void): void => {
          if (process.isCutOff || asker.isCutOff) return;
          this.send(asker, () => {
            limit.run = undefined;
            settle();
          });
        };
        this.send(process, async () => {
          try {
            const value = await answer();
            reply(() => resolve(value));
          } catch (error) {
            if (!(error instanceof NotOwner)) reply(() => reject(new Undelivered("failed", subject, String(error))));
          }
        });
      };
      if (heldBack) world.after(0, () => present.forEach(ask));
      else present.forEach(ask);
      const limit =
        present.length > 0
          ? world.after(REPLY_TIMEOUT_MS, () => reject(new Undelivered("timeout", subject)))
          : world.after(2, () => reject(new Undelivered("absent", subject)));
    });
  }
}
