export * from "./digest/authentication-headers.ts";
export * from "./digest/digest.ts";
export * from "./message/body.ts";
export { type HeaderField, HeaderFields, type HeaderFieldsInit, headerKey } from "./message/headers.ts";
export * from "./message/limits.ts";
export * from "./message/message.ts";
export { type FaultCause, type Malformed, parseMessage } from "./message/parse.ts";
export * from "./message/reason-phrases.ts";
export * from "./message/route.ts";
export * from "./message/stream-framer.ts";
export * from "./message/write.ts";
export * from "./outbound/stun.ts";
export * from "./syntax/host.ts";
export * from "./syntax/name-address.ts";
export * from "./syntax/parameters.ts";
export {
  decodeText,
  encodeText,
  isToken,
  parseNumber,
  percentDecode,
  quote,
  singleLine,
  splitList,
} from "./syntax/text.ts";
export * from "./syntax/uri.ts";
export * from "./syntax/via.ts";
export * from "./syntax/warning.ts";
export * from "./transactions/client-transactions.ts";
export * from "./transactions/matching.ts";
export * from "./transactions/server-transactions.ts";
export { defaultTimers, type Timers, transactionTimeout } from "./transactions/timers.ts";
