// One entry point serves Node and browsers alike. Every `now` is Unix time in milliseconds.
export { FileReceiver } from "./flute/file-receiver.ts";
export { type FileTransport, filePackets } from "./flute/file-sender.ts";
export { type DiscreteMedia, MAX_FILE_BYTES } from "./flute/sealed-file.ts";
export { SESSION_KEY_BYTES, type TrafficKey, trafficKeyOf, unwrapSessionKey, wrapSessionKey } from "./keys.ts";
export { type MikeyReading, readMikey } from "./mikey/read.ts";
export { type KeyDelivery, writeMikey } from "./mikey/write.ts";
export { type ChannelPacket, ChannelReceiver } from "./srtp/channel-receiver.ts";
export { ChannelSender, type SenderOptions } from "./srtp/channel-sender.ts";
