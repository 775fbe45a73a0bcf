import { JetStreamApiCodes, type JetStreamManager, type StreamConfig } from "@nats-io/jetstream";
import { setUpJetStream } from "@talkburst/runtime";

/** Creates a stream where it is missing. Where it is not, brings the `tunable` part of its configuration up to date. */
export function ensureStream(
  { streams }: JetStreamManager,
  name: string,
  tunable: Partial<StreamConfig>,
  fixed: Partial<StreamConfig>,
): Promise<void> {
  return setUpJetStream(`the stream ${name}`, async () => {
    const existing = await streams.info(name).catch((error: { code?: number }) => {
      if (error.code !== JetStreamApiCodes.StreamNotFound) throw error;
    });
    if (!existing) await streams.add({ name, ...fixed, ...tunable });
    else if (Object.entries(tunable).some(([key, value]) => existing.config[key as keyof StreamConfig] !== value)) {
      await streams.update(name, tunable);
    }
  });
}
