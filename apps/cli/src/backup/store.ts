import { existsSync } from "node:fs";
import { join } from "node:path";
import type { NatsConnection } from "@nats-io/transport-node";
import {
  connectNats,
  type Environment,
  findNatsServer,
  type NatsAccess,
  natsSettings,
  OperatorError,
  readSettings,
} from "@talkburst/runtime";
import { upSettings } from "../up/config.ts";
import { claimDataFolder, FolderInUse, notedNatsUrl } from "../up/data-folder.ts";
import { startLocalNats } from "../up/local-nats.ts";

export const folderSettings = upSettings.pick({ dataDir: true, natsServer: true });

/** Runs `use` on the NATS that is named, or else on that of the data folder: the running one, or one started for it. */
export async function withStore<T>(
  environment: Environment,
  mustExist: boolean,
  use: (nats: NatsConnection) => Promise<T>,
): Promise<T> {
  const connected = async (access: NatsAccess | URL[]): Promise<T> => {
    const nats = await connectNats(access, "talkburst backup");
    return use(nats).finally(() => nats.close());
  };
  if (environment.TALKBURST_NATS_URL) return connected(readSettings(natsSettings, environment));

  const { dataDir, natsServer } = readSettings(folderSettings, environment);
  if (mustExist && !existsSync(join(dataDir, "nats")))
    throw new OperatorError(`there is no data in ${dataDir}; name the folder with --data-dir, or NATS with --nats-url`);
  const folder = await claimDataFolder(dataDir).catch((error: unknown) => {
    if (!(error instanceof FolderInUse)) throw error;
  });
  if (!folder) {
    const url = await notedNatsUrl(dataDir);
    if (url === "") throw new OperatorError(`the talkburst in ${dataDir} uses another NATS; name it with --nats-url`);
    return connected([new URL(url)]);
  }
  try {
    const local = await startLocalNats(findNatsServer(natsServer), join(folder.path, "nats"), () => undefined);
    return await connected([new URL(local.url)]).finally(() => local.process.stop());
  } finally {
    folder.release();
  }
}
