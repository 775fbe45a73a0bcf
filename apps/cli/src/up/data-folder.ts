import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdir, readFile, realpath, rm, writeFile } from "node:fs/promises";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { messageOf, OperatorError } from "@talkburst/runtime";

export interface DataFolder {
  readonly path: string;
  release(): void;
}

function answers(socketPath: string): Promise<boolean> {
  const socket = connect(socketPath);
  return once(socket, "connect")
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}

export class FolderInUse extends OperatorError {}

/** Two NATS servers on one store would ruin it. The lock is a listening socket, which no crash leaves held. */
export async function claimDataFolder(given: string): Promise<DataFolder> {
  const path = await mkdir(given, { recursive: true, mode: 0o700 })
    .then(() => realpath(given))
    .catch((error: unknown) => {
      throw new OperatorError(
        `cannot use the data folder ${given} (${messageOf(error)}); choose another with --data-dir`,
      );
    });
  const name = `talkburst-${createHash("sha256").update(path).digest("hex").slice(0, 24)}`;
  const isAbstract = process.platform === "linux";
  const socketPath = isAbstract ? `\0${name}` : join(tmpdir(), name);
  if (!isAbstract && !(await answers(socketPath))) await rm(socketPath, { force: true });
  const lock = createServer((socket) => socket.destroy());
  await once(lock.listen(socketPath), "listening").catch(() => {
    throw new FolderInUse(
      `the data folder ${path} is in use by another talkburst; stop it, or choose another with --data-dir`,
    );
  });
  return { path, release: (): void => void lock.close() };
}

export function tokenFileIn(folder: string): string {
  return join(folder, "admin-token");
}

/** The token of this machine's stack, which is not for an admin API on any other. */
export async function localToken(folder: string, adminUrl?: string): Promise<string | undefined> {
  if (adminUrl !== undefined && !isLoopback(adminUrl)) return undefined;
  return (await readFile(tokenFileIn(folder), "utf8").catch(() => "")).trim() || undefined;
}

export function isLoopback(url: string): boolean {
  return /^(localhost|127(\.\d+){3}|\[::1\])$/.test(new URL(url).hostname);
}

/** The admin token of this folder, made on first use. */
export async function storedToken(file: string): Promise<string> {
  const stored = (await readFile(file, "utf8").catch(() => "")).trim();
  if (stored !== "") return stored;
  const token = randomBytes(24).toString("base64url");
  await writeFile(file, `${token}\n`, { mode: 0o600 });
  return token;
}

/** Tells other commands where the NATS server of this folder listens while `up` runs, if it has one. */
export function noteNatsUrl(folder: string, url = ""): Promise<void> {
  return writeFile(join(folder, "nats-url"), url);
}

export function notedNatsUrl(folder: string): Promise<string> {
  return readFile(join(folder, "nats-url"), "utf8").catch(() => "");
}
