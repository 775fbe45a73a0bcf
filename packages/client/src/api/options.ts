import type { CodecName } from "./audio.ts";

export interface ServerAddress {
  /** A name, or an IPv4 or IPv6 address. */
  readonly host: string;
  /** 5060 unless given, or with `tls` 5061. */
  readonly port?: number;
  /** `udp` unless given. */
  readonly transport?: "udp" | "tcp" | "tls";
}

/** From the lowest to the highest (PoC Control Plane 5.8). */
export type QoeProfile = "basic" | "premium" | "professional" | "government-use";

/** The profile to ask for. Government use goes with the user's WPS level, from 0 (highest) to 4 (RFC 4412). */
export type Qoe =
  Exclude<QoeProfile, "government-use"> | { readonly profile: "government-use"; readonly wpsLevel: number };

/** Whether other participants are kept from seeing the user's address and name. They do see a nick name. */
export type Anonymity = boolean | { readonly nickName: string };

/** In milliseconds. SIP counts registrations, sessions and subscriptions in whole seconds, so those are rounded up. */
export interface ClientTimers {
  /** How long a registration, and the publication of the service settings, is asked to last: 600,000. */
  readonly registrationMs?: number;
  /** The session interval that is asked for (RFC 4028): 1,800,000. */
  readonly sessionMs?: number;
  /** How long a subscription to a roster is asked to last: 600,000. */
  readonly subscriptionMs?: number;
  /** Between keep-alives on the SIP and media sockets: 15,000. */
  readonly keepAliveMs?: number;
  /** How long an invitation rings: 60,000. */
  readonly ringingMs?: number;
  /** SIP's T1, from which its retransmissions and time-outs follow: 500. */
  readonly roundTripMs?: number;
  /** T10 and T11, between the ten tries of a floor Release or Request: 500. */
  readonly floorRetryMs?: number;
  /** T13, the silence after which a taken floor counts as idle: 6,000. */
  readonly endOfMediaMs?: number;
}

export interface MulticastOptions {
  /** Where IP groups are joined: an interface's name, or an IP address of it. Unless given, the routes decide. */
  readonly interface?: string;
}

/** The PoC Service Settings (RFC 4354): what the server is told about how this client takes calls. */
export interface ServiceSettings {
  /** Absent until the application gives one. The client then answers automatically, and publishes no answer mode. */
  readonly answerMode: "auto" | "manual" | undefined;
  readonly barSessions: boolean;
  readonly barAlerts: boolean;
}

export interface ClientOptions {
  /** The user's PoC Address, such as `sip:ann@example.org`. Its user part is the digest user name. */
  readonly uri: string;
  /** Not needed behind a SIP core that asserts the identity. */
  readonly password?: string;
  readonly displayName?: string;
  /** Where every request goes. */
  readonly server: ServerAddress;
  /** Over TLS: the authorities to trust in place of the public ones, in PEM. The certificate must be for the host. */
  readonly ca?: string | Uint8Array;
  /**
   * The URN of this device, such as `urn:uuid:…` (RFC 5626 4.1). Keep it across restarts, and give it to the client of
   * each address that the device has. Unless given, each client makes one up.
   */
  readonly instance?: string;
  /**
   * With `manual`, an invitation rings as an `invitation` event. Unless given, the client answers automatically but does
   * not publish that, since the server would then answer callers before this client has (RFC 4964).
   */
  readonly answerMode?: "auto" | "manual";
  /** Whether a caller may override manual answer. True unless given; with false such a call gets 403. */
  readonly supportsOverride?: boolean;
  /** Whether this client can ring. True unless given; with false a call that requires it gets 403. */
  readonly supportsManual?: boolean;
  /** Whether invitations are refused. False unless given. */
  readonly barSessions?: boolean;
  /** Whether Instant Personal Alerts are refused. False unless given. */
  readonly barAlerts?: boolean;
  /** Whether Group Advertisements are wanted. False unless given. */
  readonly advertisements?: boolean;
  /** Of how many sessions at a time the server sends the audio. `all` unless given. */
  readonly listening?: "all" | "one";
  /** How many sessions the user takes part in at once, from 1 to 64. An invitation beyond that always rings. */
  readonly maxSessions?: number;
  /** In order of preference; PCMU and PCMA unless given. AMR and AMR-WB are octet-aligned unless `fmtp` is given. */
  readonly codecs?: readonly (CodecName | { readonly name: CodecName; readonly fmtp: string })[];
  /** `MBCP` unless given. An invitation that offers only TBCP is answered with TBCP. */
  readonly floorProtocol?: "TBCP" | "MBCP";
  /** Whether a press may wait in the queue rather than be denied. True unless given. */
  readonly queuing?: boolean;
  /** Whether this client can be a dispatcher. False unless given. */
  readonly dispatcher?: boolean;
  /** Whether a session is heard on its Multicast PoC Channel, where it has one. False unless given. */
  readonly multicast?: boolean | MulticastOptions;
  /** For calls and answers that do not say otherwise. False unless given. */
  readonly anonymous?: Anonymity;
  /** For calls that do not say otherwise. A WPS level also goes with every other request. */
  readonly qoe?: Qoe;
  /** Of warning texts, as Accept-Language has it: `de`, or `de-CH, de;q=0.8`. */
  readonly language?: string;
  /** Where 1-1 and ad-hoc calls go: `sip:poc-factory@` and the user's domain unless given. */
  readonly conferenceFactory?: string;
  /** The IP address to write into SDP and Contact, when it is not that of the sockets. */
  readonly advertisedAddress?: string;
  readonly timers?: ClientTimers;
}
