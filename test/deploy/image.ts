import { existsSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { run } from "./run.ts";

export const IMAGE = { repository: "localhost/talkburst-test", tag: "latest" };

function made(variable: string): string {
  const image = process.env[variable];
  if (!image) throw new Error(`${variable} is not set; run this suite with npm run test:deploy`);
  return image;
}

export function natsImage(): { repository?: string; tag?: string } {
  const [repository, tag] = made("TALKBURST_TEST_NATS_IMAGE").split(":");
  return { repository, tag };
}

/** The Dockerfile's secrets, from this machine's own configuration of npm and apt. Some are written into `folder`. */
async function mirrors(folder: string): Promise<string[]> {
  const npm = async (key: string): Promise<string> => (await run("npm", ["config", "get", key])).trim();
  const apt = await run("apt-config", ["dump", "Acquire::http", "Acquire::https", "Acquire::Check-Valid-Until"]);
  const texts = {
    npmrc: `${await run("sh", ["-c", 'cat "$0" 2>/dev/null; true', await npm("userconfig")])}\nregistry=${await npm("registry")}\n`,
    "apt-conf": apt,
  };
  const files: Record<string, string | undefined> = {
    "apt-sources": "/etc/apt/sources.list.d/debian.sources",
    ca: process.env.NODE_EXTRA_CA_CERTS ?? (await npm("cafile")),
  };
  for (const [id, text] of Object.entries(texts)) {
    files[id] = join(folder, id);
    await writeFile(join(folder, id), text, { mode: 0o600 });
  }
  return Object.entries(files).flatMap(([id, file]) =>
    file && existsSync(file) ? `--secret=id=${id},src=${file}` : [],
  );
}

/** The image stays, so that the next build finds its layers. */
export async function buildImage(folder: string): Promise<void> {
  const base = `--build-arg=BASE_IMAGE=${made("TALKBURST_TEST_BASE_IMAGE")}`;
  const tag = `--tag=${IMAGE.repository}:${IMAGE.tag}`;
  const words = ["build", "--network=host", "--pull=never", base, tag, ...(await mirrors(folder)), "."];
  await run("podman", words, { limitMs: 480_000 });
}
