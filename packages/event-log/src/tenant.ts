import type { Mailbox } from "@talkburst/contracts";
import { type Bus, partitionOf } from "@talkburst/runtime";
import type { Host } from "./host.ts";
import type { Tenant } from "./ownership.ts";

/** Has a host serve a mailbox, for the partitions that its instance owns. */
export function tenantOf<Message>(
  bus: Bus,
  mailbox: Mailbox<Message>,
  host: Pick<Host<unknown, never, unknown, unknown>, "recover" | "flush" | "evict">,
  handle: (key: string, message: Message) => Promise<unknown>,
  onTakenUp?: () => void,
): Tenant {
  const serving = new Map<number, () => void>();
  const stopServing = (partitions: readonly number[]): ((key: string) => boolean) => {
    for (const partition of partitions) {
      serving.get(partition)?.();
      serving.delete(partition);
    }
    const set = new Set(partitions);
    return (key): boolean => set.has(partitionOf(key));
  };
  return {
    async prepare(partitions: readonly number[]): Promise<() => void> {
      const takeUp = await host.recover(partitions);
      return (): void => {
        takeUp();
        for (const partition of partitions) serving.set(partition, bus.servePartition(mailbox, partition, handle));
        onTakenUp?.();
      };
    },
    quiesce: (partitions): Promise<void> => host.flush(stopServing(partitions)),
    abandon: (partitions): void => host.evict(stopServing(partitions)),
  };
}
