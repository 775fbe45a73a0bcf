/** The messages of the PoC User Plane: TBCP in PoC 1, MBCP in PoC 2. Codes stay numbers, so unknown ones survive. */

export const Priority = { none: 0, normal: 1, high: 2, preEmptive: 3 } as const;

export const DenyReason = {
  floorTaken: 1,
  internalError: 2,
  onlyParticipant: 3,
  retryAfter: 4,
  listenOnly: 5,
  /** PoC 2. */
  noResources: 6,
} as const;

export const RevokeReason = {
  onlyParticipant: 1,
  tooLong: 2,
  noPermission: 3,
  preEmpted: 4,
  /** As in Deny, and in MCPTT. */
  noResources: 6,
} as const;

export const AckReason = { accepted: 0, busy: 1, notAccepted: 2 } as const;

export const ConnectSessionType = { none: 0, oneToOne: 1, adHoc: 2, prearranged: 3, chat: 4 } as const;

export const Subtype = {
  request: 0,
  granted: 1,
  taken: 2,
  deny: 3,
  release: 4,
  idle: 5,
  revoke: 6,
  ack: 7,
  queueStatusRequest: 8,
  queueStatus: 9,
  disconnect: 11,
  connect: 15,
  takenAckWanted: 18,
} as const;

export const UNKNOWN_SSRC = 0xffff_ffff;
/** As a stop-talking time. */
export const UNLIMITED_TIME = 0xffff;
export const NOT_QUEUED = 0;
/** As a queue position: queued, but the server does not say where. */
export const POSITION_UNKNOWN = 0xffff;

export interface Request {
  readonly kind: "request";
  /** Without one, a request is of normal priority. */
  readonly priority?: number;
  /** When the user pressed, as a 64-bit NTP time. */
  readonly timestamp?: bigint;
  /** PoC 2: the wished length of the burst, in seconds. */
  readonly duration?: number;
  /** PoC 2. */
  readonly text?: string;
}

export interface Granted {
  readonly kind: "granted";
  /** In seconds; 0 is unknown. */
  readonly stopTalkingTime: number;
  /** 0 is unknown; a number above 65535 is sent as 65535. */
  readonly participants?: number;
  /** PoC 2: warn the talker this many seconds before the limit. */
  readonly alertMargin?: number;
}

export interface Taken {
  readonly kind: "taken";
  readonly ackWanted: boolean;
  readonly talkerSsrc: number;
  readonly uri: string;
  /** Empty when unknown. */
  readonly displayName: string;
  readonly participants?: number;
  /** PoC 2: the talker asked for privacy. */
  readonly privacy?: boolean;
  /** PoC 2. */
  readonly anonymousUri?: string;
  /** PoC 2. */
  readonly messageSequence?: number;
}

export interface Deny {
  readonly kind: "deny";
  readonly reason: number;
  readonly phrase: string;
}

export interface Release {
  readonly kind: "release";
  /** Of the burst's last RTP packet. Absent when the ignore bit is set: no RTP was sent. */
  readonly lastSequence?: number;
}

export interface Idle {
  readonly kind: "idle";
  /** PoC 2. */
  readonly messageSequence?: number;
}

export interface Revoke {
  readonly kind: "revoke";
  readonly reason: number;
  /** In seconds. It means something only after a burst that was too long, and is 0 otherwise. */
  readonly retryAfter: number;
}

export interface Ack {
  readonly kind: "ack";
  /** The {@link Subtype} of what is acknowledged. */
  readonly subtype: number;
  /** It means something only for Connect. */
  readonly reason: number;
}

export interface QueueStatusRequest {
  readonly kind: "queue-status-request";
}

export interface QueueStatus {
  readonly kind: "queue-status";
  readonly priority: number;
  /** The head of the queue is 1. */
  readonly position: number;
}

export interface Disconnect {
  readonly kind: "disconnect";
}

export interface Connect {
  readonly kind: "connect";
  readonly sessionType: number;
  readonly manualAnswerOverride: boolean;
  readonly inviterUri?: string;
  readonly inviterName?: string;
  readonly sessionIdentity?: string;
  readonly groupName?: string;
  readonly groupIdentity?: string;
}

export type ClientMessage = Request | Release | Ack | QueueStatusRequest;
export type ServerMessage = Granted | Taken | Deny | Idle | Revoke | QueueStatus | Disconnect | Connect;
export type FloorMessage = ClientMessage | ServerMessage;
