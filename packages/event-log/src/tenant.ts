import type { Mailbox } from "@talkburst/contracts";
import { type Bus, Lanes, partitionOf } from "@talkburst/runtime";
import type { Host } from "./host.ts";
import type { Tenant } from "./ownership.ts";
import { Overloaded } from "./resident.ts";

export interface TenantOptions<Message, Command> {
  /** Makes a command of a message, adding what the aggregate needs from outside. Undefined for one that is not known. */
  translate(key: string, message: Message): Promise<Command | undefined>;
  /** This instance can act for its keys after a time in which nobody could: a take-over, or a lapse of its lease. */
  onResumed?(keys: readonly string[]): void;
}

const MAX_WAITING_OF_KEY = 8192;
const MAX_WAITING = 100_000;

/** Has a host serve a mailbox, for the partitions that its instance owns. */
export function tenantOf<Message, Command>(
  bus: Bus,
  mailbox: Mailbox<Message>,
  host: Pick<Host<unknown, Command, unknown, unknown>, "submit" | "reread" | "keys" | "recover" | "flush" | "evict">,
  { translate, onResumed }: TenantOptions<Message, Command>,
): Tenant {
  const serving = new Map<number, () => void>();
  const lanes = new Lanes(MAX_WAITING_OF_KEY, MAX_WAITING);

  // A message whose translation waits is not overtaken, but the next does not wait for its append: they may share it.
  const take = async (key: string, message: Message): Promise<unknown> => {
    const submitted = lanes.run(key, async () => {
      const command = await translate(key, message);
      // Every key of our partitions was read at the take-over, so one that is not in memory is new.
      return { outcome: command === undefined ? undefined : host.submit(key, command, { fresh: true }) };
    });
    if (!submitted) throw new Overloaded(`${key} has too many messages waiting`);
    return (await submitted).outcome;
  };
  const inAnyOf = (partitions: readonly number[]): ((key: string) => boolean) => {
    const set = new Set(partitions);
    return (key): boolean => set.has(partitionOf(key));
  };
  const stopServing = (partitions: readonly number[]): void => {
    for (const partition of partitions) {
      serving.get(partition)?.();
      serving.delete(partition);
    }
  };

  return {
    async prepare(partitions: readonly number[]): Promise<() => void> {
      const takeUp = await host.recover(partitions);
      return (): void => {
        takeUp();
        const owner = { take, reread: (key: string): void => host.reread(key) };
        for (const partition of partitions) serving.set(partition, bus.servePartition(mailbox, partition, owner));
      };
    },
    resume: (partitions): void => onResumed?.(host.keys().filter(inAnyOf(partitions))),
    quiesce(partitions: readonly number[]): Promise<void> {
      stopServing(partitions);
      return host.flush(inAnyOf(partitions));
    },
    abandon(partitions: readonly number[]): void {
      stopServing(partitions);
      host.evict(inAnyOf(partitions));
    },
  };
}
