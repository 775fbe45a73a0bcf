import type { Endpoint } from "@talkburst/sdp";
import type { Frame } from "@talkburst/sip";

/** All that the client needs of its platform. Nothing outside `node/` touches a socket. */
export interface Network {
  /** Rejects when the server cannot be reached, or the signal aborts. */
  dial(listener: ConnectionListener, signal: AbortSignal): Promise<SipConnection>;
  openMedia(localAddress: string, receive: (datagram: Datagram) => void): Promise<MediaSockets>;
  /** Other clients of this machine may be in the same group, at the same port. */
  joinGroup(
    group: Endpoint,
    wishedInterface: string | undefined,
    receive: (bytes: Uint8Array) => void,
  ): Promise<Membership>;
}

export interface Membership {
  leave(): void;
}

export interface ConnectionListener {
  /** Whole messages came, or a keep-alive, which has none. */
  received(frames: readonly Frame[]): void;
  /** A datagram that is STUN rather than SIP (RFC 5626 section 8). */
  receivedStun(bytes: Uint8Array): void;
  /** Called once at most, and not after `close`. */
  broken(cause: Error): void;
}

export interface SipConnection {
  /** As in Via and the `transport` parameter, in lower case. */
  readonly transport: string;
  readonly reliable: boolean;
  readonly local: Endpoint;
  send(bytes: Uint8Array): void;
  close(): void;
}

/** `control` carries RTCP and floor packets. */
export type Channel = "rtp" | "control";

export interface Datagram {
  readonly channel: Channel;
  readonly bytes: Uint8Array;
  readonly source: Endpoint;
}

export interface MediaSockets {
  readonly ports: Readonly<Record<Channel, number>>;
  send(channel: Channel, bytes: Uint8Array, to: Endpoint): void;
  close(): void;
}
