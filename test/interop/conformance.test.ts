import { execFile } from "node:child_process";
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import { beforeAll, expect, it } from "vitest";

const ROOT = resolve(import.meta.dirname, "../..");
const page = await readFile(join(ROOT, "docs/conformance.md"), "utf8");
const files = new Map(
  [...page.matchAll(/^\[([\w-]+)\]: (\S+)$/gm)].map(([, label, path]) => [label, resolve(ROOT, "docs", path)]),
);
let tests: { file: string; name: string }[];

/** The rows of the tables that have a status. */
function rowsOf(markdown: string) {
  return markdown
    .split("\n")
    .map((line) => line.split("|").map((cell) => cell.trim()))
    .filter((cells) => cells.length === 6 && !/^(-+|Status)$/.test(cells[3]))
    .map(([, key, , status, shownBy]) => ({ key, status, shownBy }));
}

/** A link names a test by the first words of its name, or of one of the suites around it. */
function exists(words: string, label: string): boolean {
  return tests.some(
    ({ file, name }) =>
      file === files.get(label) &&
      ` > ${name} `.replaceAll(/[,:] /g, " ").includes(` > ${`${words} `.replaceAll(/[,:] /g, " ")}`),
  );
}

function faultsOf(markdown: string): string[] {
  const link = /\[([^\]]+)\]\[([\w-]+)\]/g;
  return rowsOf(markdown).flatMap(({ key, status, shownBy }) => {
    if (!/^[;\s]*$/.test(shownBy.replaceAll(link, ""))) return `${key}: "${shownBy}" is not a list of links to tests`;
    if (shownBy === "") return /^Not (built|sent)/.test(status) ? [] : `${key}: no test shows it`;
    return [...shownBy.matchAll(link)].flatMap(([, words, label]) =>
      exists(words, label) ? [] : `${key}: no test "${words}" in ${label}`,
    );
  });
}

beforeAll(async () => {
  const folder = await mkdtemp(join(tmpdir(), "talkburst-conformance-"));
  const list = join(folder, "tests.json");
  try {
    // The files are loaded rather than parsed, since some make their tests in loops.
    await promisify(execFile)(
      "scripts/run",
      ["vitest", "list", "--no-staticParse", "--no-isolate", `--json=${list}`, ...files.values()],
      { cwd: ROOT },
    );
    tests = JSON.parse(await readFile(list, "utf8"));
  } finally {
    await rm(folder, { recursive: true });
  }
}, 180_000);

it("names only tests that exist, and one at least for all that it claims", () => {
  expect(rowsOf(page).length).toBeGreaterThan(100);
  expect(faultsOf(page)).toEqual([]);
});

it("has a row for each warning from 100 to 139", () => {
  const codes = rowsOf(page).flatMap(({ key }) => (/^1\d\d$/.test(key) ? Number(key) : []));
  expect(codes).toEqual(Array.from({ length: 40 }, (_, index) => 100 + index));
});

it("would notice a test that does not exist, one in another file, half a word, and a claim without a test", () => {
  const row = (shownBy) => `| 1 | x | Done | ${shownBy} |`;
  const rows = [
    "[no such test][chat]",
    "[invites nobody][qoe]",
    "[invites nob][chat]",
    "",
    "a test",
    "[invites nobody][chat]",
  ].map(row);
  expect(rows.map((each) => faultsOf(each).length)).toEqual([1, 1, 1, 1, 1, 0]);
});
