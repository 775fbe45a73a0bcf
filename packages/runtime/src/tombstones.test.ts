import { expect, it } from "vitest";
import { Tombstones } from "./tombstones.ts";

it("forgets after ten minutes, and the oldest of more than 100,000", () => {
  const tombstones = new Tombstones<number>();
  tombstones.set("old", 1, 0);
  tombstones.set("0", 2, 600_000);
  expect([tombstones.get("old"), tombstones.get("0")]).toEqual([undefined, 2]);
  for (let count = 1; count <= 100_000; count++) tombstones.set(String(count), 3, 600_000);
  expect([tombstones.get("0"), tombstones.get("1")]).toEqual([undefined, 3]);
});

it("keeps to the limits that it is given, also when it is only swept", () => {
  const tombstones = new Tombstones<number>({ keptMs: 10, mostKept: 2 });
  for (const at of [0, 1, 2]) tombstones.set(String(at), at, at);
  const kept = () => ["0", "1", "2"].map((id) => tombstones.get(id));
  expect(kept()).toEqual([undefined, 1, 2]);
  tombstones.sweep(11);
  expect(kept()).toEqual([undefined, undefined, 2]);
});
