export * from "./header.ts";
export * from "./packet.ts";
