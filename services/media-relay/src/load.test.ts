import { expect, it } from "vitest";
import { Load } from "./load.ts";

it("is the measured traffic where that is more than the legs promise", () => {
  const load = new Load(1000, 0);
  const traffic = { received: 200, sent: 1000, oversize: 0, unsent: 0 };
  expect([load.share(2, traffic, 2000), load.share(2, traffic, 3000)]).toEqual([0.6, 0.1]);
});
