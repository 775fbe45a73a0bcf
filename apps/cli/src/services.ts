import type { ServiceName } from "@talkburst/contracts";
import type { ServiceDefinition } from "@talkburst/runtime";

/** Loaded on demand, so that a pod holds the code of its own service only. */
export const services: Readonly<Record<ServiceName, () => Promise<ServiceDefinition>>> = {
  "sip-edge": async () => (await import("@talkburst/sip-edge")).sipEdge,
  "session-control": async () => (await import("@talkburst/session-control")).sessionControl,
  floor: async () => (await import("@talkburst/floor")).floor,
  "media-relay": async () => (await import("@talkburst/media-relay")).mediaRelay,
  "group-policy": async () => (await import("@talkburst/group-policy")).groupPolicy,
};

export function allServices(): Promise<ServiceDefinition[]> {
  return Promise.all(Object.values(services).map((load) => load()));
}
