export { type Limits, PolicyClient } from "./policy-client.ts";
export { PolicyUnavailable } from "./policy-source.ts";
