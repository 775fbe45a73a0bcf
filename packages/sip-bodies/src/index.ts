export * from "./bit-map.ts";
export * from "./conference-info.ts";
export type { Read } from "./read.ts";
export * from "./reginfo.ts";
export * from "./resource-list.ts";
export * from "./sipfrag.ts";
