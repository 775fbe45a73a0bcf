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
  /** How long a registration is asked to last: 600,000. */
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
  /** `auto` unless given. With `manual`, an invitation rings as an `invitation` event. */
  readonly answerMode?: "auto" | "manual";
  /** In order of preference; PCMU and PCMA unless given. AMR and AMR-WB are octet-aligned unless `fmtp` is given. */
  readonly codecs?: readonly (CodecName | { readonly name: CodecName; readonly fmtp: string })[];
  /** `MBCP` unless given. An invitation that offers only TBCP is answered with TBCP. */
  readonly floorProtocol?: "TBCP" | "MBCP";
  /** Whether a press may wait in the queue rather than be denied. True unless given. */
  readonly queuing?: boolean;
  /** Whether this client can be a dispatcher. False unless given. */
  readonly dispatcher?: boolean;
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
