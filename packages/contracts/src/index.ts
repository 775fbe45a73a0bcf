import { Empty } from "./generated/talkburst/fleet/v1/fleet.ts";
import { FloorAssignment } from "./generated/talkburst/floor/v1/floor.ts";
import { PolicyChanged } from "./generated/talkburst/policy/v1/policy.ts";
import {
  FileReply,
  FileRequest,
  LegCommand,
  LegReply,
  RoomReply,
  RoomRequest,
} from "./generated/talkburst/relay/v1/relay.ts";
import { ControllingCommand, ParticipatingCommand, SessionList } from "./generated/talkburst/session/v1/session.ts";
import {
  EdgeCommand,
  IdentityReply,
  IdentityRequest,
  ProxyFlow,
} from "./generated/talkburst/signalling/v1/signalling.ts";

export * from "./addresses.ts";
export * from "./qoe.ts";
export * from "./session-types.ts";

export const SERVICES = ["sip-edge", "session-control", "floor", "media-relay", "group-policy"] as const;
export type ServiceName = (typeof SERVICES)[number];

/** What every generated message offers. */
export interface Wire<T> {
  encode(message: T): { finish(): Uint8Array };
  decode(bytes: Uint8Array): T;
}

/** Where instances take requests of one type: addressed to one of them, to any, or to all. */
export interface Inbox<Request, Reply> {
  readonly name: string;
  readonly request: Wire<Request>;
  readonly reply: Wire<Reply>;
  /** A request that waited while the instance was paused is dropped. If it still matters, its sender repeats it. */
  readonly perishable?: boolean;
}

/** Where the aggregates of one kind take commands, whichever instance owns them. */
export interface Mailbox<Command> {
  readonly name: string;
  readonly command: Wire<Command>;
}

export const edgeInbox: Inbox<EdgeCommand, Empty> = {
  name: "edge",
  request: EdgeCommand,
  reply: Empty,
  perishable: true,
};
/** Any edge tells the way to the outbound proxy. */
export const proxyFlowInbox: Inbox<Empty, ProxyFlow> = { name: "edge-proxy", request: Empty, reply: ProxyFlow };
/** Any edge writes a session identity, for a Connect. */
export const identityInbox: Inbox<IdentityRequest, IdentityReply> = {
  name: "edge-identity",
  request: IdentityRequest,
  reply: IdentityReply,
};
export const floorInbox: Inbox<FloorAssignment, Empty> = { name: "floor", request: FloorAssignment, reply: Empty };
export const legInbox: Inbox<LegCommand, LegReply> = { name: "legs", request: LegCommand, reply: LegReply };
export const fileInbox: Inbox<FileRequest, FileReply> = { name: "files", request: FileRequest, reply: FileReply };
export const roomInbox: Inbox<RoomRequest, RoomReply> = { name: "room", request: RoomRequest, reply: RoomReply };
export const policyInbox: Inbox<PolicyChanged, Empty> = { name: "policy", request: PolicyChanged, reply: Empty };
export const sessionListInbox: Inbox<Empty, SessionList> = { name: "sessions", request: Empty, reply: SessionList };

/** Keyed by a user's address. */
export const participating: Mailbox<ParticipatingCommand> = { name: "participating", command: ParticipatingCommand };
/** Keyed by `controllingKey`. */
export const controlling: Mailbox<ControllingCommand> = { name: "controlling", command: ControllingCommand };

/** The longest address of a user or a group, in characters. */
export const MAX_ADDRESS_LENGTH = 255;
/** The most participants of one session. Its state must fit one NATS message of the default size, 1 MiB. */
export const MAX_PARTICIPANTS = 2000;
