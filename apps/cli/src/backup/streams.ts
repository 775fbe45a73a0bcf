import { jetstreamManager, type StreamInfo } from "@nats-io/jetstream";
import type { NatsConnection } from "@nats-io/transport-node";

/** Calls in progress, and who runs them. They would be over by the time of a restore. */
const FLEETING = [
  "TALKBURST_CONTROLLING",
  "TALKBURST_FLOOR",
  "KV_talkburst_partitions",
  "KV_talkburst_leases",
  "KV_talkburst_bearers",
];
/** A system that has only been started has these already. */
const SELF_MADE = [...FLEETING, "TALKBURST_PARTICIPATING", "KV_talkburst_secrets"];

/** NATS may be shared, so only ours. */
export async function ourStreams(nats: NatsConnection): Promise<StreamInfo[]> {
  const found: StreamInfo[] = [];
  for await (const info of (await jetstreamManager(nats)).streams.list()) {
    if (/^(TALKBURST_|KV_talkburst_)/.test(info.config.name)) found.push(info);
  }
  return found;
}

export function isBackedUp({ config }: StreamInfo): boolean {
  return !FLEETING.includes(config.name);
}

export function holdsData({ config, state }: StreamInfo): boolean {
  return state.messages > 0 && !SELF_MADE.includes(config.name);
}
