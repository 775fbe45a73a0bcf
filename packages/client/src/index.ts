import type { Client } from "./api/client.ts";
import type { ClientOptions } from "./api/options.ts";
import { nodeNetwork } from "./node/node-network.ts";
import { PocClient } from "./poc-client.ts";
import { settle } from "./settings.ts";

export type { AudioFrame, Codec, CodecName, EncodedFrame, PlayResult } from "./api/audio.ts";
export type {
  AcceptOptions,
  CallOptions,
  Client,
  ClientEvents,
  DispatchOptions,
  Invitation,
  InvitationEvents,
  Ringing,
  UnregisterOptions,
} from "./api/client.ts";
export type { DiscreteMedia, OutgoingMedia } from "./api/discrete-media.ts";
export type { Emitter } from "./api/emitter.ts";
export type { CallInfo, ContactPreference, Enclosures, IncludedMedia } from "./api/enclosures.ts";
export { ClientError, type ClientErrorCode, RefusalError, type Warning } from "./api/errors.ts";
export type {
  Denial,
  FloorState,
  Grant,
  PressOptions,
  PressResult,
  Priority,
  QueuePlace,
  Revocation,
  Talker,
} from "./api/floor.ts";
export type {
  Anonymity,
  ClientOptions,
  ClientTimers,
  MulticastOptions,
  Qoe,
  QoeProfile,
  ServerAddress,
  ServiceSettings,
} from "./api/options.ts";
export type { AdvertisedGroup, Advertisement, AdvertiseOptions, Alert, AlertOptions } from "./api/paging.ts";
export type { Modification, PreEstablishedEvents, PreEstablishedSession } from "./api/pre-established.ts";
export type { Participant, Roster, RosterChange, RosterEnding, RosterEvents, WatchOptions } from "./api/roster.ts";
export type {
  AddOptions,
  AnswerOptions,
  DispatchRole,
  DispatchType,
  Ending,
  ListeningOptions,
  Outcome,
  Party,
  ProgressOptions,
  Recipient,
  Recipients,
  Session,
  SessionEvents,
  SessionType,
} from "./api/session.ts";

/** A PoC Client for one user. It opens no socket until it registers or calls. Throws a TypeError for a bad option. */
export function createClient(options: ClientOptions): Client {
  const settings = settle(options);
  return new PocClient(settings, nodeNetwork(settings.server));
}
