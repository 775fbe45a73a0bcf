export * from "./bit-map.ts";
export * from "./conference-info.ts";
export * from "./group-advertisement.ts";
export * from "./poc-settings.ts";
export type { Read } from "./read.ts";
export * from "./reginfo.ts";
export * from "./resource-list.ts";
export * from "./sipfrag.ts";
