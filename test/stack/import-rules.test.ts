import { spawnSync } from "node:child_process";
import { copyFile, mkdir, mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";

const breaches = {
  "services/floor/src/other-service.ts": 'export * from "@talkburst/media-relay";',
  "services/floor/src/by-path.ts": 'export * from "../../media-relay/src/main.ts";',
  "packages/runtime/src/upwards.ts": 'export * from "@talkburst/floor";',
  "packages/sip/src/socket.ts": 'export * from "node:dgram";',
  "packages/sdp/src/timer.ts": "export const timer = setTimeout(String, 1);",
  "services/session-control/src/controlling/clock.ts": "export const now = Date.now();",
  "services/floor/src/arbitration/socket.ts": 'export * from "node:net";',
};

it("has the linter refuse each breach of the architecture, and nothing else", async () => {
  const folder = await mkdtemp(join(tmpdir(), "talkburst-imports-"));
  await copyFile(new URL("../../biome.json", import.meta.url), join(folder, "biome.json"));
  for (const [path, source] of Object.entries({
    ...breaches,
    "services/floor/src/fine.ts": 'export * from "node:net";',
  })) {
    await mkdir(dirname(join(folder, path)), { recursive: true });
    await writeFile(join(folder, path), source);
  }
  const { stdout } = spawnSync("biome", ["lint", "--vcs-enabled=false", "--reporter=github"], {
    cwd: folder,
    encoding: "utf8",
  });
  await rm(folder, { recursive: true });
  const refused = [...stdout.matchAll(/^::error title=lint\/\w+\/no(?:Restricted|Nodejs)\w+,file=([^,]+)/gm)].map(
    ([, file]) => file.replace(/^.*talkburst-imports-\w+\//, ""),
  );
  expect(new Set(refused)).toEqual(new Set(Object.keys(breaches)));
});
