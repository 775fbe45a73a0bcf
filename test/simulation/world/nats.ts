import type { Inbox, Mailbox } from "@talkburst/contracts";
import { type Bus, partitionOf } from "@talkburst/runtime";
import type { Network, Responder } from "./network.ts";
import { standIn } from "./seams.ts";
import type { Process, World } from "./world.ts";

interface Subscription {
  readonly process: Process;
  handle(message: never): unknown;
}

type Owner<Command> = Parameters<typeof Bus.prototype.servePartition<Command>>[2];
type Keyed<Command> = { readonly key: string; readonly command?: Command };

/** Core NATS, as the services see it through their bus. */
export class Nats {
  readonly #world: World;
  readonly #network: Network;
  readonly #subjects = new Map<string, Subscription[]>();

  constructor(world: World, network: Network) {
    this.#world = world;
    this.#network = network;
  }

  busOf(process: Process): Bus {
    const subjectOf = ({ name }: { name: string }, key: string): string => `${name}.${partitionOf(key)}`;
    return standIn<Bus>({
      get connected(): boolean {
        return !process.isCutOff;
      },
      ask: (inbox, instance, request) => this.#request(`${inbox.name}.${instance}`, request),
      askAny: (inbox, request) => this.#request(`${inbox.name}.any`, request),
      serve: <Request, Reply>({ name }: Inbox<Request, Reply>, handle: (request: Request) => unknown) =>
        this.#subscribe(`${name}.${process.id}`, { process, handle }),
      command: (mailbox, key, command, withinMs = 0) =>
        this.#command(subjectOf(mailbox, key), { key, command }, this.#world.now + withinMs),
      askToReread: (mailbox, key): void => {
        this.#world.count("late append");
        this.#command(subjectOf(mailbox, key), { key }, this.#world.now + 60_000).catch(() => undefined);
      },
      servePartition: <Command>({ name }: Mailbox<Command>, partition: number, owner: Owner<Command>) =>
        this.#subscribe(`${name}.${partition}`, {
          process,
          handle: ({ key, command }: Keyed<Command>): unknown =>
            command ? owner.take(key, command) : owner.reread(key),
        }),
    });
  }

  #subscribe(subject: string, subscription: Subscription): () => void {
    const others = (): Subscription[] => this.#subjects.get(subject)?.filter((each) => each !== subscription) ?? [];
    this.#subjects.set(subject, [...others(), subscription]);
    return (): void => void this.#subjects.set(subject, others());
  }

  #responders<Reply>(subject: string, message: unknown): Responder<Reply>[] {
    return (this.#subjects.get(subject) ?? []).map((subscription) => ({
      process: subscription.process,
      answer: (): Reply | Promise<Reply> => {
        if (!this.#subjects.get(subject)?.includes(subscription)) return new Promise(() => undefined);
        this.#world.note(`takes ${subject}`, message);
        return subscription.handle(message as never) as Reply;
      },
    }));
  }

  #request<Reply>(subject: string, message: unknown): Promise<Reply> {
    return this.#network.request(subject, this.#responders<Reply>(subject, message));
  }

  async #command(subject: string, message: Keyed<unknown>, giveUpAt: number): Promise<void> {
    for (let pause = 20; ; pause = Math.min(pause * 2, 250)) {
      try {
        const responders = this.#responders(subject, message);
        const own = responders.find(({ process }) => process === this.#world.current);
        await (own ? own.answer() : this.#network.request(subject, responders));
        return;
      } catch (error) {
        if (this.#world.now + pause > giveUpAt) throw error;
        await this.#world.sleep(pause);
      }
    }
  }
}
