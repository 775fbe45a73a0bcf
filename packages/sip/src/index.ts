export * from "./digest/digest.ts";
export * from "./syntax/host.ts";
export * from "./syntax/uri.ts";
