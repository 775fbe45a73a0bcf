export {
  type Decoded,
  type DecodeFailure,
  type DecodeFault,
  decodeFloorPacket,
  type Found,
  findFloorPacket,
} from "./decode.ts";
export { type EncodeOptions, encodeFloorPacket } from "./encode.ts";
export * from "./messages.ts";
export { ntpTimeOf, unixMsOf } from "./ntp-time.ts";
export { hasReached } from "./sequence.ts";
