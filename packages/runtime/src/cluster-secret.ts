import { randomBytes } from "node:crypto";
import { Kvm } from "@nats-io/kv";
import { isLostWrite, replicasOf, setUpJetStream } from "./nats-connection.ts";
import type { ServiceContext } from "./service.ts";

export interface ClusterSecret {
  /** 32 random bytes, in base64url. */
  readonly value: string;
  /** This call made it. */
  readonly generated: boolean;
}

/** A secret that all instances share and that outlives them: the first to ask makes it, and NATS keeps it. */
export function clusterSecret(context: ServiceContext, name: string): Promise<ClusterSecret> {
  const value = randomBytes(32).toString("base64url");
  return setUpJetStream(`the secret "${name}"`, async () => {
    const bucket = await new Kvm(context.nats).create("talkburst_secrets", {
      replicas: replicasOf(context),
      allow_direct: false,
    });
    try {
      await bucket.put(name, value, { previousSeq: 0 });
      return { value, generated: true };
    } catch (error) {
      const kept = isLostWrite(error) ? await bucket.get(name) : null;
      if (!kept) throw error;
      return { value: kept.string(), generated: kept.string() === value };
    }
  });
}
