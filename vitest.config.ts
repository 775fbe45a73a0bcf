import { defineConfig } from "vitest/config";

const realParts = { testTimeout: 30_000, hookTimeout: 60_000 };

export default defineConfig({
  test: {
    projects: [
      // Files share a worker's modules, since loading them anew takes longer than most of the tests. So undo what you mock.
      {
        test: { name: "unit", include: ["{apps,packages,services}/*/src/**/*.test.ts"], isolate: false, ...realParts },
      },
      { test: { name: "stack", include: ["test/stack/**/*.test.ts"], ...realParts } },
      { test: { name: "interop", include: ["test/interop/**/*.test.ts"], ...realParts } },
      { test: { name: "deploy", include: ["test/deploy/**/*.test.ts"], testTimeout: 240_000, hookTimeout: 600_000 } },
      { test: { name: "chaos", include: ["test/chaos/**/*.test.ts"], testTimeout: 150_000, hookTimeout: 150_000 } },
      { test: { name: "simulation", include: ["test/simulation/**/*.test.ts"], testTimeout: 120_000 } },
    ],
    // A test that starts a stack runs six processes beside its own.
    maxWorkers: 2,
  },
});
