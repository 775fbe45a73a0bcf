export * from "./channel.ts";
export { areCompatible, type Codec, type Format, isSpeechCodec, matchFormat, PCMA, PCMU } from "./codec.ts";
export {
  type Declined,
  type Description,
  type Direction,
  type Endpoint,
  type FloorControl,
  floorOf,
  receives,
  type Speech,
  type Stream,
  speechOf,
} from "./description.ts";
export { agreeFloorParameters, type FloorParameters, PLAIN_FLOOR } from "./floor-parameters.ts";
export { makeAnswer, makeOffer, moveTo, type Sockets } from "./offer-answer.ts";
export { type ParsedDescription, parseDescription } from "./parse.ts";
export { QOE_PROFILE_NAMES, type QoeAttribute, type QoeProfileName } from "./qoe.ts";
export { type Origin, writeDescription } from "./write.ts";
