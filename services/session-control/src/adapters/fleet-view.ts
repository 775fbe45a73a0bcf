import type { Fleet } from "@talkburst/runtime";
import type { FleetView } from "../controlling/placement.ts";

export function viewOf(fleet: Fleet): FleetView {
  return {
    floors: fleet.available("floor"),
    relays: fleet.available("media-relay"),
    draining: fleet.members().flatMap(({ id, draining }) => (draining ? [id] : [])),
    settled: fleet.settled,
  };
}
